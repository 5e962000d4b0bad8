"""Finding the soak: the first time that no zone is outside the band for long enough."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from historian.samples.scans import Times


class SoakSearch(BaseModel):
    needed: int
    # When all zones were first in the band.
    first: int | None = None
    # When the attempt that is under way, or the one that succeeded, began.
    since: int | None = None
    is_done: bool = False
    longest: tuple[int, int] | None = None

    def advance(self, start: int, end: int, broken: Sequence[tuple[Times, Times]]) -> None:
        """`broken` has the starts and the ends of the stretches in which some zone is not in the band."""
        if self.is_done:
            return
        starts, ends = (
            np.concatenate([[edge], *(pair[side] for pair in broken)]) for side, edge in ((0, end), (1, end))
        )
        order = np.argsort(starts, kind="stable")
        froms = np.concatenate([[start], np.maximum.accumulate(ends[order])[:-1]])
        untils = starts[order]
        if self.since is not None:
            froms[0] = self.since
        froms, untils = froms[untils > froms], untils[untils > froms]
        self.since = None
        if not len(froms):
            return
        self.first = int(froms[0]) if self.first is None else self.first
        enough = np.flatnonzero(untils - froms >= self.needed)
        if len(enough):
            self.since, self.is_done = int(froms[enough[0]]), True
            self.longest = (self.since, self.since + self.needed)
            return
        best = int((untils - froms).argmax())
        if self.longest is None or untils[best] - froms[best] > self.longest[1] - self.longest[0]:
            self.longest = (int(froms[best]), int(untils[best]))
        self.since = int(froms[-1]) if untils[-1] == end else None
