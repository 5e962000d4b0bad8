"""The newest scans, a row for each. It is quick to write, and is folded into blocks every few minutes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from django.db import connection, transaction

from devices.frames import Report, Row
from historian.models import JournalEntry
from historian.samples.blocks import known_qualities
from historian.samples.queries import fetch, insert, listed
from historian.samples.scans import ABSENT, SHAPE, Scans, channels_in
from historian.samples.shapes import load_shapes, shape_ids

_EXTRACT = """
    SELECT time, "interval", CAST(after_gap AS INTEGER), shape_id, id, counts FROM historian_journalentry
    WHERE unit_id = %s AND time >= %s AND time < %s ORDER BY time, id
"""


@transaction.atomic
def append(reports: Sequence[Report]) -> None:
    frames = [(report, report.frame) for report in reports if report.frame]
    shapes = shape_ids({frame.shape.text for _, frame in frames})
    rows = [
        (each.unit_id, frame.time, round(each.interval * 1000), each.after_gap, shapes[frame.shape.text], frame.packed)
        for each, frame in frames
    ]
    insert("historian_journalentry", ("unit_id", "time", "interval", "after_gap", "shape_id", "counts"), rows)


def delete(ids: Sequence[int]) -> None:
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM historian_journalentry WHERE id IN {listed(ids)}")


def count(unit_id: int, start: int, end: int) -> int:
    return JournalEntry.objects.filter(unit=unit_id, time__gte=start, time__lt=end).count()


class Extract:
    """Some rows of the journal, as they were when it was made."""

    def __init__(self, unit_id: int, start: int, end: int) -> None:
        found = fetch(_EXTRACT, unit_id, start, end)
        columns: list[tuple[Any, ...]] = list(zip(*found, strict=True)) or [()] * 6
        *timeline, self.ids, self._packed = columns
        self.timeline = np.array(timeline, np.int64)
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
