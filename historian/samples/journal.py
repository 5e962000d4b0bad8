"""The newest scans, a row for each. It is quick to write, and is folded into blocks every few minutes."""

import struct
import zlib
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from django.db import connection, transaction

from devices.frames import Frame, Report, Row
from historian.models import JournalEntry
from historian.samples.blocks import known_qualities
from historian.samples.queries import fetch, insert, listed
from historian.samples.scans import ABSENT, AFTER_GAP, SHAPE, Scans, channels_in
from historian.samples.shapes import load_shapes, shape_ids

_EXTRACT = """
    SELECT time, "interval", CAST(after_gap AS INTEGER), shape_id, id, counts, checksum FROM historian_journalentry
    WHERE unit_id = %s AND time >= %s AND time < %s ORDER BY time, id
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


def delete(ids: Sequence[int]) -> None:
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM historian_journalentry WHERE id IN {listed(ids)}")


def count(unit_id: int, start: int, end: int) -> int:
    return JournalEntry.objects.filter(unit=unit_id, time__gte=start, time__lt=end).count()


class Extract:
    """Some rows of the journal, as they were when it was made. Those that fail their checksum are a gap."""

    def __init__(self, unit_id: int, start: int, end: int) -> None:
        rows = fetch(_EXTRACT, unit_id, start, end)
        is_sound = np.array([_is_sound(unit_id, row) for row in rows], np.bool_)
        found = list(compress(rows, is_sound))
        self.ids = [row[4] for row in rows]
        self.damaged_times = [row[0] for row in compress(rows, ~is_sound)]
        columns: list[tuple[Any, ...]] = list(zip(*found, strict=True)) or [()] * 7
        *timeline, _ids, self._packed, _checksums = columns
        self.timeline = np.array(timeline, np.int64)
        self.timeline[AFTER_GAP] |= np.diff(np.flatnonzero(is_sound), prepend=-1) > 1
        self.shapes = load_shapes(set(timeline[SHAPE])) if found else {}
        self.channels = channels_in(self.shapes.values())

    def scans(self, channels: Sequence[int], rows: Sequence[Row]) -> Scans:
        scans = Scans.blank(self.timeline, self.shapes, channels, rows)
        if not self._packed:
            return scans
        sizes = np.fromiter(map(len, self._packed), np.int64, len(self._packed))
        # Runs of scans that are packed alike are unpacked together.
        changes = np.flatnonzero(np.diff(self.timeline[SHAPE]) | np.diff(sizes)) + 1
        for start, end in zip([0, *changes], [*changes, len(sizes)], strict=True):
            shape = self.shapes[self.timeline[SHAPE, start]]
            if sizes[start] not in (2 * len(Row) * len(shape.columns), 4 * len(Row) * len(shape.columns)):
                continue  # damaged, so it stays absent
            if wanted := [n for n, channel in enumerate(channels) if channel in shape.positions]:
                packed = np.frombuffer(b"".join(self._packed[start:end]), shape.packing(int(sizes[start])))
                counts = packed.reshape(end - start, len(Row), -1)[:, :, [shape.positions[channels[n]] for n in wanted]]
                scans.counts[wanted, :, start:end] = counts[:, rows].T
        quality = scans.counts[:, rows.index(Row.QUALITY)]
        quality[~known_qualities(quality)] = ABSENT
        return scans
