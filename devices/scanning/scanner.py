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
from devices.commands import bulk_queue, queue
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.errors import NotSent
from devices.frames import Report
from devices.links.link import Guard
from devices.messages import Message
from devices.models import Link
from devices.scanning import leases
from devices.scanning.link_config import LinkConfig
from devices.scanning.owned_link import OwnedLink
from devices.scanning.poller import Poller, Services

_TICK_SECONDS = 1
_HANDOVER_SECONDS = 0.2
_TICKS_BETWEEN_STATISTICS = 10


class Scanner:
    """Owns what links it can, polls their units and carries out their commands, until it is cancelled.

    While the database is away it goes on reading the links that it had, and writes to none.
    """

    def __init__(
        self, publish: Callable[[Report], None], *, worker: str | None = None, clock: Clock = SYSTEM_CLOCK
    ) -> None:
        self.owner = f"{(worker or socket.gethostname())[:100]}:{os.getpid()}:{secrets.token_hex(3)}"
        self._lease_manager = leases.LeaseManager(self.owner, worker, clock)
        self._clock = clock
        self._leases = DatabaseThread("leases")
        self._services = Services(self.owner, publish, DatabaseThread("commands"), DatabaseThread("settings"))
        self._config: dict[int, LinkConfig] = {}
        self._writable_until = 0.0
        self._owned_links: dict[int, OwnedLink] = {}
        self._new_config = asyncio.Event()
        self._look_for_commands = asyncio.Event()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for work in (self._keep_leases, self._follow_config, self._dispatch_commands, self._keep_books):
                    tasks.create_task(work())
                tasks.create_task(listen(queue.LOOK_FOR_COMMANDS, lambda _: self._look_for_commands.set()))
        finally:
            await self._shut_down()

    async def _shut_down(self) -> None:
        # Links are closed before they are released, or the next owner could find a one-client device taken.
        await asyncio.gather(*(owned_link.close() for owned_link in self._owned_links.values()))
        with suppress(DatabaseUnavailable):
            await self._leases(leases.release, self.owner)
        for database in (self._leases, self._services.commands, self._services.settings):
            await database.close()

    async def _keep_leases(self) -> None:
        leaving: set[int] = set()
        while True:
            asked_at, closed = self._clock.monotonic(), leaving - self._owned_links.keys()
            with suppress(DatabaseUnavailable):
                held, spare, anything_queued = await self._leases(self._lease_manager.renew, closed)
                leaving = leaving - closed or set(spare)
                before, self._config = self._config, {link: held[link] for link in held if link not in leaving}
                self._writable_until = asked_at + leases.WRITING_SECONDS
                if any(before.get(link) is not self._config.get(link) for link in before | self._config):
                    self._new_config.set()
                if anything_queued:  # the message about it may have been lost
                    self._look_for_commands.set()
            await asyncio.sleep(_HANDOVER_SECONDS if leaving else _TICK_SECONDS)

    def _write_guard(self, link: int) -> Guard:
        def check() -> None:
            if link not in self._config or self._clock.monotonic() >= self._writable_until:
                raise NotSent(Message("The scanner cannot confirm with the database that the link is still its own."))

        return check

    async def _follow_config(self) -> None:
        while await self._new_config.wait():
            self._new_config.clear()
            config, owned_links = self._config, self._owned_links
            gone = [link for link, held in owned_links.items() if link not in config or config[link].url != held.url]
            await asyncio.gather(*(owned_links[link].close() for link in gone))
            for link in gone:
                del owned_links[link]
            for link, order in config.items():
                if link not in owned_links:
                    owned_links[link] = OwnedLink(order.url, self._services, self._write_guard(link), self._clock)
                await owned_links[link].follow(order)
            self._look_for_commands.set()

    async def _dispatch_commands(self) -> None:
        while await self._look_for_commands.wait():
            self._look_for_commands.clear()
            with suppress(DatabaseUnavailable):
                for waiting in await self._services.commands(queue.waiting, self.owner):
                    if poller := self._poller_of(waiting.command.unit_id or 0):
                        poller.writer.offer(waiting)
                for bulk_job in await self._services.commands(bulk_queue.waiting, self.owner):
                    if poller := self._poller_of(bulk_job.unit_id):
                        poller.bulk_runner.offer(bulk_job)

    def _poller_of(self, unit: int) -> Poller | None:
        return next((held.pollers[unit] for held in self._owned_links.values() if unit in held.pollers), None)

    async def _keep_books(self) -> None:
        for tick in count(1):
            await asyncio.sleep(_TICK_SECONDS)
            wanted = [
                link for link, config in self._config.items() if config.trace_wanted and link in self._owned_links
            ]
            due = self._owned_links if tick % _TICKS_BETWEEN_STATISTICS == 0 else wanted
            if statistics := {link: self._owned_links[link].statistics() for link in due}:
                traces = {link: self._owned_links[link].trace() for link in wanted}
                with suppress(DatabaseUnavailable):
                    await self._services.settings(_store, statistics, traces)


@transaction.atomic
def _store(statistics: dict[int, dict[str, Any]], traces: dict[int, str]) -> None:
    rows = [(json.dumps(statistics[link]), link) for link in sorted(statistics)]
    connection.cursor().executemany("UPDATE devices_link SET statistics = %s WHERE id = %s", rows)
    for link, trace in traces.items():
        Link.objects.filter(pk=link).update(trace=trace, trace_wanted=False)
