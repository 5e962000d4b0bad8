"""A run's chart: each zone's lowest and highest PV, and its SV, in a bounded number of equal steps."""

import base64
import zlib
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from historian.runs.pieces import STEP, Pieces

POINTS = 480
LOW, HIGH, SV = range(3)

_NO_VALUE = 2**62


def _packed(values: NDArray[np.float32]) -> str:
    return base64.b64encode(zlib.compress(values.astype("<f4").tobytes())).decode()


def _unpacked(given: str | NDArray[np.float32]) -> NDArray[np.float32]:
    if not isinstance(given, str):
        return given
    return np.frombuffer(zlib.decompress(base64.b64decode(given)), "<f4").reshape(3, -1, POINTS).copy()


class Profile(BaseModel):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    start: int
    # The milliseconds in a step. It doubles whenever the run outgrows the points.
    step: int
    # By LOW, HIGH and SV, then by zone, then by step. NaN where there was no true value.
    values: Annotated[NDArray[np.float32], PlainValidator(_unpacked), PlainSerializer(_packed)]

    @classmethod
    def empty(cls, start: int, step: int, zones: int) -> "Profile":
        return cls(start=start, step=step, values=np.full((3, zones, POINTS), np.nan, np.float32))

    def points_until(self, end: int) -> int:
        return min(POINTS, max(1, -((self.start - end) // self.step)))

    def add(self, zones: Sequence[int], pieces: Pieces) -> None:
        while pieces.ends[-1] - self.start > POINTS * self.step:
            self._halve()
        steps = (pieces.starts - self.start) // self.step
        firsts = np.flatnonzero(np.diff(steps, prepend=-1))
        where = np.ix_(np.array(zones), steps[firsts])
        for row, line, side in ((LOW, pieces.pv, -1), (HIGH, pieces.pv, 1), (SV, pieces.sv, 1)):
            known = line if pieces.true.all() else np.where(pieces.true, line, -side * _NO_VALUE)
            found = (np.maximum if side > 0 else np.minimum).reduceat(known, firsts, axis=1)
            new = np.where(abs(found) == _NO_VALUE, np.nan, found / STEP)
            self.values[row][where] = (np.fmax if side > 0 else np.fmin)(self.values[row][where], new)

    def _halve(self) -> None:
        pairs = self.values.reshape(3, -1, POINTS // 2, 2)
        halved = np.full_like(self.values, np.nan)
        for row, extreme in ((LOW, np.fmin), (HIGH, np.fmax), (SV, np.fmax)):
            halved[row, :, : POINTS // 2] = extreme.reduce(pairs[row], axis=2)
        self.values, self.step = halved, 2 * self.step
