"""What Ondo takes for true of a family without its manual saying so, and how a read can settle each."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple


class Verdict(StrEnum):
    HOLDS = "holds"
    DIFFERS = "differs"
    # This unit, as it is now, cannot tell.
    OPEN = "open"


class Evidence(NamedTuple):
    verdict: Verdict
    # What was seen, and what follows from it for this unit.
    words: str


@dataclass(frozen=True)
class Inference:
    """`test` is given the unit's driver, and must only read. It gives None where it does not apply to the link."""

    statement: str
    test: Callable[[Any], Awaitable[Evidence | None]]


def holds(words: str) -> Evidence:
    return Evidence(Verdict.HOLDS, words)


def differs(words: str) -> Evidence:
    return Evidence(Verdict.DIFFERS, words)


def stays_open(words: str) -> Evidence:
    return Evidence(Verdict.OPEN, words)
