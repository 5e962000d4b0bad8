"""A recipe's values for one unit, between the database, files and devices."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from devices.catalog.banks import bank_of, indexes_of
from devices.catalog.items import Catalog
from devices.writes.values import PointRef, ReadResult, WantedValue
from hmi.recipes.files import Sheet, SheetEntry


class Slot(NamedTuple):
    channel: int
    item: str
    pattern: int | None = None
    segment: int | None = None

    def __str__(self) -> str:
        return ", ".join([self.item, *(f"{name} {n}" for name, n in self._asdict().items() if name != "item" and n)])


class Value(NamedTuple):
    """`measure` is the unit that it was meant in, where that is known."""

    slot: Slot
    value: Decimal
    measure: str = ""

    def wanted_value(self, catalog: Catalog, area: int | None) -> WantedValue:
        slot, item = self.slot, catalog.find(self.slot.item)
        bank = bank_of(catalog, item, area=area, pattern=slot.pattern, segment=slot.segment)
        return WantedValue(PointRef(item.key, slot.channel, bank), self.value, self.measure)


def rows_of(values: Iterable[Value]) -> list[list[Any]]:
    return [[*slot, f"{value:f}", measure] for slot, value, measure in values]


def values_from(rows: Iterable[list[Any]]) -> list[Value]:
    return [Value(Slot(*row[:4]), Decimal(row[4]), row[5]) for row in rows]


def captured(catalog: Catalog, read_results: Iterable[ReadResult]) -> list[Value]:
    """Functions that a channel lacks are left out."""
    values = []
    for seen in read_results:
        if seen.value is not None:
            indexes = indexes_of(catalog[seen.ref.item], seen.ref.bank)
            slot = Slot(seen.ref.number or 0, seen.ref.item, indexes.get("pattern"), indexes.get("segment"))
            values.append(Value(slot, seen.value, seen.unit))
    return values


def degrees_of(values: Iterable[Value]) -> set[str]:
    return {value.measure for value in values if value.measure in ("°C", "°F")}


def from_sheet(sheet: Sheet) -> list[Value]:
    return [Value(Slot(e.channel, e.item, e.pattern, e.segment), e.value, sheet.degrees) for e in sheet.entries]


def to_sheet(values: Sequence[Value]) -> Sheet:
    """A file states one unit for all its channels, so a mix is stated as none."""
    entries = tuple(SheetEntry(slot.channel, slot.item, value, slot.pattern, slot.segment) for slot, value, _ in values)
    return Sheet(entries, degrees.pop() if len(degrees := degrees_of(values)) == 1 else "")
