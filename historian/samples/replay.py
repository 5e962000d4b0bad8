"""A whole unit as it was."""

import numpy as np

from devices.errors import Refused
from devices.frames import Frame
from devices.messages import Message
from devices.models import Unit
from historian.samples.blocks import ALL_ROWS
from historian.samples.queries import one_moment
from historian.samples.reading import Span
from historian.samples.scans import INTERVAL, patience
from historian.samples.times import HOUR, MINUTE

MOST_FRAMES = 120
LONGEST_SPAN = 2 * HOUR


def frames_at(unit: Unit, start: int, step: int, count: int) -> list[Frame | None]:
    """For each moment, the scan that stood for it. That is None in an outage, or where samples have been pruned."""
    if not 0 < count <= MOST_FRAMES or not 0 < step * count <= LONGEST_SPAN:
        raise Refused(
            Message(
                "Ask for up to {most_frames} moments within {longest_span} hours.",
                most_frames=MOST_FRAMES,
                longest_span=LONGEST_SPAN // HOUR,
            )
        )
    moments = start + step * np.arange(count)
    margin = reach_of(unit)
    with one_moment():
        span = Span(unit.pk, start - margin, int(moments[-1]) + margin)
        scans = span.scans(span.blocks, None, ALL_ROWS)
    span.report_damage()
    if not len(scans):
        return [None] * count
    latest = np.searchsorted(scans.times, moments, side="right") - 1
    times = scans.times[latest]
    broken = np.searchsorted(scans.gaps, moments, side="right") > np.searchsorted(scans.gaps, times)
    covered = (latest >= 0) & ~broken & (moments - times <= patience(scans.timeline[INTERVAL, latest]))
    return [scans.frame(index) if is_covered else None for index, is_covered in zip(latest, covered, strict=True)]


def reach_of(unit: Unit) -> int:
    """How far to look for the scans on either side of a moment. A crowded line can be slower than its period."""
    return MINUTE + round(unit.period * 3000)
