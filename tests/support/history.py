"""History in the test database."""

import math

from devices.models import Unit
from historian.models import Chunk
from historian.samples import bundling, chunks, journal
from historian.samples.codec import CODEC
from historian.samples.compaction import compact
from historian.samples.series import SeriesRef, read_series
from historian.samples.times import DAY
from tests.support.clock import START_MS
from tests.support.frames import report


def record(unit, seconds, **common):
    """`seconds` lists the scans' times, or maps each to what is special about that scan."""
    special = seconds if isinstance(seconds, dict) else {second: {} for second in seconds}
    journal.append([report(unit.pk, second=second, **common | own) for second, own in special.items()])


def bundle_all():
    bundling.bundle(list(Unit.objects.values_list("pk", flat=True)))


def replace_line(field, channel, line):
    """Puts other bytes in place of one channel's line, in the only chunk that there is."""
    stored = bytes(Chunk.objects.values_list(field, flat=True).get())
    lines = {n: [line if n == channel else chunks.line_in(stored, CODEC, n)] for n in range(1, 9)}
    ((_, (packed,)),) = chunks.pack(lines)
    Chunk.objects.update(**{field: packed})


def compact_all():
    compact(START_MS + 10_000 * DAY)


def series(unit, start=0, end=10, points=None, item="pv", channel=1):
    span = (START_MS + round(second * 1000) for second in (start, end))
    return read_series([SeriesRef(unit, channel, item)], *span, points)[0]


def points(*arguments, **options):
    """As seconds and values, with None for a gap."""
    trace = series(*arguments, **options).trace
    pairs = zip(trace.times.tolist(), trace.values.tolist(), strict=True)
    return [((time - START_MS) / 1000, None if math.isnan(value) else value) for time, value in pairs]


def values(*arguments, **options):
    return [value for _, value in points(*arguments, **options)]
