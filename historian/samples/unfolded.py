"""Reading the scans that have not been folded yet, from the journal and from bundles."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.frames import Row, Shape
from historian.models import JournalEntry
from historian.samples import bundles
from historian.samples.blocks import field_of, known_qualities
from historian.samples.codec import Damaged
from historian.samples.journal import Entries
from historian.samples.queries import delete, fetch, quoted
from historian.samples.scans import ABSENT, AFTER_GAP, Scans, channels_in
from historian.samples.shapes import load_shapes

_BUNDLES = 'historian_bundle WHERE unit_id = %s AND "last" >= %s AND "first" < %s'


class Damage(NamedTuple):
    first: int
    last: int
    scans: int


class _Bundle(NamedTuple):
    scans: int
    shape_id: int
    timeline: bytes
    fields: list[bytes]


class Unfolded:
    """Those of one unit in a span, as they were when it was made. It must be made within `one_moment`.

    A bundle may reach past the span's ends, but never past its hour. What is damaged is a gap.
    """

    def __init__(self, unit_id: int, start: int, end: int, rows: Sequence[Row]) -> None:
        self._rows = rows
        self._entries = Entries(unit_id, start, end)
        self._bundles: dict[int, _Bundle] = {}
        self._extents: dict[int, Damage] = {}
        columns = quoted(["id", "first", "last", "scans", "layout", "shape_id", "timeline", *map(field_of, rows)])
        for pk, first, last, scans, layout, shape_id, timeline, *fields in fetch(
            f"SELECT {columns} FROM {_BUNDLES} ORDER BY id", unit_id, start, end
        ):
            self._extents[pk] = Damage(first, last, scans)
            with suppress(Damaged):
                if layout == bundles.LAYOUT:
                    opened = bundles.open_timeline(timeline, first, last, scans, shape_id)
                    self._bundles[pk] = _Bundle(scans, shape_id, opened, fields)
        shape_ids = self._entries.shape_ids | {bundle.shape_id for bundle in self._bundles.values()}
        self._shapes = load_shapes(shape_ids) if shape_ids else {}
        self._bundles = {pk: bundle for pk, bundle in self._bundles.items() if bundle.shape_id in self._shapes}
        self.channels = channels_in(self._shapes.values())

    def __bool__(self) -> bool:
        return bool(self._extents or self._entries.ids or self._entries.damaged)

    @property
    def damage(self) -> list[Damage]:
        """In order of time. It is complete once `scans` has been called."""
        of_bundles = (extent for pk, extent in self._extents.items() if pk not in self._bundles)
        return sorted([*of_bundles, *(Damage(time, time, 1) for time in self._entries.damaged.values())])

    def scans(self, channels: Sequence[int]) -> Scans:
        bundled = [self._bundled(channels)] if self._bundles else []
        scans = Scans.merged([*bundled, self._entries.scans(self._shapes, channels, self._rows)])
        quality = scans.counts[:, self._rows.index(Row.QUALITY)]
        quality[~known_qualities(quality)] = ABSENT
        following = np.searchsorted(scans.times, [each.first for each in self.damage])
        scans.timeline[AFTER_GAP, following[following < len(scans)]] = 1
        return scans

    def delete(self) -> bool:
        """Says whether all of its rows were still there. If not, the transaction must be rolled back."""
        entries = [*self._entries.ids, *self._entries.damaged]
        return delete("historian_journalentry", entries) and delete("historian_bundle", list(self._extents))

    def _bundled(self, channels: Sequence[int]) -> Scans:
        timeline = bundles.join_timelines(bundle.timeline for bundle in self._bundles.values())
        scans = Scans.blank(timeline, self._shapes, channels, self._rows)
        is_sound, end = np.ones(len(scans), np.bool_), 0
        for pk, bundle in list(self._bundles.items()):
            start, end = end, end + bundle.scans
            try:
                _unpack(bundle, self._shapes, channels, scans.counts[:, :, start:end])
            except Damaged:
                del self._bundles[pk]
                is_sound[start:end] = False
        return scans if is_sound.all() else scans.take(is_sound)


def _unpack(bundle: _Bundle, shapes: Mapping[int, Shape], channels: Sequence[int], into: NDArray[np.int32]) -> None:
    known = shapes[bundle.shape_id].positions
    if not (positions := [known[channel] for channel in channels if channel in known]):
        return
    counts = into if len(positions) == len(channels) else np.empty_like(into[: len(positions)])
    for index, field in enumerate(bundle.fields):
        bundles.unpack_row(field, len(known), positions, counts[:, index])
    if counts is not into:
        into[[channel in known for channel in channels]] = counts


def count(unit_id: int, start: int, end: int) -> float:
    """About how many there are in a span."""
    bundled = fetch(f'SELECT "first", "last", scans FROM {_BUNDLES}', unit_id, start, end)
    entries = JournalEntry.objects.filter(unit=unit_id, time__gte=start, time__lt=end).count()
    return entries + sum(float(scans * share_within(first, last, start, end)) for first, last, scans in bundled)


def share_within(first: int, last: int, start: int, end: int) -> float:
    return max(0, min(end, last + 1) - max(start, first)) / max(1, last + 1 - first)
