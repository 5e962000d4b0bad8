"""Contacts and CT currents: live values that belong to no loop, read a few at a time beside the fast scan."""

from decimal import Decimal

from devices.catalog.points import count_of
from devices.catalog.settings import Settings, Signals
from devices.drivers.base import Driver

_READS_PER_SCAN = 2
# On a serial line they would take a large share of the time.
_SLOWER_ON_SERIAL = 3


class SignalScan:
    def __init__(self, driver: Driver) -> None:
        # Replaced, never changed, so that a report can keep it.
        self.signals: Signals = {}
        self._driver = driver
        self._wanted: dict[str, tuple[list[int | None], float]] = {}
        self._due: dict[str, float] = {}

    def follow(self, settings: Settings) -> None:
        driver = self._driver
        pace = _SLOWER_ON_SERIAL if driver.link.endpoint.scheme.on_serial_line else 1
        self._wanted = {
            key: (numbers, seconds * pace)
            for key, seconds in driver.signals_for(settings.readings).items()
            if (numbers := list(settings.layout.locations(driver.catalog[key])))
        }
        self.signals = {key: counts for key, counts in self.signals.items() if key in self._wanted}

    async def advance(self) -> None:
        """Reads the signals that are due. Those that have never been read are all read at once."""
        driver = self._driver
        now = self._driver.clock.monotonic()
        overdue = sorted((key for key in self.signals if self._due[key] <= now), key=self._due.__getitem__)
        for key in [key for key in self._wanted if key not in self.signals] or overdue[:_READS_PER_SCAN]:
            numbers, seconds = self._wanted[key]
            self._due[key] = now + seconds
            held = await driver.fetch(driver.catalog[key], numbers, None)
            self.signals = {**self.signals, key: {n: count_of(Decimal(value)) for n, value in held.items()}}
