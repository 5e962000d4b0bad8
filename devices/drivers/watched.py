"""The slow tier: which of a unit's settings are due to be read, and which cannot be."""

import math
from collections.abc import Iterable

from devices.catalog.readings import Readings
from devices.drivers.base import Driver

_READS_PER_SECOND = 2
# Short of a minute, since items that fall due together are read a few at a time.
_ALSO_WATCHED_SECONDS = 45


class WatchedSettings:
    """A request stays until it has been read, and a change until it is taken. A failed scan loses neither."""

    def __init__(self, driver: Driver) -> None:
        # Why a setting cannot be read, by its key.
        self.unreadable: dict[str, str] = {}
        self.changed: set[str] = set()
        self._driver = driver
        self._clock = driver.clock
        self._due: dict[str, float] = {}
        self._asked: set[str] = set()
        self._looked_at = 0.0

    def also_watch(self, keys: Iterable[str]) -> None:
        """Has these items watched at least as closely as a running recipe needs."""
        driver = self._driver
        slower = (key for key in keys if driver.watched.get(key, math.inf) > _ALSO_WATCHED_SECONDS)
        if new := {key: _ALSO_WATCHED_SECONDS for key in slower if key in driver.catalog}:
            driver.watched = {**driver.watched, **new}
            self.ask_for(new)

    def ask_for(self, keys: Iterable[str]) -> None:
        self._asked.update(key for key in keys if key in self._driver.watched)

    def make_all_due(self) -> None:
        """Has every setting read again, a few with each scan."""
        self._looked_at = self._clock.monotonic()
        self._due = dict.fromkeys(self._due, self._looked_at)

    def ask_for_those_due(self) -> None:
        now = self._clock.monotonic()
        elapsed = now - self._looked_at
        self._looked_at = now
        overdue = sorted([(due, key) for key, due in self._due.items() if due <= now])
        self._asked.update([key for _, key in overdue[: math.ceil(elapsed * _READS_PER_SECOND)]])

    async def read_all(self) -> Readings:
        readings = Readings(self._driver.catalog)
        self.ask_for(self._driver.watched)
        await self.read_those_asked_for(readings)
        self.changed.clear()
        self._looked_at = self._clock.monotonic()
        if self._driver.link.endpoint.scheme.on_serial_line:
            self._spread()
        return readings

    def _spread(self) -> None:
        """Brings readings forward, since a line with many units has no room for all of them at once."""
        for seconds in set(self._driver.watched.values()):
            keys = [key for key, own in self._driver.watched.items() if own == seconds and key in self._due]
            for number, key in enumerate(keys, 1):
                self._due[key] = min(self._due[key], self._looked_at + seconds * number / len(keys))

    async def read_those_asked_for(self, readings: Readings) -> set[str]:
        """Returns their keys."""
        if not self._asked:
            return set()
        keys = list(filter(self._asked.__contains__, self._driver.watched))
        for key in keys:
            # Taken off first, since a write may ask for it again while it is being read.
            self._asked.discard(key)
            try:
                await self._read(readings, key)
            except BaseException:
                self._asked.add(key)
                raise
        return set(keys)

    async def _read(self, readings: Readings, key: str) -> None:
        driver = self._driver
        item = driver.catalog[key]
        self._due[key] = self._clock.monotonic() + driver.watched[key]

        async def read() -> None:
            if await driver.read_watched(readings, item):
                self.changed.add(key)

        if reason := await driver.why_unreadable(read, known=key in self.unreadable):
            self.unreadable[key] = reason
            if readings.store(item, {}):
                self.changed.add(key)
        elif self.unreadable.pop(key, None):
            self.changed.add(key)
