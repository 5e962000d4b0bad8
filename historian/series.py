"""One item of one channel over time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

from devices.errors import Refused
from devices.frames import Frame, Row, Shape, stale_after
from devices.models import Unit
from historian.models import JournalEntry, StoredShape

ITEMS = {"pv": Row.PV, "sv": Row.SV, "mv": Row.MV, "mv_cool": Row.MV_COOL, "current": Row.CURRENT, "status": Row.STATUS}
MOST_SCANS = 200_000

# Milliseconds since 1970, and the value or None for a gap or a bad sample.
Point = tuple[int, Decimal | None]


@dataclass(frozen=True)
class Series:
    channel: int
    item: str
    points: list[Point]


def read_series(
    unit: Unit, channel: int, items: Sequence[str], start: int, end: int, points: int | None = None
) -> list[Series]:
    """Every sample from `start` up to `end`, or about `points` of them with every peak and gap kept."""
    entries = JournalEntry.objects.filter(unit=unit, time__gte=start, time__lt=end)
    if entries[: MOST_SCANS + 1].count() > MOST_SCANS:
        raise Refused(f"That range holds more than {MOST_SCANS:,} scans. Ask for a shorter one.")
    series = [Series(channel, item, []) for item in items]
    for time, frame in _frames_and_gaps(entries.order_by("time", "pk").iterator()):
        known = frame and channel in frame.shape.positions
        for one in series:
            one.points.append((time, frame.value(ITEMS[one.item], channel) if frame and known else None))
    if points:
        return [Series(channel, one.item, _thinned(one.points, points)) for one in series]
    return series


def _frames_and_gaps(entries: Iterator[JournalEntry]) -> Iterator[tuple[int, Frame | None]]:
    shapes: dict[int, Shape] = {}
    previous: JournalEntry | None = None
    for entry in entries:
        if previous and (entry.after_gap or entry.time - previous.time > 1000 * stale_after(previous.interval / 1000)):
            yield min(previous.time + previous.interval, (previous.time + entry.time) // 2), None
        if entry.shape_id not in shapes:
            shapes[entry.shape_id] = Shape.parse(StoredShape.objects.get(pk=entry.shape_id).text)
        yield entry.time, Frame.unpack(entry.time, shapes[entry.shape_id], bytes(entry.counts))
        previous = entry


def _thinned(points: list[Point], most: int) -> list[Point]:
    if len(points) <= most:
        return points
    first, width = points[0][0], (points[-1][0] - points[0][0]) // max(1, most // 3) + 1
    kept: list[Point] = []
    for _, bucket in groupby(points, lambda point: (point[0] - first) // width):
        members = list(bucket)
        good = sorted((value, time) for time, value in members if value is not None)
        gap = [point for point in members if point[1] is None][:1]
        kept += sorted({*((time, value) for value, time in good[:1] + good[-1:]), *gap}, key=lambda point: point[0])
    return kept
