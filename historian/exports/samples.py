"""Series side by side, for every scan or at an interval, read a slice at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from devices.errors import Refused
from devices.frames import Row
from devices.messages import Message
from historian.exports.sheets import XLSX_ROWS, Cell, Format, Table
from historian.models import Block
from historian.samples.reading import SAMPLE, count_scans
from historian.samples.replay import reach_of
from historian.samples.scans import Times
from historian.samples.series import SeriesRef, by_unit, check_span, read_traces
from historian.samples.times import DAY, HOUR, MINUTE, SECOND, from_ms, now_ms, to_ms
from historian.samples.traces import Trace

MOST_CSV_VALUES = 100_000_000
MOST_XLSX_VALUES = 5_000_000
LONGEST_INTERVAL = DAY
LONGEST_RANGE = 3660 * DAY

_VALUES_AT_ONCE = 200_000
_LABELS = {"pv": "PV", "sv": "SV", "mv": "MV", "mv_cool": "cool MV", "current": "heater current", "status": "status"}


class Statistic(StrEnum):
    MEAN = "mean"
    MIN = "min"
    MAX = "max"


@dataclass(frozen=True)
class Export:
    """A request for history as a table.

    Raises Refused when it is made, before anything is read. `interval` is None for every scan.
    """

    refs: Sequence[SeriesRef]
    start: int
    end: int
    form: Format
    interval: int | None = None
    statistic: Statistic = Statistic.MEAN

    def __post_init__(self) -> None:
        check_span(self.refs, self.start, self.end)
        if self.end - self.start > LONGEST_RANGE:
            raise Refused(Message("An export can cover ten years at most. Choose a shorter range."))
        if self.interval is None:
            self._check_samples_kept()
        else:
            self._check_interval(self.interval)
        self._check_size()

    def table(self, on_progress: Callable[[float], object] = lambda fraction: None) -> Table:
        """Returns the table, whose rows are read as they are asked for.

        `on_progress` is called with the fraction of the range that is done.
        """
        names = {unit: {loop.number: str(loop) for loop in unit.loops()} for unit, _ in by_unit(self.refs)}
        header = ["Time"]
        for ref, measure in self._columns:
            name = names[ref.unit].get(ref.channel, f"Zone {ref.channel}")
            title = f"{ref.unit} / {ref.channel} {name} / {_LABELS[ref.item]}"
            header.append(
                title + (f" {self.statistic}" if self.interval else "") + (f" ({measure})" if measure else "")
            )
        return Table(header, self._rows(on_progress), timed=True)

    def _check_samples_kept(self) -> None:
        if until := self._pruned_until:
            raise Refused(
                Message(
                    "Only minute summaries are kept up to {until}. Start later, or choose an interval of whole "
                    "minutes and start on a whole minute.",
                    until=f"{from_ms(until):%Y-%m-%d %H:%M}",
                )
            )

    def _check_interval(self, interval: int) -> None:
        if not SECOND <= interval <= LONGEST_INTERVAL:
            raise Refused(
                Message(
                    "The interval must be from 1 to {longest_interval} seconds.",
                    longest_interval=LONGEST_INTERVAL // SECOND,
                )
            )
        if any(ref.row is Row.STATUS for ref in self.refs):
            raise Refused(Message("Status is a set of flags, which has no mean. Leave it out, or export every scan."))
        if self._fineness == SAMPLE:
            self._check_samples_kept()

    def _check_size(self) -> None:
        scans = [(count_scans(unit.pk, self.start, self.end), len(group)) for unit, group in by_unit(self.refs)]
        rows = -((self.start - self.end) // self.interval) if self.interval else sum(count for count, _ in scans)
        xlsx = self.form is Format.XLSX
        most = min(XLSX_ROWS, MOST_XLSX_VALUES // len(self.refs)) if xlsx else MOST_CSV_VALUES // len(self.refs)
        # Gaps add rows that have not been counted.
        if rows > most * (1 if self.interval else 0.95):
            minutes = -((self.start - self.end) // (most * MINUTE))
            raise Refused(
                Message(
                    "That is about {rows} rows, and {suffix} takes {most} of {sources} series. Choose a shorter "
                    "range, fewer series{or_csv}, or an interval of {minutes} s or more.",
                    rows=f"{rows:,}",
                    suffix=self.form.suffix.upper(),
                    most=f"{most:,}",
                    sources=len(self.refs),
                    or_csv=", CSV" if xlsx else "",
                    minutes=minutes * 60,
                )
            )

    @cached_property
    def _pruned_until(self) -> int | None:
        blocks = Block.objects.filter(unit__in={ref.unit for ref in self.refs}, raw_bytes=0)
        pruned = blocks.filter(hour__range=(self.start // HOUR, (self.end - 1) // HOUR)).order_by("-hour")
        hour = pruned.values_list("hour", flat=True).first()
        return None if hour is None else (hour + 1) * HOUR

    @property
    def _fineness(self) -> int:
        """The coarsest rollups whose cells line up with the rows, or else every sample."""
        for width in (HOUR, MINUTE):
            if self.interval and self.interval % width == 0 and self.start % width == 0:
                return width if self._clock_starts is None or not (self._clock_starts % width).any() else MINUTE
        return SAMPLE

    @cached_property
    def _clock_starts(self) -> Times | None:
        """When each row starts, if rows are days or parts of days. Those keep their time of day when clocks change."""
        if not self.interval or self.interval <= HOUR or DAY % self.interval:
            return None
        first, step = from_ms(self.start), timedelta(milliseconds=self.interval)
        count = (self.end - self.start + DAY) // self.interval + 1
        starts = np.unique([self.start, *(to_ms(first + step * row) for row in range(1, count))])
        return starts[(starts >= self.start) & (starts < self.end)]

    def _slices(self, size: int) -> Iterator[tuple[Times, int]]:
        """Yields the starts of `size` rows at a time, and their end. With no interval, `size` is milliseconds."""
        if (starts := self._clock_starts) is not None:
            for first in range(0, len(starts), size):
                after = first + size
                yield starts[first:after], int(starts[after]) if after < len(starts) else self.end
            return
        length = size * (self.interval or 1)
        for start in range(self.start, self.end, length):
            end = min(start + length, self.end)
            yield np.arange(start, end, self.interval or length), end

    @cached_property
    def _columns(self) -> list[tuple[SeriesRef, str]]:
        """The series and measure of each column.

        A series whose measure changed has a column for each, so that no heading is ever wrong.
        """
        margin = max(reach_of(ref.unit) for ref in self.refs) if self.interval else 0
        measures = {
            ref: list(dict.fromkeys(scale.measure for _, scale in trace.scales))
            for ref, trace, _ in read_traces(self.refs, self.start - margin, self.end, HOUR)
        }
        return [(ref, measure) for ref in self.refs for measure in measures[ref] or [""]]

    def _rows(self, on_progress: Callable[[float], object]) -> Iterator[Sequence[Cell]]:
        units = [unit for unit, _ in by_unit(self.refs)]
        spacing = self._fineness / 2 or float(min(unit.period for unit in units) * SECOND) / len(units)
        size = max(1, int(_VALUES_AT_ONCE / (len(self.refs) + 4) * spacing / (self.interval or 1)))
        margin = max(map(reach_of, units))
        now = now_ms()
        for times, end in self._slices(size):
            start = int(times[0])
            found = read_traces(self.refs, start - margin, end + margin, self._fineness)
            traces = {ref: trace for ref, trace, _ in found}
            if self.interval:
                edges = np.append(times, end)
                cells = [_summed(traces[ref], measure, edges, self.statistic, now) for ref, measure in self._columns]
            else:
                times, cells = self._every_scan({ref: trace.between(start, end) for ref, trace in traces.items()})
            yield from zip(map(from_ms, times.tolist()), *cells, strict=True)
            on_progress((end - self.start) / (self.end - self.start))

    def _every_scan(self, traces: dict[SeriesRef, Trace]) -> tuple[Times, list[list[Cell]]]:
        """A row for each scan of each unit. Two scans of one unit at one time, from a clock set back, get two."""
        keys = {}
        for ref, trace in traces.items():
            repeat = np.arange(len(trace)) - np.searchsorted(trace.times, trace.times)
            keys[ref] = trace.times << 8 | np.minimum(repeat, 255)
        rows = np.unique(np.concatenate(list(keys.values())))
        cells = []
        for ref, measure in self._columns:
            trace = traces[ref]
            values = np.full(len(rows), np.nan)
            decimals = np.zeros(len(rows), np.int64)
            own = trace.measured_in(measure)
            positions = np.searchsorted(rows, keys[ref][own])
            values[positions] = trace.values[own]
            decimals[positions] = trace.decimals[own]
            cells.append(_decimals(values, decimals))
        return rows >> 8, cells


def _summed(trace: Trace, measure: str, edges: Times, statistic: Statistic, now: int) -> list[Cell]:
    """Returns the statistic of each interval between `edges`.

    An interval that fell between two scans takes the one before it, unless an outage had begun.
    """
    size = len(edges) - 1
    own = trace.measured_in(measure)
    if not own.any():
        return [None] * size
    before = np.searchsorted(trace.times, edges[1:]) - 1
    values = np.where((before >= 0) & own[before] & (edges[:-1] <= now), trace.values[before], np.nan)
    inside = trace.take(own).between(edges[0], edges[-1])
    interval = np.searchsorted(edges, inside.times, side="right") - 1
    starts = np.flatnonzero(np.diff(interval, prepend=-1))
    if len(starts) and statistic is Statistic.MEAN:
        totals, counts = (np.add.reduceat(part, starts) for part in (inside.weights * inside.means, inside.weights))
        values[interval[starts]] = totals / counts
    elif len(starts):
        extreme = np.minimum if statistic is Statistic.MIN else np.maximum
        values[interval[starts]] = extreme.reduceat(inside.values, starts)
    return _decimals(values, np.full(size, int(trace.decimals[own].max()) + (2 if statistic is Statistic.MEAN else 0)))


def _decimals(values: NDArray[np.float64], decimals: NDArray[np.int64]) -> list[Cell]:
    """Turns floats into Decimal cells. Each distinct value is made once, since a series has few."""
    present = ~np.isnan(values)
    counts = np.rint(values[present] * 10.0 ** decimals[present]).astype(np.int64)
    # The low three bits carry the decimals.
    distinct, index = np.unique(counts << 3 | decimals[present], return_inverse=True)
    cells = np.full(len(values), None, object)
    cells[present] = np.array([Decimal(key >> 3).scaleb(-(key & 7)) for key in distinct.tolist()], object)[index]
    return list(cells)
