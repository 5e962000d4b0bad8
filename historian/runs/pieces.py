"""A unit's history as pieces of time with no hole between them: one for each scan, and one for each outage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from devices.catalog.measures import DEGREES
from devices.frames import Quality, Row
from historian.samples.reading import read_scans
from historian.samples.scans import ABSENT, INTERVAL, SHAPE, Mask, Scans, Times
from historian.samples.times import HOUR, hours

# Values are whole ten-thousandths, so that a sample on its limit compares exactly.
STEP = 10_000
ROWS = (Row.PV, Row.SV, Row.STATUS, Row.QUALITY)

_DECIMALS = 4


@dataclass(frozen=True)
class Pieces:
    """The arrays after `ends` are by zone and then by piece."""

    # When each scan was made, which for the first may be before its start.
    times: Times
    starts: Times
    ends: Times
    pv: NDArray[np.int64]
    sv: NDArray[np.int64]
    status: NDArray[np.int32]
    quality: NDArray[np.int32]
    # PV is a temperature. One that is over or under range is not.
    true: Mask
    decimals: list[int]

    @cached_property
    def lengths(self) -> Times:
        return self.ends - self.starts

    def since(self, time: int) -> "Pieces":
        """Those that last beyond a time, with the first cut to start there."""
        part = self._take(slice(int(np.searchsorted(np.maximum(self.ends, self.starts + 1), time, "right")), None))
        return replace(part, starts=np.maximum(part.starts, time))

    def before(self, time: int) -> "Pieces":
        part = self._take(slice(int(np.searchsorted(self.starts, time))))
        return replace(part, ends=np.minimum(part.ends, time))

    def _take(self, which: slice) -> "Pieces":
        return replace(self, **{name: getattr(self, name)[..., which] for name in self.__match_args__[:-1]})


def scans_by_hour(unit_id: int, channels: Sequence[int], start: int, end: int, margin: int) -> Iterator[Scans]:
    """Yields the scans of each of `hours`, with those of the `margin` before it and the first after it.

    Each block is unpacked once.
    """
    spans = [(start - margin, start), *hours(start, end), (end, end + margin)]
    if end - start <= HOUR:
        whole = read_scans(unit_id, channels, spans[0][0], spans[-1][1], ROWS)
        yield from (whole for _ in spans[2:])
        return
    parts = (read_scans(unit_id, channels, *span, ROWS) for span in spans)
    before, present = next(parts), next(parts)
    for (_, last), following in zip(spans[1:], parts, strict=False):
        yield (joined := Scans.merged([before, present, following.take(slice(1))]))
        before, present = joined.take(slice(*np.searchsorted(joined.times, [last - margin, last]))), following


def pieces_of(scans: Scans, start: int, end: int, measures: list[str | None]) -> Pieces:
    """Each of `measures` that is None becomes the first that its channel is seen in."""
    times, until = scans.times, _until(scans)
    kept = np.flatnonzero((times < end) & ((until > start) | (times >= start)))
    times, until = times[kept].clip(start), until[kept].clip(start, end)
    # After each scan, and before the first, there may be an outage.
    starts = np.concatenate([[start], np.column_stack([times, until]).ravel()])
    ends = np.append(starts[1:], end)
    is_a_scan = np.arange(len(starts)) % 2 == 1
    wanted = is_a_scan | (ends > starts)
    counts = _with_outages(scans, kept, is_a_scan[wanted])
    shapes = np.full(counts.shape[2], -1)
    shapes[is_a_scan[wanted]] = scans.timeline[SHAPE, kept]
    values, status, quality = counts[:, :2].astype(np.int64), counts[:, 2], counts[:, 3]
    true, decimals = quality == Quality.GOOD, [0] * len(measures)
    for pk in np.unique(shapes[shapes >= 0]).tolist():
        shape, during = scans.shapes[pk], np.flatnonzero(shapes == pk)
        which = slice(during[0], during[-1] + 1) if during[-1] - during[0] + 1 == len(during) else during
        for zone, channel in enumerate(scans.channels):
            if channel in shape.positions and true[zone, which].any():
                column = shape.columns[shape.positions[channel]]
                measure = measures[zone] = column.measure if measures[zone] is None else measures[zone]
                decimals[zone] = max(decimals[zone], column.decimals)
                values[zone][:, which] *= 10 ** (_DECIMALS - column.decimals)
                if {column.measure, measure} == set(DEGREES):
                    values[zone][:, which] = _in_the_other_degrees(values[zone][:, which], column.measure)
                elif column.measure != measure:
                    true[zone, which] = False
    made = starts[wanted]
    made[is_a_scan[wanted]] = scans.times[kept]
    return Pieces(made, starts[wanted], ends[wanted], values[:, 0], values[:, 1], status, quality, true, decimals)


def _with_outages(scans: Scans, kept: NDArray[np.intp], is_a_scan: Mask) -> NDArray[np.int32]:
    if is_a_scan.all():
        return scans.counts[:, :, kept[0] : kept[-1] + 1]
    counts = np.zeros((len(scans.channels), len(ROWS), len(is_a_scan)), np.int32)
    counts[:, ROWS.index(Row.QUALITY)] = ABSENT
    counts[:, :, is_a_scan] = scans.counts.take(kept, axis=2)
    return counts


def _until(scans: Scans) -> Times:
    """Each scan stands until the next, or before an outage, until the next was due."""
    times = scans.times
    until: Times = times + scans.timeline[INTERVAL]
    unbroken = np.diff(np.searchsorted(scans.gaps, times)) == 0
    until[:-1] = np.where(unbroken, times[1:], np.minimum(until[:-1], times[1:]))
    return until


def _in_the_other_degrees(values: NDArray[np.int64], measure: str) -> NDArray[np.int64]:
    other = values * 1.8 + 32 * STEP if measure == "°C" else (values - 32 * STEP) / 1.8
    return np.rint(other).astype(np.int64)


def stretches(mask: Mask) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and the last index of each stretch in which a mask holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2] - 1
