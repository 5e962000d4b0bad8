"""Keeps a unit's row in step with what its scans find, without holding them up."""

import asyncio
from contextlib import suppress
from typing import NamedTuple

from devices import inventory
from devices.catalog.readings import Readings
from devices.clock import Clock
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.drivers.remembered import Remembered
from devices.drivers.scan_context import ScanContext
from devices.scanning.link_config import UnitConfig


class UnitState(NamedTuple):
    """A unit's settings and remarks, or else its problem; and what its driver remembers."""

    scan_context: ScanContext | None = None
    text: str = ""
    remembered: Remembered | None = None


class UnitStateWriter:
    def __init__(self, config: UnitConfig, database: DatabaseThread, clock: Clock) -> None:
        # Changes whenever something has been stored.
        self.settings_version = 0
        self._config = config
        self._database = database
        self._clock = clock
        self._found = self._stored = UnitState()
        self._behind = asyncio.Event()
        self._up_to_date = asyncio.Event()

    def note(self, state: UnitState) -> None:
        self._found = state
        if state != self._stored:
            self._up_to_date.clear()
            self._behind.set()

    async def caught_up(self) -> None:
        await self._up_to_date.wait()

    async def run(self) -> None:
        while await self._behind.wait():
            self._behind.clear()
            with suppress(DatabaseUnavailable):  # the next scan notes it again
                await self._store(self._found)
            if self._found == self._stored:
                self._up_to_date.set()

    async def _store(self, state: UnitState) -> None:
        scan_context, text, remembered = state
        before, unit = self._stored.scan_context, self._config.id
        if remembered and remembered != self._stored.remembered:
            await self._database(inventory.record_remembered, unit, remembered)
        if scan_context and scan_context is before:
            await self._database(inventory.record_remarks, unit, text)
        elif scan_context:
            new_layout = None if before and before.layout == scan_context.layout else scan_context.layout
            # As JSON they take far more memory, and at a start those of every unit wait here.
            readings = Readings(scan_context.readings.catalog, scan_context.readings.running())
            discovery = self._config.discoveries_asked
            await self._database(lambda: inventory.record_scan(unit, new_layout, readings.to_json(), text, discovery))
        else:
            await self._database(inventory.record_problem, unit, text)
        self._stored, self.settings_version = state, self._clock.epoch_ms()
