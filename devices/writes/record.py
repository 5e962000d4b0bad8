"""What the engine asks of whoever gives it a write, and what it tells them."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from devices.errors import Unavailable
from devices.writes.values import PointRef, ReadResult


class WriteStatus(StrEnum):
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    UNKNOWN = "unknown"


class Claim(NamedTuple):
    """A value that is about to be sent. `before` and `place` are None where they are not known."""

    ref: PointRef
    value: Decimal
    measure: str
    before: Decimal | None
    # The memory area or level that a point with no bank shows.
    place: int | None


class PointOutcome(NamedTuple):
    """How the write of one point ended. `after` is what was read back."""

    status: WriteStatus
    message: str
    before: Decimal | None = None
    after: Decimal | None = None
    # `after` as a person reads it.
    words: str = ""
    # What someone whose write was confirmed should still know.
    caveat: str = ""


class WriteRecord:
    """Keeps the outcomes of one write in memory, and allows it everything. Any method may raise to stop the write."""

    def __init__(self) -> None:
        self.outcomes: dict[PointRef, PointOutcome] = {}

    async def progress(self, share: float) -> None:
        pass

    async def previewed(self, results: Sequence[ReadResult]) -> None:
        """Is told what the device held before anything was written."""

    async def ready(self) -> None:
        """Is told that every value has passed its checks. Nothing is sent until it returns."""

    async def claim(self, claims: Sequence[Claim]) -> None:
        """Is asked before each request. A request that was held back may be claimed again."""

    def guard(self) -> None:
        """Is asked at the last moment before a request goes out, and raises NotSent to hold it back."""

    async def wait_out(self, trouble: Unavailable) -> None:
        """Is told that the unit cannot be reached, with nothing in doubt. Once it returns, the step is checked anew."""
        raise trouble

    async def end(self, outcomes: Mapping[PointRef, PointOutcome]) -> None:
        """Is told how each value of a step ended, once the step has been read back."""
        self.outcomes |= outcomes
