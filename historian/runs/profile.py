"""A run's chart: the extremes of each zone's PV and deviation, and its SV, in a bounded number of equal steps."""

import base64
import zlib
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from historian.runs.pieces import STEP, Pieces

POINTS = 480
LOW, HIGH, SV, LEAST_DEVIATION, MOST_DEVIATION = range(5)

# Whether each row keeps the least or the greatest of its step.
_SIDES = {LOW: -1, HIGH: 1, SV: 1, LEAST_DEVIATION: -1, MOST_DEVIATION: 1}
_NO_VALUE = 2**62


def _packed(values: NDArray[np.float32]) -> str:
    return base64.b64encode(zlib.compress(values.astype("<f4").tobytes())).decode()


def _unpacked(given: str | NDArray[np.float32]) -> NDArray[np.float32]:
    if not isinstance(given, str):
        return given
    return np.frombuffer(zlib.decompress(base64.b64decode(given)), "<f4").reshape(len(_SIDES), -1, POINTS).copy()


class Profile(BaseModel):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    start: int
    # The milliseconds in a step. It doubles whenever the run outgrows the points.
    step: int
    # By the rows above, then by zone, then by step. NaN where there was no true value.
    values: Annotated[NDArray[np.float32], PlainValidator(_unpacked), PlainSerializer(_packed)]

    @classmethod
    def empty(cls, start: int, step: int, zones: int) -> "Profile":
        return cls(start=start, step=step, values=np.full((len(_SIDES), zones, POINTS), np.nan, np.float32))

    def points_until(self, end: int) -> int:
        return min(POINTS, max(1, -((self.start - end) // self.step)))

    def add(self, zones: Sequence[int], pieces: Pieces) -> None:
        while pieces.ends[-1] - self.start > POINTS * self.step:
            self._halve()
        steps = (pieces.starts - self.start) // self.step
        firsts = np.flatnonzero(np.diff(steps, prepend=-1))
        where = np.ix_(np.array(zones), steps[firsts])
        deviation = pieces.pv - pieces.sv
        lines = (pieces.pv, pieces.pv, pieces.sv, deviation, deviation)
        for (row, side), line in zip(_SIDES.items(), lines, strict=True):
            known = line if pieces.true.all() else np.where(pieces.true, line, -side * _NO_VALUE)
            found = (np.maximum if side > 0 else np.minimum).reduceat(known, firsts, axis=1)
            new = np.where(abs(found) == _NO_VALUE, np.nan, found / STEP)
            self.values[row][where] = (np.fmax if side > 0 else np.fmin)(self.values[row][where], new)

    def _halve(self) -> None:
        pairs = self.values.reshape(len(_SIDES), -1, POINTS // 2, 2)
        halved = np.full_like(self.values, np.nan)
        for row, side in _SIDES.items():
            halved[row, :, : POINTS // 2] = (np.fmax if side > 0 else np.fmin).reduce(pairs[row], axis=2)
        self.values, self.step = halved, 2 * self.step
