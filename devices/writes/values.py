"""Single values of a unit, in bulk: what is wanted of them, and what was seen. The database stores these as lists."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from devices.messages import deserialize, serialize


class PointRef(NamedTuple):
    """One value of a unit: an item, its channel or module, and its memory area or program segment."""

    item: str
    number: int | None
    bank: int | None = None


class WantedValue(NamedTuple):
    """What a point is to hold. With no value, it is only to be read.

    `measure` is what the value was meant in, such as °C, if that is known.
    """

    ref: PointRef
    value: Decimal | None = None
    measure: str = ""
    # What the device must still hold, if someone has seen and agreed to that.
    expected: Decimal | None = None


class ReadResult(NamedTuple):
    """A point as the device has it. `note` is why it has no value or is locked, or a text item's text."""

    ref: PointRef
    value: Decimal | None = None
    measure: str = ""
    low: Decimal | None = None
    high: Decimal | None = None
    factory: Decimal | None = None
    note: str = ""
    # Control uses it now.
    live: bool = False
    # The rest compares it with a wanted value.
    differs: bool = False
    problem: str = ""
    # It can be written only after a power cycle.
    later: bool = False


def to_json(rows: Iterable[WantedValue | ReadResult]) -> list[list[Any]]:
    return [[*ref, *map(_storable, rest)] for ref, *rest in rows]


def wanted_values_from(rows: Iterable[list[Any]]) -> list[WantedValue]:
    return [WantedValue(PointRef(*row[:3]), _number(row[3]), row[4], _number(row[5])) for row in rows]


def read_results_from(rows: Iterable[list[Any]]) -> list[ReadResult]:
    return list(map(_read_result_from, rows))


def _read_result_from(row: list[Any]) -> ReadResult:
    item, number, bank, value, measure, low, high, factory, note, live, differs, problem, later = row
    return ReadResult(
        ref=PointRef(item, number, bank),
        value=_number(value),
        measure=measure,
        low=_number(low),
        high=_number(high),
        factory=_number(factory),
        note=deserialize(note),
        live=live,
        differs=differs,
        problem=deserialize(problem),
        later=later,
    )


def _storable(part: object) -> object:
    if isinstance(part, Decimal):
        return f"{part:f}"
    return serialize(part) if isinstance(part, str) else part


def _number(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)
