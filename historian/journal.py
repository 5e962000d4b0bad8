"""Writing scans down, off the scan loop, and holding them while the database is away."""

import asyncio
import hashlib
import logging
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from django.db import transaction

from devices.database import Database, DatabaseAway
from devices.frames import Report
from historian.models import JournalEntry, StoredShape

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 0.5
_BATCH = 1000
# About 3 kB each for 64 loops: an hour of ten units at 1 s, in about 100 MB.
_MOST_BUFFERED = 36_000


class Recorder:
    def __init__(self, most_buffered: int = _MOST_BUFFERED) -> None:
        self._most_buffered = most_buffered
        self._buffer: deque[Report] = deque()
        self._dropping: set[int] = set()
        self._database = Database("history")
        self._flushing = asyncio.Lock()

    def record(self, report: Report) -> None:
        if report.frame is None:
            return
        if len(self._buffer) >= self._most_buffered:
            if not self._dropping:
                log.error("The history buffer is full. Scans are lost until the database is back.")
            self._dropping.add(report.unit_id)
            return
        if report.unit_id in self._dropping:
            self._dropping.remove(report.unit_id)
            report = replace(report, after_gap=True)
        self._buffer.append(report)

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(_FLUSH_SECONDS)
                await asyncio.shield(self.flush())
        finally:
            await self.close()

    async def close(self) -> None:
        await self.flush()
        await self._database.close()

    async def flush(self) -> None:
        async with self._flushing:
            with suppress(DatabaseAway):
                while batch := list(islice(self._buffer, _BATCH)):
                    await self._database(append, batch)
                    for _ in batch:
                        self._buffer.popleft()


@transaction.atomic
def append(reports: Sequence[Report]) -> None:
    frames = [(report, report.frame) for report in reports if report.frame]
    shapes = _shape_ids({frame.shape.text for _, frame in frames})
    JournalEntry.objects.bulk_create(
        JournalEntry(
            unit_id=report.unit_id,
            time=frame.time,
            interval=round(report.interval * 1000),
            after_gap=report.after_gap,
            shape_id=shapes[frame.shape.text],
            counts=frame.packed,
        )
        for report, frame in frames
    )


def _shape_ids(texts: set[str]) -> dict[str, int]:
    digests = {hashlib.sha256(text.encode()).hexdigest(): text for text in texts}
    ids = dict(StoredShape.objects.filter(digest__in=digests).values_list("digest", "pk"))
    for digest in digests.keys() - ids:
        ids[digest] = StoredShape.objects.get_or_create({"text": digests[digest]}, digest=digest)[0].pk
    return {text: ids[digest] for digest, text in digests.items()}
