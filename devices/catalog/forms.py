"""The kinds of value that an item can hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeAlias

from devices.catalog.events import EventType
from devices.catalog.rules import Amount, MeasureWhen, Predicate


@dataclass(frozen=True)
class Number:
    """Every numeric form. The Modbus count is the value without its decimal point."""

    low: Amount
    high: Amount
    decimals: Amount = 0
    measure: str | MeasureWhen = ""
    unsigned: bool = False


@dataclass(frozen=True)
class Choice(Number):
    """One of several codes, each with a label."""

    labels: Mapping[int, str] = field(default_factory=dict)
    # For the type of an event: what each code means.
    event_types: Mapping[int, EventType] = field(default_factory=dict)


@dataclass(frozen=True)
class Flags(Number):
    """A bit mask. With `digits`, the RKC protocol spells it as one 0 or 1 per bit."""

    labels: Mapping[int, str] = field(default_factory=dict)
    digits: bool = False


@dataclass(frozen=True)
class Duration(Number):
    """A count of seconds or minutes, which the RKC protocol spells as `m:ss` or `h:mm`."""


@dataclass(frozen=True, kw_only=True)
class Assignment(Number):
    """A number whose digits name a module and one of its functions or points."""

    in_words: Callable[[int], str]


@dataclass(frozen=True)
class OtherForm:
    """The form that an item has in place of its usual one while a condition holds."""

    condition: Predicate
    form: Number


@dataclass(frozen=True)
class Text:
    length: int


Form: TypeAlias = Number | Text


def fixed(low: str, high: str, measure: str | MeasureWhen = "") -> Number:
    """A range as the manual prints it, which also shows its decimals."""
    return Number(Decimal(low), Decimal(high), len(high.partition(".")[2]), measure)


def choice(*labels: str, start: int = 0, high: Amount | None = None) -> Choice:
    return coded(dict(enumerate(labels, start)), high=high)


def coded(labels: Mapping[int, str], *, high: Amount | None = None) -> Choice:
    return Choice(min(labels), max(labels) if high is None else high, labels=labels)


def event_choice(types: Mapping[int, EventType]) -> Choice:
    """The form of an event's type. Code 0 is no event."""
    labels = {code: types[code].label for code in sorted(types)}
    return Choice(min(labels), max(labels), labels=labels, event_types=types)


def flags(*labels: str, digits: bool = True) -> Flags:
    """A bit mask, from one label for each bit from bit 0. An empty label is an unused bit."""
    named = {bit: label for bit, label in enumerate(labels) if label}
    return Flags(0, sum(1 << bit for bit in named), unsigned=True, labels=named, digits=digits)


OFF_ON = choice("Off", "On")
UNUSED_USED = choice("Unused", "Used")
STOP_RUN = choice("STOP", "RUN")
PERCENT_OUTPUT = fixed("-5.0", "105.0", "%")
