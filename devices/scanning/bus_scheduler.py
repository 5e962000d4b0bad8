"""How the units on one link share its time."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from devices.clock import Clock
from devices.links.scan_lock import ScanLock

# Attempts to reach units that do not answer get this share of a line that others are using.
_RETRY_SHARE = 1 / 8
_LONGEST_RETRY_PAUSE = 15
_SMOOTHING = 0.2


class BusScheduler:
    def __init__(self, clock: Clock, scan_lock: ScanLock) -> None:
        self._scan_lock = scan_lock
        self._clock = clock
        self._retrying = asyncio.Lock()
        self._retry_at = 0.0
        # For each unit that answers: its period, and how long a scan of it takes.
        self._periods: dict[int, float] = {}
        self._seconds: dict[int, float] = {}

    @property
    def round_seconds(self) -> float:
        """The shortest period that fits all its units."""
        return sum(self._seconds.values())

    @property
    def load(self) -> float:
        """The share of the line's time that the units ask for. Above 1, they do not get it."""
        return sum(seconds / self._periods[unit] for unit, seconds in self._seconds.items())

    def scan_seconds(self, unit: int) -> float | None:
        return self._seconds.get(unit)

    def leave(self, unit: int) -> None:
        self._periods.pop(unit, None)
        self._seconds.pop(unit, None)

    @asynccontextmanager
    async def scan(self, unit: int, period: float) -> AsyncIterator[None]:
        """Gives the line to one unit for a scan, so that the values of a frame belong to one moment."""
        async with self._scan_lock:
            started, interruptions = self._clock.monotonic(), self._scan_lock.interruptions
            yield
            took = self._clock.monotonic() - started
        if interruptions != self._scan_lock.interruptions and unit in self._seconds:
            return  # that was the others' time too
        usual = self._seconds.get(unit, took)
        self._periods[unit] = period
        self._seconds[unit] = usual + _SMOOTHING * (took - usual)

    @asynccontextmanager
    async def retry(self) -> AsyncIterator[None]:
        """Lets a unit that has failed try again, but not so often that its timeouts starve the others."""
        async with self._retrying:
            if self._seconds:
                await self._clock.sleep(max(0, self._retry_at - self._clock.monotonic()))
            async with self._scan_lock:  # so that its timeout does not fall in the middle of another's scan
                started = self._clock.monotonic()
            try:
                yield
            except Exception:
                now = self._clock.monotonic()
                took = now - started
                self._retry_at = now + min(_LONGEST_RETRY_PAUSE, took / _RETRY_SHARE - took)
                raise
