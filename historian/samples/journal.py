"""Storing the newest scans, a row for each, and taking them out again."""

import struct
import zlib
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from django.db import transaction

from devices.frames import Frame, Report, Row, Shape
from historian.samples.queries import fetch, insert
from historian.samples.scans import SHAPE, Scans
from historian.samples.shapes import shape_ids

_SELECT = """
    SELECT time, "interval", CAST(after_gap AS INTEGER), shape_id, id, counts, checksum FROM historian_journalentry
    WHERE unit_id = %s AND time >= %s AND time < %s ORDER BY time, id LIMIT %s
"""
_COLUMNS = ("unit_id", "time", "interval", "after_gap", "shape_id", "counts", "checksum")
_CHECKED = struct.Struct("<5q")


class Scan(NamedTuple):
    """A row of the journal, with the text of its shape."""

    unit_id: int
    time: int
    interval: int
    after_gap: bool
    shape: str
    counts: bytes

    @classmethod
    def of(cls, report: Report, frame: Frame) -> "Scan":
        return cls(
            report.unit_id, frame.time, round(report.interval * 1000), report.after_gap, frame.shape.text, frame.packed
        )


def append(reports: Sequence[Report]) -> None:
    append_scans([Scan.of(report, report.frame) for report in reports if report.frame])


@transaction.atomic(savepoint=False)
def append_scans(scans: Sequence[Scan]) -> None:
    shapes = shape_ids({scan.shape for scan in scans})
    rows = [
        (unit, time, interval, gap, shapes[shape], counts, _checksum(counts, unit, time, interval, gap, shapes[shape]))
        for unit, time, interval, gap, shape, counts in scans
    ]
    insert("historian_journalentry", _COLUMNS, rows)


def _checksum(counts: bytes, *numbers: int) -> int:
    return zlib.crc32(counts, zlib.crc32(_CHECKED.pack(*numbers)))


def _is_sound(unit_id: int, row: tuple[Any, ...]) -> bool:
    time, interval, after_gap, shape, _id, counts, checksum = row
    try:
        return bool(checksum is None or checksum == _checksum(counts, unit_id, time, interval, after_gap, shape))
    except (struct.error, TypeError):  # SQLite keeps whatever type is put in a column
        return False


class Entries:
    """Some rows of the journal, as they were when it was made. Those that fail their checksum are left out."""

    def __init__(self, unit_id: int, start: int, end: int, most: int = 2**31) -> None:
        rows = fetch(_SELECT, unit_id, start, end, most)
        is_sound = [_is_sound(unit_id, row) for row in rows]
        columns: list[tuple[Any, ...]] = list(zip(*compress(rows, is_sound), strict=True)) or [()] * 7
        *timeline, self.ids, self._packed, _checksums = columns
        # The time of each, by its id.
        self.damaged: dict[int, int] = {row[4]: row[0] for row, own in zip(rows, is_sound, strict=True) if not own}
        self.timeline = np.array(timeline, np.int64)
        self.shape_ids: set[int] = set(timeline[SHAPE])

    def scans(self, shapes: Mapping[int, Shape], channels: Sequence[int], rows: Sequence[Row]) -> Scans:
        scans = Scans.blank(self.timeline, shapes, channels, rows)
        if not self._packed:
            return scans
        sizes = np.fromiter(map(len, self._packed), np.int64, len(self._packed))
        # Runs of scans that are packed alike are unpacked together.
        changes = np.flatnonzero(np.diff(self.timeline[SHAPE]) | np.diff(sizes)) + 1
        for start, end in zip([0, *changes], [*changes, len(sizes)], strict=True):
            shape = shapes[self.timeline[SHAPE, start]]
            if sizes[start] not in (2 * len(Row) * len(shape.columns), 4 * len(Row) * len(shape.columns)):
                continue  # damaged, so it stays absent
            if wanted := [n for n, channel in enumerate(channels) if channel in shape.positions]:
                packed = np.frombuffer(b"".join(self._packed[start:end]), shape.packing(int(sizes[start])))
                counts = packed.reshape(end - start, len(Row), -1)[:, :, [shape.positions[channels[n]] for n in wanted]]
                scans.counts[wanted, :, start:end] = counts[:, rows].T
        return scans
