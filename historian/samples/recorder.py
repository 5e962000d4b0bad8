"""Writing scans down, off the scan loop, and keeping them while the database is away."""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from devices import write_first
from devices.clock import SYSTEM_CLOCK, Clock
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.frames import Report
from historian.forwarding.batches import Contents
from historian.forwarding.forwarder import Forwarder
from historian.forwarding.spool import Spool
from historian.models import Loss
from historian.samples import bundling, journal
from historian.samples.journal import Scan

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 0.5
# For when the spool is full too. About 1 kB each for 64 loops.
_MOST_BUFFERED = 36_000


def _to_plain(scans: Sequence[Scan]) -> Any:
    shapes = {text: index for index, text in enumerate(dict.fromkeys(scan.shape for scan in scans))}
    return list(shapes), [(*scan[:4], shapes[scan.shape], scan.counts) for scan in scans]


def _from_plain(plain: Any) -> list[Scan]:
    shapes, rows = plain
    return [Scan._make((*row[:4], shapes[row[4]], row[5])) for row in rows]


SCANS = Contents[Scan]("scans", journal.append_scans, _to_plain, _from_plain, lambda scan: scan.unit_id)


class Recorder:
    """Appends reports to the journal. Scans that fit neither the spool nor the buffer are counted as a Loss."""

    def __init__(
        self, most_buffered: int = _MOST_BUFFERED, clock: Clock = SYSTEM_CLOCK, spool: Spool | None = None
    ) -> None:
        # Why the last attempt to write failed, if it did.
        self.problem = ""
        self._most_buffered = most_buffered
        self._losing: dict[int, Loss] = {}
        self._lost: deque[Loss] = deque()
        self._database = DatabaseThread("history")
        self._forwarder = Forwarder(SCANS, self._database, spool, clock, self._on_stored)
        self._flushing = asyncio.Lock()
        self._unbundled = bundling.Backlog()

    @property
    def seconds_behind(self) -> float:
        return self._forwarder.seconds_behind

    def record(self, report: Report) -> None:
        if report.frame is None:
            return
        if self._forwarder.in_memory >= self._most_buffered:
            self._lose(report.unit_id, report.frame.time)
            return
        scan = Scan.of(report, report.frame)
        if loss := self._losing.pop(report.unit_id, None):
            self._lost.append(loss)
            scan = scan._replace(after_gap=True)
        self._forwarder.add([scan])

    async def run(self) -> None:
        beside = [asyncio.create_task(work()) for work in (self._forwarder.keep_spooling, self._keep_bundling)]
        try:
            while not (failed := [task for task in beside if task.done()]):
                await asyncio.sleep(_FLUSH_SECONDS)
                await asyncio.sleep(write_first.seconds_to_wait())
                await asyncio.shield(self.flush())
            failed[0].result()
        finally:
            for task in beside:
                task.cancel()
            await self.close()

    async def close(self) -> None:
        self._lost.extend(self._losing.values())
        self._losing.clear()
        await self._forwarder.close()
        async with self._flushing:
            with suppress(DatabaseUnavailable):
                await self._store_losses()
        await self._database.close()

    async def flush(self) -> None:
        async with self._flushing:
            try:
                await self._forwarder.flush()
                await self._store_losses()
            except DatabaseUnavailable as cause:
                self.problem = str(cause)

    async def bundle(self) -> None:
        """Bundles the rows that are due. Those that it cannot stay in the journal until the next time."""
        while unit_ids := self._unbundled.take_some():
            await asyncio.sleep(write_first.seconds_to_wait())
            with suppress(DatabaseUnavailable):
                await self._database(bundling.bundle, unit_ids)

    async def _keep_bundling(self) -> None:
        """It runs apart from `flush`, which takes as long as the whole spool does."""
        while True:
            await asyncio.sleep(_FLUSH_SECONDS)
            await self.bundle()

    def _on_stored(self, scans: Sequence[Scan]) -> None:
        self.problem = ""
        self._unbundled.add(scan.unit_id for scan in scans)

    async def _store_losses(self) -> None:
        while self._lost:
            await self._database(self._lost[0].save)
            self._lost.popleft()

    def _lose(self, unit_id: int, time: int) -> None:
        if not self._losing:
            log.error("The history buffer is full. Scans are lost until the database is back.")
        loss = self._losing.setdefault(unit_id, Loss(unit_id=unit_id, first=time, scans=0))
        loss.last = time
        loss.scans = loss.scans + 1
