"""What the checks have concluded about one loop."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from historian.diagnosis.kinds import Kind
from historian.diagnosis.record import LoopRecord


@dataclass(frozen=True)
class Sign:
    """One finding as one record shows it, between two times."""

    kind: Kind
    start: float
    end: float
    words: str
    figures: Mapping[str, float]
    # The zones that have a part in it, by their place in the machine.
    others: tuple[int, ...] = ()
    # When the past began that the zone was compared with, if it was.
    compared_with: float | None = None


@dataclass
class Diagnosis:
    """Of a kind that is neither found nor ruled out, there is not enough information."""

    record: LoopRecord
    found: dict[Kind, Sign] = field(default_factory=dict)
    ruled_out: set[Kind] = field(default_factory=set)
    cycle_is_certain: bool = False

    def find(self, kind: Kind, during: slice, words: str, others: tuple[int, ...] = (), **figures: float) -> None:
        start, end = self.record.time_at(during.start), self.record.time_at(during.stop)
        rounded = {name: float(f"{figure:.4g}") for name, figure in figures.items()}
        self.found[kind] = Sign(kind, start, end, words, rounded, others)
        self.ruled_out.discard(kind)

    def rule_out(self, *kinds: Kind) -> None:
        self.ruled_out.update(kind for kind in kinds if kind not in self.found)

    def withdraw(self, kinds: Iterable[Kind]) -> None:
        for kind in kinds:
            self.found.pop(kind, None)
            self.ruled_out.discard(kind)
