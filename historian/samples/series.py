"""Series as people name them, and as a trend shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from devices.errors import Refused
from devices.frames import WORST_USABLE, Row
from devices.messages import Message
from devices.models import Unit
from historian.samples.blocks import field_of
from historian.samples.reading import SAMPLE, SeriesReading, count_scans, read
from historian.samples.scans import Scale
from historian.samples.times import DAY, HOUR, MINUTE
from historian.samples.traces import Statistics, Trace

ITEMS = {field_of(row): row for row in WORST_USABLE}
MOST_SERIES = 64
MOST_POINTS = 1_000_000

# Series are read in groups of about this many points, which bounds the memory of a request.
_POINTS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class SeriesRef:
    unit: Unit
    channel: int
    item: str

    def __post_init__(self) -> None:
        if self.item not in ITEMS:
            raise Refused(
                Message(
                    "{item} is not recorded. History holds {items}.", item=repr(self.item[:40]), items=", ".join(ITEMS)
                )
            )
        if not 0 < self.channel < 2**15:
            raise Refused(Message("There is no channel {channel}.", channel=self.channel))

    @property
    def row(self) -> Row:
        return ITEMS[self.item]


@dataclass(frozen=True)
class Series:
    """Its statistics and scales are those of all samples, however much `trace` has been thinned."""

    source: SeriesRef
    trace: Trace
    scales: list[tuple[int, Scale]]
    statistics: list[Statistics]
    damaged: list[tuple[int, int]]
    complete: bool


def check_span(sources: Sequence[SeriesRef], start: int, end: int) -> None:
    if start >= end:
        raise Refused(Message("The start must be before the end."))
    if not 0 < len(sources) <= MOST_SERIES:
        raise Refused(
            Message("Ask for 1 to {most_series} series, not {sources}.", most_series=MOST_SERIES, sources=len(sources))
        )


def read_series(sources: Sequence[SeriesRef], start: int, end: int, points: int | None = None) -> list[Series]:
    """Every sample from `start` up to `end`, or at most `points` of them with every peak and gap kept."""
    check_span(sources, start, end)
    if points is None and (total := count_samples(sources, start, end)) > MOST_POINTS:
        raise Refused(
            Message(
                "That is about {total} samples, and the limit is {most_points}. Give `points`, ask for a shorter "
                "range, or use an export.",
                total=f"{total:,}",
                most_points=f"{MOST_POINTS:,}",
            )
        )
    found = {}
    for source, trace, reading in read_traces(sources, start, end, _fineness(end - start, points)):
        shown = trace.thinned(points) if points else trace
        complete = reading.complete and len(shown) == len(trace)
        found[source] = Series(source, shown, trace.scales, trace.statistics(), reading.damaged, complete)
    return [found[source] for source in sources]


def count_samples(sources: Sequence[SeriesRef], start: int, end: int) -> int:
    return sum(count_scans(unit.pk, start, end) * len(group) for unit, group in by_unit(sources))


def read_traces(
    sources: Sequence[SeriesRef], start: int, end: int, fineness: int
) -> Iterator[tuple[SeriesRef, Trace, SeriesReading]]:
    for unit, group in by_unit(sources):
        points = 2 * (end - start) / fineness if fineness else (end - start) / float(unit.period * 1000)
        size = max(4, int(_POINTS_AT_ONCE / points))
        for part in (group[index : index + size] for index in range(0, len(group), size)):
            reading = read(unit.pk, [(source.channel, source.row) for source in part], start, end, fineness)
            for source, trace in zip(part, reading.traces, strict=True):
                yield source, trace, reading


def by_unit(sources: Sequence[SeriesRef]) -> list[tuple[Unit, list[SeriesRef]]]:
    ordered = sorted(set(sources), key=lambda source: (source.unit.pk, source.channel, source.row))
    return [(unit, list(group)) for unit, group in groupby(ordered, lambda source: source.unit)]


def _fineness(length: int, points: int | None) -> int:
    if points is None:
        return SAMPLE
    stretch = length // (points // 2)
    if stretch >= HOUR or length > 60 * DAY:
        return HOUR
    return MINUTE if stretch >= MINUTE or length > DAY else SAMPLE
