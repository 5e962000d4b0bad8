"""Writing scans down, off the scan loop, and holding them while the database is away."""

import asyncio
import logging
from collections import deque
from dataclasses import replace
from itertools import islice

from devices import write_first
from devices.clock import SYSTEM_CLOCK, Clock
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.frames import Report
from historian.models import Loss
from historian.samples import journal

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 0.5
_BATCH = 1000
# About 3 kB each for 64 loops: an hour of ten units at 1 s, in about 100 MB.
_MOST_BUFFERED = 36_000


class Recorder:
    """Buffers reports and appends them to the journal. Scans that do not fit the buffer are counted as a Loss."""

    def __init__(self, most_buffered: int = _MOST_BUFFERED, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        self._waiting_since = 0.0
        # Why the last attempt to write failed, if it did.
        self.problem = ""
        self._most_buffered = most_buffered
        self._buffer: deque[Report] = deque()
        self._losing: dict[int, Loss] = {}
        self._lost: deque[Loss] = deque()
        self._database = DatabaseThread("history")
        self._flushing = asyncio.Lock()

    @property
    def seconds_behind(self) -> float:
        """How long it has had scans to write and written none."""
        return self._clock.monotonic() - self._waiting_since if self._buffer else 0

    def record(self, report: Report) -> None:
        if report.frame is None:
            return
        if len(self._buffer) >= self._most_buffered:
            self._lose(report.unit_id, report.frame.time)
            return
        if loss := self._losing.pop(report.unit_id, None):
            self._lost.append(loss)
            report = replace(report, after_gap=True)
        if not self._buffer:
            self._waiting_since = self._clock.monotonic()
        self._buffer.append(report)

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(_FLUSH_SECONDS)
                await asyncio.sleep(write_first.seconds_to_wait())
                await asyncio.shield(self.flush())
        finally:
            await self.close()

    async def close(self) -> None:
        self._lost.extend(self._losing.values())
        self._losing.clear()
        await self.flush()
        if self._buffer:
            log.error("%d scans are lost: Ondo is stopping, and they could not be written.", len(self._buffer))
        await self._database.close()

    async def flush(self) -> None:
        async with self._flushing:
            try:
                await self._write()
            except DatabaseUnavailable as cause:
                self.problem = str(cause)

    async def _write(self) -> None:
        for _ in range(0, len(self._buffer), _BATCH):
            batch = list(islice(self._buffer, _BATCH))
            await self._database(journal.append, batch)
            self.problem = ""
            self._waiting_since = self._clock.monotonic()
            for _ in batch:
                self._buffer.popleft()
        while self._lost:
            await self._database(self._lost[0].save)
            self._lost.popleft()

    def _lose(self, unit_id: int, time: int) -> None:
        if not self._losing:
            log.error("The history buffer is full. Scans are lost until the database is back.")
        loss = self._losing.setdefault(unit_id, Loss(unit_id=unit_id, first=time, scans=0))
        loss.last = time
        loss.scans = loss.scans + 1
