"""Series as people name them, and as a trend shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from devices.errors import Refused
from devices.frames import VALUE_ROWS, Row
from devices.messages import Message
from devices.models import Unit
from historian.models import Bundle, JournalEntry, Rollup
from historian.samples.blocks import field_of
from historian.samples.reading import SAMPLE, SeriesReading, count_scans, read
from historian.samples.scans import Scale
from historian.samples.shapes import load_shapes
from historian.samples.times import DAY, HOUR, MINUTE
from historian.samples.traces import Statistics, Trace

ITEMS = {field_of(row): row for row in VALUE_ROWS}
MOST_SERIES = 64
MOST_POINTS = 1_000_000

# Series are read in groups of about this many points, which bounds the memory of a request.
_POINTS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class SeriesRef:
    """Names a series: one recorded item of one channel."""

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
    """A series as it was read for a trend.

    Its statistics and scales are those of all samples, however much `trace` has been thinned.
    """

    ref: SeriesRef
    trace: Trace
    scales: list[tuple[int, Scale]]
    statistics: list[Statistics]
    damaged: list[tuple[int, int]]
    complete: bool


def check_span(refs: Sequence[SeriesRef], start: int, end: int) -> None:
    if start >= end:
        raise Refused(Message("The start must be before the end."))
    if not 0 < len(refs) <= MOST_SERIES:
        raise Refused(
            Message("Ask for 1 to {most_series} series, not {sources}.", most_series=MOST_SERIES, sources=len(refs))
        )


def was_recorded(unit_id: int, channel: int) -> bool:
    if Rollup.objects.filter(block__unit=unit_id, channel=channel).exists():
        return True
    entries, bundles = (
        model.objects.filter(unit=unit_id).values_list("shape", flat=True) for model in (JournalEntry, Bundle)
    )
    shapes = set(entries.union(bundles))
    return bool(shapes) and any(channel in shape.channels for shape in load_shapes(shapes).values())


def read_series(refs: Sequence[SeriesRef], start: int, end: int, points: int | None = None) -> list[Series]:
    """Every sample from `start` up to `end`, or at most `points` of them with every peak and gap kept."""
    check_span(refs, start, end)
    if points is None and (total := count_samples(refs, start, end)) > MOST_POINTS:
        raise Refused(
            Message(
                "That is about {total} samples, and the limit is {most_points}. Give `points`, ask for a shorter "
                "range, or use an export.",
                total=f"{total:,}",
                most_points=f"{MOST_POINTS:,}",
            )
        )
    found = {}
    for ref, trace, reading in read_traces(refs, start, end, _fineness(end - start, points)):
        shown = trace.thinned(points) if points else trace
        complete = reading.complete and len(shown) == len(trace)
        found[ref] = Series(ref, shown, trace.scales, trace.statistics(), reading.damaged, complete)
    return [found[ref] for ref in refs]


def count_samples(refs: Sequence[SeriesRef], start: int, end: int) -> int:
    return sum(count_scans(unit.pk, start, end) * len(group) for unit, group in by_unit(refs))


def read_traces(
    refs: Sequence[SeriesRef], start: int, end: int, fineness: int
) -> Iterator[tuple[SeriesRef, Trace, SeriesReading]]:
    """Reads series a group at a time, to bound the memory that is used."""
    for unit, group in by_unit(refs):
        points = 2 * (end - start) / fineness if fineness else (end - start) / float(unit.period * 1000)
        size = max(4, int(_POINTS_AT_ONCE / points))
        for part in (group[index : index + size] for index in range(0, len(group), size)):
            reading = read(unit.pk, [(ref.channel, ref.row) for ref in part], start, end, fineness)
            for ref, trace in zip(part, reading.traces, strict=True):
                yield ref, trace, reading


def by_unit(refs: Sequence[SeriesRef]) -> list[tuple[Unit, list[SeriesRef]]]:
    ordered = sorted(set(refs), key=lambda ref: (ref.unit.pk, ref.channel, ref.row))
    return [(unit, list(group)) for unit, group in groupby(ordered, lambda ref: ref.unit)]


def _fineness(length: int, points: int | None) -> int:
    if points is None:
        return SAMPLE
    stretch = length // (points // 2)
    if stretch >= HOUR or length > 60 * DAY:
        return HOUR
    return MINUTE if stretch >= MINUTE or length > DAY else SAMPLE
