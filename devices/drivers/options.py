"""What an engineer can state about a unit besides its address."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from devices.messages import Message

T = TypeVar("T", covariant=True)


@dataclass(frozen=True)
class Option(Generic[T]):
    """One named option of a unit. `parse` raises ValueError for text that it cannot take."""

    name: str
    help: str
    parse: Callable[[str], T]


def yes_or_no(text: str) -> bool:
    return bool(("no", "yes").index(text.lower()))


def named(choices: Mapping[str, T]) -> Callable[[str], T]:
    """Reads one of several names, which are given in capitals, in any case."""
    return lambda text: list(choices.values())[list(choices).index(text.upper())]


def _decimals_by_channel(text: str) -> dict[int | None, int]:
    stated: dict[int | None, int] = {}
    for part in text.split(","):
        if not (match := re.fullmatch(r"(?:(\d{1,3}):)?([0-4])", part.strip(), re.ASCII)):
            raise ValueError(part)
        stated[int(match[1]) if match[1] else None] = int(match[2])
    return stated


DECIMALS = Option(
    "decimals",
    Message(
        "The input decimals (0 to 4) where the device does not reveal them: 1 for every channel, or 1,3:0 to give "
        "channel 3 none."
    ),
    _decimals_by_channel,
)
