"""Keeps a unit's row in step with what its scans find, without holding them up."""

import asyncio
from contextlib import suppress
from typing import NamedTuple

from devices import inventory
from devices.clock import Clock
from devices.db.thread import Database, DatabaseAway
from devices.drivers.scan import Picture
from devices.scanning.link_config import UnitOrders


class Findings(NamedTuple):
    """A unit's settings and remarks, or else its problem."""

    picture: Picture | None = None
    words: str = ""


class Clerk:
    def __init__(self, orders: UnitOrders, database: Database, clock: Clock) -> None:
        # Changes whenever something has been stored.
        self.revision = 0
        self._orders = orders
        self._database = database
        self._clock = clock
        self._found = self._stored = Findings()
        self._behind = asyncio.Event()
        self._up_to_date = asyncio.Event()

    def note(self, findings: Findings) -> None:
        self._found = findings
        if findings != self._stored:
            self._up_to_date.clear()
            self._behind.set()

    async def caught_up(self) -> None:
        await self._up_to_date.wait()

    async def run(self) -> None:
        while await self._behind.wait():
            self._behind.clear()
            with suppress(DatabaseAway):  # the next scan notes it again
                await self._store(self._found)
            if self._found == self._stored:
                self._up_to_date.set()

    async def _store(self, findings: Findings) -> None:
        (picture, words), before, unit = findings, self._stored.picture, self._orders.id
        if picture:
            moved = None if before and before.layout == picture.layout else picture.layout
            readings = picture.readings.to_json()
            await self._database(inventory.record_scan, unit, moved, readings, words, self._orders.discoveries_asked)
        else:
            await self._database(inventory.record_problem, unit, words)
        self._stored, self.revision = findings, self._clock.epoch_ms()
