"""Contacts and CT currents: live values that belong to no loop, read a few at a time beside the fast scan."""

from decimal import Decimal
from functools import partial
from math import inf

from devices.catalog.points import count_of
from devices.catalog.settings import Settings, Signals
from devices.drivers.base import Driver

_READS_PER_SCAN = 2
_UNREADABLE_SECONDS = 30
# On a serial line they would take a large share of the time.
_SLOWER_ON_SERIAL = 3


class SignalScan:
    def __init__(self, driver: Driver) -> None:
        # Replaced, never changed, so that a report can keep it.
        self.signals: Signals = {}
        self._driver = driver
        self._wanted: dict[str, tuple[list[int | None], float]] = {}
        self._due: dict[str, float] = {}
        self._unreadable: set[str] = set()

    def follow(self, settings: Settings) -> None:
        driver = self._driver
        pace = _SLOWER_ON_SERIAL if driver.link.endpoint.scheme.on_serial_line else 1
        self._wanted = {
            key: (numbers, seconds * pace)
            for key, seconds in driver.signals_for(settings.readings).items()
            if (numbers := list(settings.layout.locations(driver.catalog[key])))
        }
        self.signals = {key: counts for key, counts in self.signals.items() if key in self._wanted}

    def read_those_of_loops_next(self) -> None:
        catalog = self._driver.catalog
        self._due |= {key: -inf for key in self._wanted.keys() - self._unreadable if catalog.is_of_a_loop(catalog[key])}

    async def advance(self) -> None:
        """Reads the signals that are due. Those that have never been read are all read at once."""
        if not self._wanted:
            return
        now = self._driver.clock.monotonic()
        new = [key for key in self._wanted if key not in self.signals and key not in self._unreadable]
        overdue = sorted(
            (key for key in self._wanted if self._due.get(key, now) <= now), key=lambda key: self._due.get(key, now)
        )
        for key in new or overdue[:_READS_PER_SCAN]:
            self._due[key] = now + self._wanted[key][1]
            if await self._driver.why_unreadable(partial(self._read, key), known=key in self._unreadable):
                self._unreadable.add(key)
                self._due[key] = now + _UNREADABLE_SECONDS
                self.signals = {other: counts for other, counts in self.signals.items() if other != key}

    async def _read(self, key: str) -> None:
        held = await self._driver.fetch(self._driver.catalog[key], self._wanted[key][0], None)
        self._unreadable.discard(key)
        self.signals = {**self.signals, key: {n: count_of(Decimal(value)) for n, value in held.items()}}
