"""What judging a run finds."""

from dataclasses import dataclass

from pydantic import BaseModel

from historian.models.runs import Verdict
from historian.runs.excursions import Excursion
from historian.runs.profile import Profile


@dataclass
class ZoneStatistics:
    """What one channel did during a run. Times are in milliseconds."""

    unit_id: int
    unit: str
    channel: int
    name: str
    measure: str = ""
    decimals: int = 0
    low: float | None = None
    high: float | None = None
    samples: int = 0
    total: float = 0
    recorded: int = 0
    in_tolerance: int = 0
    soak_low: float | None = None
    soak_high: float | None = None
    # The device had it switched off throughout, so it is not judged.
    unused: bool = False

    @property
    def mean(self) -> float | None:
        return self.total / self.samples if self.samples else None


class SoakOutcome(BaseModel):
    """The soak, or failing that the longest attempt. While a run goes, it is the attempt that is under way."""

    start: int | None = None
    end: int | None = None
    is_done: bool = False
    # It would be done, if the zones were in the band while their values were missing.
    is_unproven: bool = False

    @property
    def length(self) -> int:
        return (self.end or 0) - (self.start or 0)


class Outcome(BaseModel):
    verdict: Verdict
    start: int
    end: int
    # In milliseconds: how long a value may be missing.
    allowance: int
    zones: list[ZoneStatistics]
    soak: SoakOutcome | None
    # In order of time. Each of these fails the run.
    excursions: list[Excursion]
    unlisted_excursions: int
    # Where a zone left the band, so that the soak had to start again.
    restarts: list[Excursion]
    gaps: list[Excursion]
    unlisted_gaps: int
    profile: Profile
