"""What is remembered of a zone from one record to the next."""

from dataclasses import dataclass, field
from statistics import median

# How many readings make a baseline, and how many it takes in before it is fixed.
LEAST_READINGS = 6
_MOST_READINGS = 12
RECENT_READINGS = 3


@dataclass
class Past:
    """Readings of one thing: the first of them, and the latest as shares of those."""

    since: float
    first: list[float] = field(default_factory=list)
    recent: list[float] = field(default_factory=list)

    def share(self, reading: float) -> float | None:
        return reading / median(self.first) if len(self.first) >= LEAST_READINGS else None

    def add(self, reading: float, share: float | None) -> None:
        if len(self.first) < _MOST_READINGS and (share is None or abs(share - 1) < 0.05):
            self.first.append(round(reading, 2))
        if share is not None:
            self.recent = [*self.recent, round(share, 3)][-RECENT_READINGS:]

    @property
    def scatter(self) -> float:
        """How far the first readings lie apart, as a share. A change must be larger than that."""
        return (max(self.first) - min(self.first)) / median(self.first)


@dataclass
class Baseline:
    """It is stored, so fields are only ever added."""

    # When a part of the zone was last replaced, which began this baseline.
    replaced: float | None = None
    current: Past | None = None
    # The output that holds each SV, by that SV with its measure. The one that was last used comes last.
    outputs: dict[str, Past] = field(default_factory=dict)
    fell_at_once: bool = False
    # That of the cycle in the last record, if it had one.
    period: float | None = None
