"""Many scans of one unit, as arrays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from devices.frames import Column, Frame, Row, Shape, is_usable, stale_after
from historian.samples.times import SECOND

Times: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# The quality of a sample that there is none of: the channel was missing from the scan, or its chunk is damaged.
ABSENT = 255

# The lines of a timeline.
TIME, INTERVAL, AFTER_GAP, SHAPE = range(4)


class Scale(NamedTuple):
    decimals: int
    measure: str

    @classmethod
    def of(cls, column: Column, row: Row) -> "Scale":
        return cls(column.decimals_of(row), column.measure_of(row))


@dataclass(frozen=True)
class Scans:
    """Scans of one unit, in order of time.

    `counts` is indexed by channel, row and scan. It holds only the `channels` and `rows` that were asked for.
    """

    timeline: NDArray[np.int64]
    shapes: Mapping[int, Shape]
    channels: Sequence[int]
    rows: Sequence[Row]
    counts: NDArray[np.int32]

    @classmethod
    def blank(
        cls, timeline: NDArray[np.int64], shapes: Mapping[int, Shape], channels: Sequence[int], rows: Sequence[Row]
    ) -> "Scans":
        counts = np.zeros((len(channels), len(rows), timeline.shape[1]), np.int32)
        counts[:, rows.index(Row.QUALITY)] = ABSENT
        return cls(timeline, shapes, channels, rows, counts)

    @classmethod
    def merged(cls, parts: Sequence["Scans"]) -> "Scans":
        """Joins parts that hold the same channels and rows, in order of time."""
        parts = [part for part in parts if len(part)] or parts[:1]
        whole = parts[0]
        if len(parts) > 1:
            shapes = {pk: shape for part in parts for pk, shape in part.shapes.items()}
            timeline = np.concatenate([part.timeline for part in parts], axis=1)
            counts = np.concatenate([part.counts for part in parts], axis=2)
            whole = cls(timeline, shapes, whole.channels, whole.rows, counts)
        return whole.take(np.argsort(whole.times, kind="stable")) if (np.diff(whole.times) < 0).any() else whole

    def __len__(self) -> int:
        return int(self.timeline.shape[1])

    @property
    def times(self) -> Times:
        times: Times = self.timeline[TIME]
        return times

    def take(self, which: slice | Mask | NDArray[np.intp]) -> "Scans":
        return Scans(self.timeline[:, which], self.shapes, self.channels, self.rows, self.counts[:, :, which])

    def line(self, channel: int, row: Row) -> NDArray[np.int32]:
        line: NDArray[np.int32] = self.counts[self.channels.index(channel), self.rows.index(row)]
        return line

    @cached_property
    def gaps(self) -> Times:
        """A time inside each outage between two of these scans."""
        times, intervals, after_gap = self.timeline[:SHAPE]
        return gaps_between(times[:-1], intervals[:-1], times[1:], after_gap[1:])

    def columns(self, channel: int) -> Iterator[tuple[Column, Mask]]:
        """What the channel's counts meant, and in which scans."""
        for shape, during in self._during_shapes:
            if channel in shape.positions:
                yield shape.columns[shape.positions[channel]], during

    def usable(self, channel: int, row: Row) -> dict[Scale, Mask]:
        """The scans in which the series has a true value, by the scale of that value."""
        true = is_usable(row, self.line(channel, Row.QUALITY))
        masks: dict[Scale, Mask] = {}
        for column, during in self.columns(channel):
            if column.has(row):
                scale = Scale.of(column, row)
                masks[scale] = masks.get(scale, False) | (during & true)
        return masks

    def channels_alike(self) -> Iterable[list[int]]:
        """Groups that have had the same scales and qualities throughout, and so can be worked on together."""
        groups: dict[object, list[int]] = {}
        for channel in self.channels:
            columns = [(column.meaning, during.tobytes()) for column, during in self.columns(channel)]
            groups.setdefault((*columns, self.line(channel, Row.QUALITY).tobytes()), []).append(channel)
        return groups.values()

    def frame(self, index: int) -> Frame:
        """Returns one scan as a frame, without the channels that have no sample. It needs every row."""
        shape = self.shapes[int(self.timeline[SHAPE, index])]
        counts = self.counts[:, :, index]
        present = {channel: n for n, channel in enumerate(self.channels) if counts[n, Row.QUALITY] != ABSENT}
        columns = tuple(column for column in shape.columns if column.channel in present)
        lines = counts[[present[column.channel] for column in columns]]
        return Frame(int(self.times[index]), Shape(columns), lines.T)

    @cached_property
    def _during_shapes(self) -> list[tuple[Shape, Mask]]:
        found = [(shape, self.timeline[SHAPE] == pk) for pk, shape in self.shapes.items()]
        return [(shape, during) for shape, during in found if during.any()]


def channels_in(shapes: Iterable[Shape]) -> list[int]:
    return sorted({channel for shape in shapes for channel in shape.channels})


def patience(intervals: Times) -> Times:
    """How long a scan stands for the present."""
    return (stale_after(intervals / SECOND) * SECOND).astype(np.int64)


def gaps_between(earlier: Times, intervals: Times, later: Times, after_gap: Times) -> Times:
    """For each pair of scans with an outage between them, when the first scan that is missing was due."""
    broken = ((after_gap != 0) | (later - earlier > patience(intervals))) & (later - earlier > 1)
    due: Times = np.minimum(earlier + intervals, (earlier + later) // 2)[broken]
    return due
