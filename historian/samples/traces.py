"""One series over time, as points that are all true samples, and what can be worked out from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from devices.frames import Row
from historian.samples.rollups import COUNT, HIGH_AT, HOLE, LOW, LOW_AT, RISE, SQUARES, SUM
from historian.samples.scans import Mask, Scale, Scans, Times

# Measures, by the small numbers that stand for them in a trace.
_measures: dict[str, int] = {}


@dataclass(frozen=True)
class Statistics:
    """A summary of a series' samples in one measure.

    `deviation` is the standard deviation of the samples themselves.
    """

    count: int
    low: float
    high: float
    mean: float
    deviation: float
    scale: Scale


@dataclass(frozen=True)
class Trace:
    """One series over time, as parallel arrays. A value is NaN where there was no true one.

    A point stands for `weights` samples, whose mean and sum of squared deviations it carries. That is itself alone,
    unless it came from a rollup.
    """

    times: Times
    values: NDArray[np.float64]
    decimals: NDArray[np.int8]
    measures: NDArray[np.int8]
    weights: NDArray[np.int64]
    means: NDArray[np.float64]
    spreads: NDArray[np.float64]

    @classmethod
    def of_holes(cls, times: Times) -> "Trace":
        zeros = (np.zeros(len(times), kind) for kind in (np.int8, np.int8, np.int64, np.float64, np.float64))
        return cls(times, np.full(len(times), np.nan), *zeros)  # type: ignore[arg-type]

    @classmethod
    def of_samples(cls, scans: Scans, channel: int, row: Row) -> "Trace":
        trace = cls.of_holes(scans.times)
        counts = scans.line(channel, row)
        for scale, usable in scans.usable(channel, row).items():
            trace.values[usable] = trace.means[usable] = counts[usable] / 10**scale.decimals
            trace.decimals[usable] = scale.decimals
            trace.measures[usable] = _measure_number(scale.measure)
            trace.weights[usable] = 1
        return trace

    @classmethod
    def of_cells(cls, cells: NDArray[np.int64], hours: Times, width: int, scales: Sequence[Scale]) -> "Trace":
        """Makes an unsorted trace from unpacked rollups, each with the start of its hour and its scale."""
        starts = hours[:, None] + width * np.arange(cells.shape[2])
        holed = cells[HOLE] > 0
        filled = cells[COUNT] > 0
        holes = cls.of_holes(starts[holed] + cells[HOLE][holed] - 1)
        rollup = np.nonzero(filled)[0]
        starts = starts[filled]
        cells = cells[:, filled]
        numbers = {scale: (scale.decimals, _measure_number(scale.measure)) for scale in set(scales)}
        decimals, measures = np.array([numbers[scale] for scale in scales], np.int8).reshape(-1, 2)[rollup].T
        step = 10.0 ** decimals.astype(np.int64)
        count = cells[COUNT]
        total = cells[SUM].astype(np.float64)
        means = (cells[LOW] + total / count) / step
        spreads = (cells[SQUARES] - total * total / count) / step**2
        lows = cls(starts + cells[LOW_AT], cells[LOW] / step, decimals, measures, count, means, spreads)
        tops = (cells[LOW] + cells[RISE]) / step
        highs = cls(starts + cells[HIGH_AT], tops, decimals, measures, 0 * count, means, 0 * spreads)
        return cls._joined([lows, highs.take(count > 1), holes])

    @classmethod
    def merged(cls, parts: Sequence["Trace"]) -> "Trace":
        whole = cls._joined(parts)
        return whole.take(np.argsort(whole.times, kind="stable"))

    @classmethod
    def _joined(cls, parts: Sequence["Trace"]) -> "Trace":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__match_args__))

    def __len__(self) -> int:
        return len(self.times)

    def take(self, which: slice | Mask | NDArray[np.intp]) -> "Trace":
        return Trace(*(getattr(self, name)[which] for name in self.__match_args__))

    def between(self, start: int, end: int) -> "Trace":
        return self.take(slice(*np.searchsorted(self.times, [start, end])))

    @cached_property
    def true(self) -> Mask:
        return ~np.isnan(self.values)

    def measured_in(self, measure: str) -> Mask:
        mask: Mask = self.true & (self.measures == _measure_number(measure))
        return mask

    @cached_property
    def scales(self) -> list[tuple[int, Scale]]:
        """Each scale, from the time of its first value."""
        true = np.flatnonzero(self.true)
        names = {number: name for name, number in _measures.items()}
        changed = np.diff(self.decimals[true], prepend=-1) | np.diff(self.measures[true], prepend=-1)
        firsts = true[changed != 0]
        return [(int(self.times[n]), Scale(int(self.decimals[n]), names[self.measures[n]])) for n in firsts]

    def statistics(self) -> list[Statistics]:
        """Returns statistics for each measure, the latest last: °C and °F have no common mean."""
        latest = {scale.measure: scale for _, scale in reversed(self.scales)}
        found = []
        for measure in reversed(latest):
            own = self.measured_in(measure)
            weights = self.weights[own]
            means = self.means[own]
            values = self.values[own]
            if count := int(weights.sum()):
                mean = (weights * means).sum() / count
                spread = max(0, self.spreads[own].sum() + (weights * (means - mean) ** 2).sum())
                low = float(values.min())
                high = float(values.max())
                scale = Scale(int(self.decimals[own].max()), measure)
                found.append(Statistics(count, low, high, float(mean), math.sqrt(spread / count), scale))
        return found

    def thinned(self, most: int) -> "Trace":
        """Reduces the trace to about `most` samples.

        Each stretch of time keeps its lowest and highest sample, and its last hole, which may begin an outage.
        """
        if len(self) <= most:
            return self
        true = self.true
        stretches = max(1, most // (2 if true.all() else 3))
        stretch = (self.times - self.times[0]) // ((self.times[-1] - self.times[0]) // stretches + 1)
        samples = np.flatnonzero(true)
        holes = np.flatnonzero(~true)
        kept = [holes[np.diff(stretch[holes], append=-1) != 0]]
        if len(samples):
            starts = np.flatnonzero(np.diff(stretch[samples], prepend=-1))
            kept += [samples[extreme] for extreme in _extremes(self.values[samples], starts)]
        chosen = np.zeros(len(self), np.bool_)
        chosen[np.concatenate(kept)] = True
        return self.take(np.flatnonzero(chosen))


def _extremes(values: NDArray[np.float64], starts: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """In each run, the index of the first lowest and the last highest value. A steady run gives its two ends."""
    sizes = np.diff(starts, append=len(values))
    lows = np.flatnonzero(values == np.repeat(np.minimum.reduceat(values, starts), sizes))
    highs = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, starts), sizes))
    return lows[np.searchsorted(lows, starts)], highs[np.searchsorted(highs, starts + sizes) - 1]


def _measure_number(measure: str) -> int:
    return _measures.setdefault(measure, len(_measures))
