"""Stretches of time in which a zone was beyond a limit, gathered a slice at a time in bounded memory."""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from historian.runs.pieces import STEP, Pieces, stretches
from historian.samples.scans import Mask

MOST_LISTED = 100


class ExcursionKind(StrEnum):
    TOLERANCE = "tolerance"
    TEMPERATURE = "temperature"
    RAMP = "ramp"
    LEFT_THE_BAND = "left_band"
    NEVER_IN_THE_BAND = "never_in_band"
    # It fails nothing, and makes a record incomplete.
    NO_VALUE = "no_value"


class Excursion(BaseModel):
    kind: ExcursionKind
    # The index among the run's zones.
    zone: int
    start: int
    end: int
    # The PV or the rate that was furthest out, what it is compared with, and how far it was beyond its limit.
    peak: float | None = None
    against: float | None = None
    excess: float = 0

    @property
    def length(self) -> int:
        return self.end - self.start


class Tally(BaseModel):
    """One zone's excursions of one kind. It lists the first hundred and the worst, and counts the rest."""

    kind: ExcursionKind
    zone: int
    # Those no longer than this are left out.
    allowance: int = -1
    listed: list[Excursion] = []
    count: int = 0
    worst: Excursion | None = None
    # It may go on in the next slice.
    last: Excursion | None = None

    def add(
        self,
        pieces: Pieces,
        mask: Mask,
        excess: NDArray[np.int64] | None = None,
        values: NDArray[np.int64] | None = None,
        against: NDArray[np.int64] | int = 0,
    ) -> None:
        firsts, lasts = stretches(mask)
        starts, ends = pieces.starts[firsts], pieces.ends[lasts]
        severity = ends - starts if excess is None else np.maximum.reduceat(np.where(mask, excess, 0), firsts)

        def excursion(n: int) -> Excursion:
            found = Excursion(kind=self.kind, zone=self.zone, start=int(starts[n]), end=int(ends[n]))
            if excess is not None and values is not None:
                at = firsts[n] + int(excess[firsts[n] : lasts[n] + 1].argmax())
                found.peak, found.excess = int(values[at]) / STEP, int(excess[at]) / STEP
                found.against = int(against if isinstance(against, int) else against[at]) / STEP
            return found

        self._follow(excursion(0))
        between = 1 + np.flatnonzero((ends - starts)[1:-1] > self.allowance)
        room = max(0, MOST_LISTED - len(self.listed))
        beyond = between[room:]
        for n in [*between[:room], *([beyond[severity[beyond].argmax()]] if len(beyond) else []), len(firsts) - 1]:
            if n:
                self._follow(excursion(int(n)))
        self.count += max(0, len(beyond) - 1)

    def closed(self) -> "Tally":
        """A copy in which the last excursion has ended, and the worst is among those listed."""
        tally = self.model_copy(update={"listed": list(self.listed)})
        tally._close()
        if tally.worst and tally.worst not in tally.listed:
            tally.listed.append(tally.worst)
        return tally

    def _follow(self, excursion: Excursion) -> None:
        if self.last and excursion.start <= self.last.end:
            worse = max(self.last, excursion, key=lambda each: each.excess)
            self.last = worse.model_copy(update={"start": self.last.start, "end": excursion.end})
        else:
            self._close()
            self.last = excursion

    def _close(self) -> None:
        last, self.last = self.last, None
        if last and last.length > self.allowance:
            self.count += 1
            self.listed += [last] if len(self.listed) < MOST_LISTED else []
            self.worst = max(self.worst or last, last, key=lambda each: (each.excess, each.length))
