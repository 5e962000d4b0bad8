"""The loop that owns links, scans their units and hands them their commands."""

import asyncio
import json
import os
import secrets
import socket
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

from django.db import connection, transaction

from devices.channel_layer import listen
from devices.clock import SYSTEM_CLOCK, Clock
from devices.commands import queue
from devices.commands.runner import JobDatabases
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.errors import NotSent
from devices.frames import Report
from devices.links.link import Guard
from devices.messages import Message
from devices.models import Link
from devices.scanning import leases
from devices.scanning.line_quality import Tally, add_tallies
from devices.scanning.link_config import LinkConfig
from devices.scanning.owned_link import OwnedLink
from devices.scanning.poller import Poller, PollerServices

_TICK_SECONDS = 1
_HANDOVER_SECONDS = 0.2
_TICKS_BETWEEN_STATISTICS = 10
_STORED_TOGETHER = 64
# Discovering a unit takes some 10 ms of CPU. Hundreds at once would make one another's replies time out.
_STARTED_AT_ONCE = 16
_BETWEEN_STARTS = 0.015


class Scanner:
    """Owns what links it can, polls their units and carries out their commands, until it is cancelled.

    While the database is away it goes on reading the links that it had, and writes to none.
    """

    def __init__(
        self,
        publish: Callable[[Report], None],
        *,
        worker: str | None = None,
        clock: Clock = SYSTEM_CLOCK,
        database: Callable[[str], DatabaseThread] = DatabaseThread,
    ) -> None:
        self.owner = f"{(worker or socket.gethostname())[:100]}:{os.getpid()}:{secrets.token_hex(3)}"
        self._lease_manager = leases.LeaseManager(self.owner, worker, clock)
        self._clock = clock
        self._alone = worker is None
        self._lease_database = database("leases")
        job_databases = JobDatabases(database("commands"), database("loads"))
        self._services = PollerServices(self.owner, publish, job_databases, database("settings"))
        self._config: dict[int, LinkConfig] = {}
        self._writable_until = 0.0
        self._owned_links: dict[int, OwnedLink] = {}
        # Links that it holds beyond its share. Each is closed first, and given up with the next heartbeat.
        self._handing_over: set[int] = set()
        self._new_config = asyncio.Event()
        self._look_for_commands = asyncio.Event()
        self._look_for_loads = asyncio.Event()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for work in (self._keep_leases, self._follow_config, self._store_statistics):
                    tasks.create_task(work())
                commands, loads = self._services.jobs
                tasks.create_task(self._dispatch(self._look_for_commands, commands, queue.waiting_commands))
                tasks.create_task(self._dispatch(self._look_for_loads, loads, queue.waiting_loads_and_reads))
                tasks.create_task(listen(queue.LOOK_FOR_JOBS, lambda _: self._look_for_jobs()))
        finally:
            await self._shut_down()

    def scanned_units(self) -> set[int]:
        return {unit for config in self._config.values() for unit in config.units}

    async def _shut_down(self) -> None:
        # Links are closed before they are released, or the next owner could find a one-client device taken.
        await asyncio.gather(*(owned_link.close() for owned_link in self._owned_links.values()))
        with suppress(DatabaseUnavailable):
            await self._lease_database(leases.release, self.owner)
        for database in (self._lease_database, *self._services.jobs, self._services.settings):
            await database.close()

    async def _keep_leases(self) -> None:
        while True:
            with suppress(DatabaseUnavailable):
                await self._renew_leases()
            await asyncio.sleep(_HANDOVER_SECONDS if self._handing_over else _TICK_SECONDS)

    async def _renew_leases(self) -> None:
        asked_at = self._clock.monotonic()
        closed = self._handing_over.difference(self._owned_links)
        renewal = await self._lease_database(self._lease_manager.renew, closed)
        self._handing_over -= closed
        if not self._handing_over:  # one handover is finished before the next is begun
            self._handing_over = set(renewal.spare)
        self._use_config({link: config for link, config in renewal.held.items() if link not in self._handing_over})
        # Counted from before the heartbeat, since the database may have been slow to answer.
        self._writable_until = asked_at + leases.WRITING_SECONDS
        if renewal.anything_queued:  # the message about it may have been lost
            self._look_for_jobs()

    def _use_config(self, config: dict[int, LinkConfig]) -> None:
        before, self._config = self._config, config
        # The lease manager gives the very same objects for as long as nothing changes.
        if any(before.get(link) is not config.get(link) for link in before | config):
            self._new_config.set()

    def _write_guard(self, link: int) -> Guard:
        def check() -> None:
            # Where no other scanner could take the link over, a late heartbeat means only that the PC is busy.
            if link not in self._config or not (self._alone or self._clock.monotonic() < self._writable_until):
                raise NotSent(Message("The scanner cannot confirm with the database that the link is still its own."))

        return check

    async def _follow_config(self) -> None:
        while await self._new_config.wait():
            self._new_config.clear()
            config, owned_links = self._config, self._owned_links
            gone = [link for link, owned in owned_links.items() if link not in config or config[link].url != owned.url]
            await asyncio.gather(*(owned_links[link].close() for link in gone))
            for link in gone:
                del owned_links[link]
            for link, link_config in config.items():
                if is_new := link not in owned_links:
                    owned_links[link] = OwnedLink(link_config.url, self._services, self._write_guard(link), self._clock)
                await owned_links[link].follow(link_config)
                if is_new and len(config) > _STARTED_AT_ONCE:
                    await asyncio.sleep(_BETWEEN_STARTS)
                    if self._new_config.is_set():
                        break
            self._look_for_jobs()

    def _look_for_jobs(self) -> None:
        self._look_for_commands.set()
        self._look_for_loads.set()

    async def _dispatch(
        self, look: asyncio.Event, database: DatabaseThread, waiting: Callable[[str], list[queue.QueuedJob]]
    ) -> None:
        while await look.wait():
            look.clear()
            with suppress(DatabaseUnavailable):
                for queued in await database(waiting, self.owner):
                    if poller := self._poller_of(queued.job.unit_id):
                        poller.jobs.offer(queued)

    def _poller_of(self, unit: int) -> Poller | None:
        return next((owned.pollers[unit] for owned in self._owned_links.values() if unit in owned.pollers), None)

    async def _store_statistics(self) -> None:
        for tick in count(1):
            await asyncio.sleep(_TICK_SECONDS)
            traced = [link for link in self._owned_links if link in self._config and self._config[link].trace_wanted]
            # A large plant's links take turns, or their statistics would hold up the scans.
            turns = enumerate(self._owned_links)
            due = [link for n, link in turns if (tick + n // _STORED_TOGETHER) % _TICKS_BETWEEN_STATISTICS == 0]
            if statistics := {link: self._owned_links[link].statistics() for link in {*due, *traced}}:
                traces = {link: self._owned_links[link].trace() for link in traced}
                tallies = {
                    link: tally for link in statistics if (tally := self._owned_links[link].quality.take_tally())
                }
                with suppress(DatabaseUnavailable):
                    await self._services.settings(_store, statistics, traces, tallies)


@transaction.atomic
def _store(statistics: dict[int, dict[str, Any]], traces: dict[int, str], tallies: dict[int, Tally]) -> None:
    rows = [(json.dumps(statistics[link]), link) for link in sorted(statistics)]
    connection.cursor().executemany("UPDATE devices_link SET statistics = %s WHERE id = %s", rows)
    add_tallies(tallies)
    for link, trace in traces.items():
        Link.objects.filter(pk=link).update(trace=trace, trace_wanted=False)
