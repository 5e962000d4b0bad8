"""Replacing a unit's rows in the journal by a bundle.

The scanner does it for its own units, so the journal stays short, and trends quick, even while no job is running.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from django.db import transaction

from devices.frames import Row
from devices.models import Unit
from devices.scanning.schedule import UNITS_AT_ONCE
from historian.samples import bundles
from historian.samples.blocks import ALL_ROWS, field_of
from historian.samples.journal import Entries
from historian.samples.queries import delete, insert
from historian.samples.scans import SHAPE
from historian.samples.shapes import load_shapes
from historian.samples.times import HOUR

# With more, a trend reads more single rows. With fewer, it reads more bundles.
SCANS_OF_A_BUNDLE = 120
_MOST_SCANS = 10 * SCANS_OF_A_BUNDLE
_COLUMNS = ("unit_id", "layout", "shape_id", "first", "last", "scans", "timeline", *map(field_of, Row))
# It shares no factor with the scans of a bundle, so that groups of units fall due evenly.
_HEAD_START = 47


class Backlog:
    """Counts the rows that a scanner has added to the journal, and says whose are due."""

    def __init__(self) -> None:
        self._rows: Counter[int] = Counter()
        self._due: dict[int, None] = {}

    def add(self, unit_ids: Iterable[int]) -> None:
        for unit_id in unit_ids:
            if unit_id not in self._rows:
                # Units that are scanned together have their rows in the same pages of the database.
                self._rows[unit_id] = (unit_id - 1) // UNITS_AT_ONCE * _HEAD_START % SCANS_OF_A_BUNDLE
            self._rows[unit_id] += 1
            if self._rows[unit_id] >= SCANS_OF_A_BUNDLE:
                self._due[unit_id] = None

    def take_some(self) -> list[int]:
        """As many of the units that are due as make one short transaction."""
        unit_ids = list(islice(self._due, UNITS_AT_ONCE))
        for unit_id in unit_ids:
            self._rows[unit_id] = max(0, self._rows[unit_id] - _MOST_SCANS)
            if not self._rows[unit_id]:
                del self._due[unit_id]
        return unit_ids


def bundle(unit_ids: Sequence[int]) -> None:
    """Damaged rows are left for the fold, which records their loss."""
    ids: list[int] = []
    rows: list[tuple[object, ...]] = []
    for unit_id in unit_ids:
        if (entries := Entries(unit_id, -(2**62), 2**62, _MOST_SCANS)).ids:
            ids += entries.ids
            rows += _rows_of(unit_id, entries)
    with transaction.atomic():
        lock_history_of(unit_ids)
        if delete("historian_journalentry", ids):
            insert("historian_bundle", _COLUMNS, rows)
        else:
            transaction.set_rollback(True)  # a fold came first


def lock_history_of(unit_ids: Sequence[int]) -> None:
    """Until the transaction ends, nobody else moves these units' scans from one table to another."""
    list(Unit.objects.filter(pk__in=unit_ids).order_by("pk").select_for_update(no_key=True).values_list("pk"))


def _rows_of(unit_id: int, entries: Entries) -> Iterator[tuple[object, ...]]:
    """A bundle for each run of scans that have one shape and one hour."""
    shapes = load_shapes(entries.shape_ids)
    channels = sorted({channel for shape in shapes.values() for channel in shape.channels})
    scans = entries.scans(shapes, channels, ALL_ROWS)
    changes = np.flatnonzero(np.diff(scans.timeline[SHAPE]) | np.diff(scans.times // HOUR)) + 1
    for start, end in zip([0, *changes], [*changes, len(scans)], strict=True):
        run = scans.take(slice(start, end))
        shape_id, (first, last) = int(run.timeline[SHAPE, 0]), run.times[[0, -1]].tolist()
        counts = run.counts[np.searchsorted(channels, shapes[shape_id].channels)]
        yield unit_id, bundles.LAYOUT, shape_id, first, last, len(run), *bundles.pack(run.timeline, counts)
