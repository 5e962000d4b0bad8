"""Single values of a unit, in bulk: what is wanted of them, and what was seen. The database stores these as lists."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from devices.catalog.items import Catalog
from devices.catalog.points import Point
from devices.messages import deserialize, serialize


class PointRef(NamedTuple):
    """One value of a unit: an item, its channel or module, and its memory area or program segment."""

    item: str
    number: int | None
    bank: int | None = None


class Scale(NamedTuple):
    decimals: int
    measure: str


class WantedValue(NamedTuple):
    """What a point is to hold. With no value, it is only to be read.

    `measure` is what the value was meant in, such as °C, if that is known. The fields after it are premises: each
    must still hold when the value is sent.
    """

    ref: PointRef
    value: Decimal | None = None
    measure: str = ""
    # The old value.
    expected: Decimal | None = None
    # For a point with no bank: the memory area or level that it shows.
    place: int | None = None
    scale: Scale | None = None
    # Control does not use it.
    idle: bool = False
    only_in_stop: bool = False

    @property
    def is_only_a_premise(self) -> bool:
        """Whether it can change nothing, and only stops its plan if the device holds something else."""
        return self.expected is not None and self.expected == self.value


class ReadResult(NamedTuple):
    """A point as the device has it. `note` is why it has no value or is locked, or a text item's text."""

    ref: PointRef
    value: Decimal | None = None
    measure: str = ""
    low: Decimal | None = None
    high: Decimal | None = None
    factory: Decimal | None = None
    note: str = ""
    # Control uses it now, or will once the other values are written.
    live: bool = False
    # The rest compares it with a wanted value.
    differs: bool = False
    problem: str = ""
    # It can be written only after a power cycle.
    later: bool = False
    # For a point with no bank: the memory area or level that the value goes to.
    place: int | None = None
    decimals: int | None = None


def ref_of(point: Point) -> PointRef:
    return PointRef(point.item.key, point.number, point.bank)


def stored_ref(catalog: Catalog, ref: PointRef, place: int) -> PointRef:
    """The point that a ref with no bank shows while this memory area or level is in use."""
    return PointRef(catalog[ref.item].level_key or ref.item, ref.number, place)


def with_premises(wanted: WantedValue, result: ReadResult) -> WantedValue:
    """A value that is to be written only while the device is as `result` found it."""
    scale = None if result.decimals is None else Scale(result.decimals, result.measure)
    return wanted._replace(expected=result.value, place=result.place, scale=scale, idle=not result.live)


def without_premises(wanted: WantedValue) -> WantedValue:
    """A value as it was first asked for."""
    return WantedValue(wanted.ref, wanted.value, wanted.measure, only_in_stop=wanted.only_in_stop)


def to_json(rows: Iterable[WantedValue | ReadResult]) -> list[list[Any]]:
    return [[*ref, *map(_storable, rest)] for ref, *rest in rows]


def wanted_values_from(rows: Iterable[list[Any]]) -> list[WantedValue]:
    return list(map(_wanted_value_from, rows))


def read_results_from(rows: Iterable[list[Any]]) -> list[ReadResult]:
    return list(map(_read_result_from, rows))


def _wanted_value_from(row: list[Any]) -> WantedValue:
    item, number, bank, value, measure, expected, *since_0_2 = row
    place, scale, idle, only_in_stop = since_0_2 or (None, None, False, False)
    return WantedValue(
        ref=PointRef(item, number, bank),
        value=_number(value),
        measure=measure,
        expected=_number(expected),
        place=place,
        scale=scale and Scale(*scale),
        idle=idle,
        only_in_stop=only_in_stop,
    )


def _read_result_from(row: list[Any]) -> ReadResult:
    item, number, bank, value, measure, low, high, factory, note, live, differs, problem, later, *since_0_2 = row
    place, decimals = since_0_2 or (None, None)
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
        place=place,
        decimals=decimals,
    )


def _storable(part: object) -> object:
    if isinstance(part, Decimal):
        return f"{part:f}"
    return serialize(part) if isinstance(part, str) else part


def _number(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)
