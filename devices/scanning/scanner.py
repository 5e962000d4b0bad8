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
from devices.db.thread import Database, DatabaseAway
from devices.errors import NotSent
from devices.frames import Report
from devices.links.link import Guard
from devices.messages import Message
from devices.models import Link
from devices.scanning import leases
from devices.scanning.link_config import LinkOrders
from devices.scanning.owned_link import Holding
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
        self._lessee = leases.Lessee(self.owner, worker, clock)
        self._clock = clock
        self._leases = Database("leases")
        self._services = Services(self.owner, publish, Database("commands"), Database("settings"))
        self._orders: dict[int, LinkOrders] = {}
        self._writable_until = 0.0
        self._holdings: dict[int, Holding] = {}
        self._new_orders = asyncio.Event()
        self._look_for_commands = asyncio.Event()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for work in (self._keep_leases, self._follow_orders, self._dispatch_commands, self._keep_books):
                    tasks.create_task(work())
                tasks.create_task(listen(queue.LOOK_FOR_COMMANDS, lambda _: self._look_for_commands.set()))
        finally:
            await self._shut_down()

    async def _shut_down(self) -> None:
        # Links are closed before they are released, or the next owner could find a one-client device taken.
        await asyncio.gather(*(holding.close() for holding in self._holdings.values()))
        with suppress(DatabaseAway):
            await self._leases(leases.release, self.owner)
        for database in (self._leases, self._services.commands, self._services.settings):
            await database.close()

    async def _keep_leases(self) -> None:
        leaving: set[int] = set()
        while True:
            asked_at, closed = self._clock.monotonic(), leaving - self._holdings.keys()
            with suppress(DatabaseAway):
                held, spare, anything_queued = await self._leases(self._lessee.renew, closed)
                leaving = leaving - closed or set(spare)
                before, self._orders = self._orders, {link: held[link] for link in held if link not in leaving}
                self._writable_until = asked_at + leases.WRITING_SECONDS
                if any(before.get(link) is not self._orders.get(link) for link in before | self._orders):
                    self._new_orders.set()
                if anything_queued:  # the message about it may have been lost
                    self._look_for_commands.set()
            await asyncio.sleep(_HANDOVER_SECONDS if leaving else _TICK_SECONDS)

    def _write_guard(self, link: int) -> Guard:
        def check() -> None:
            if link not in self._orders or self._clock.monotonic() >= self._writable_until:
                raise NotSent(Message("The scanner cannot confirm with the database that the link is still its own."))

        return check

    async def _follow_orders(self) -> None:
        while await self._new_orders.wait():
            self._new_orders.clear()
            orders, holdings = self._orders, self._holdings
            gone = [link for link, held in holdings.items() if link not in orders or orders[link].url != held.url]
            await asyncio.gather(*(holdings[link].close() for link in gone))
            for link in gone:
                del holdings[link]
            for link, order in orders.items():
                if link not in holdings:
                    holdings[link] = Holding(order.url, self._services, self._write_guard(link), self._clock)
                await holdings[link].follow(order)
            self._look_for_commands.set()

    async def _dispatch_commands(self) -> None:
        while await self._look_for_commands.wait():
            self._look_for_commands.clear()
            with suppress(DatabaseAway):
                for waiting in await self._services.commands(queue.waiting, self.owner):
                    if poller := self._poller_of(waiting.command.unit_id or 0):
                        poller.courier.offer(waiting)
                for errand in await self._services.commands(bulk_queue.waiting, self.owner):
                    if poller := self._poller_of(errand.unit_id):
                        poller.porter.offer(errand)

    def _poller_of(self, unit: int) -> Poller | None:
        return next((held.pollers[unit] for held in self._holdings.values() if unit in held.pollers), None)

    async def _keep_books(self) -> None:
        for tick in count(1):
            await asyncio.sleep(_TICK_SECONDS)
            wanted = [link for link, orders in self._orders.items() if orders.trace_wanted and link in self._holdings]
            due = self._holdings if tick % _TICKS_BETWEEN_STATISTICS == 0 else wanted
            if statistics := {link: self._holdings[link].statistics() for link in due}:
                traces = {link: self._holdings[link].trace() for link in wanted}
                with suppress(DatabaseAway):
                    await self._services.settings(_store, statistics, traces)


@transaction.atomic
def _store(statistics: dict[int, dict[str, Any]], traces: dict[int, str]) -> None:
    rows = [(json.dumps(statistics[link]), link) for link in sorted(statistics)]
    connection.cursor().executemany("UPDATE devices_link SET statistics = %s WHERE id = %s", rows)
    for link, trace in traces.items():
        Link.objects.filter(pk=link).update(trace=trace, trace_wanted=False)
