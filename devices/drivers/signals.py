"""Contacts and CT currents: live values that belong to no loop, read a few at a time beside the fast scan."""

from decimal import Decimal

from devices.catalog.layout import Layout
from devices.catalog.places import count_of
from devices.catalog.settings import Signals
from devices.drivers.driver import Driver

_READS_PER_SCAN = 2
# On a serial line they would take a large share of the time.
_SLOWER_ON_SERIAL = 3


class SignalScan:
    def __init__(self, driver: Driver, layout: Layout) -> None:
        # Replaced, never changed, so that a report can keep it.
        self.signals: Signals = {}
        self._driver = driver
        self._numbers = {key: list(layout.sites(driver.catalog[key])) for key in driver.signals}
        self._due = {key: 0.0 for key, numbers in self._numbers.items() if numbers}
        self._pace = _SLOWER_ON_SERIAL if driver.link.endpoint.scheme.on_serial_line else 1

    async def advance(self) -> None:
        """The first call reads them all."""
        driver, now = self._driver, self._driver.clock.monotonic()
        overdue = sorted(
            (key for key, due in self._due.items() if due <= now or not self.signals), key=self._due.__getitem__
        )
        for key in overdue[: _READS_PER_SCAN if self.signals else None]:
            self._due[key] = now + driver.signals[key] * self._pace
            held = await driver.fetch(driver.catalog[key], self._numbers[key], None)
            self.signals = {**self.signals, key: {n: count_of(Decimal(value)) for n, value in held.items()}}
