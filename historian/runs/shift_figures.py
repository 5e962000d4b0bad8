"""How long zones were near their SV while they were in RUN."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from devices.frames import Status
from historian.runs.pieces import STEP, pieces_of, scans_by_hour
from historian.samples.times import MINUTE, hours


class TimeInTolerance(NamedTuple):
    """In milliseconds. `furthest` is the deviation that was largest, with its sign."""

    running: int
    within: int
    furthest: float


def time_in_tolerance(
    unit_id: int, channels: Sequence[int], tolerances: Sequence[Decimal], start: int, end: int
) -> list[TimeInTolerance]:
    running, within, furthest = np.zeros((3, len(channels)), np.int64)
    limits = np.array([round(tolerance * STEP) for tolerance in tolerances])[:, None]
    measures: list[str | None] = [None] * len(channels)
    for (first, last), scans in zip(
        hours(start, end), scans_by_hour(unit_id, channels, start, end, MINUTE), strict=False
    ):
        pieces = pieces_of(scans, first, last, measures)
        counted = pieces.true & (pieces.status & (Status.RUN | Status.CONTROL_OFF) == Status.RUN)
        deviations, lengths = np.where(counted, pieces.pv - pieces.sv, 0), pieces.ends - pieces.starts
        running += counted @ lengths
        within += (counted & (abs(deviations) <= limits)) @ lengths
        own = deviations[np.arange(len(channels)), abs(deviations).argmax(axis=1)]
        furthest = np.where(abs(own) > abs(furthest), own, furthest)
    return list(map(TimeInTolerance, running.tolist(), within.tolist(), (furthest / STEP).tolist()))
