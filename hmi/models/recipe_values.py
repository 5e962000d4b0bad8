"""A recipe's values, as a Part stores them."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from devices.catalog.banks import bank_of
from devices.catalog.items import Catalog
from devices.catalog.measures import measure_named
from devices.writes.values import PointRef, WantedValue


class Slot(NamedTuple):
    """Where a recipe's value goes: an item of a channel, and for a program its pattern and segment."""

    channel: int
    item: str
    pattern: int | None = None
    segment: int | None = None

    @property
    def indexes(self) -> dict[str, int]:
        return {name: n for name, n in (("pattern", self.pattern), ("segment", self.segment)) if n}

    def __str__(self) -> str:
        return ", ".join([self.item, *(f"{name} {n}" for name, n in self._asdict().items() if name != "item" and n)])


class Value(NamedTuple):
    """One value of a recipe. `measure` is what it was meant in, such as °C, where that is known."""

    slot: Slot
    value: Decimal
    measure: str = ""

    def wanted_value(self, catalog: Catalog, area: int | None) -> WantedValue:
        slot = self.slot
        item = catalog.find(self.slot.item)
        bank = bank_of(catalog, item, area=area, pattern=slot.pattern, segment=slot.segment)
        return WantedValue(PointRef(item.key, slot.channel, bank), self.value, self.measure)


def rows_of(values: Iterable[Value]) -> list[list[Any]]:
    return [[*slot, f"{value:f}", measure] for slot, value, measure in values]


def values_from(rows: Iterable[list[Any]]) -> list[Value]:
    """Release 0.1.0 stored a measure as it was spelt. One that is not known stays so, and blocks a load."""
    measures = cache(lambda text: measure_named(text) or text)
    return [Value(Slot(*row[:4]), Decimal(row[4]), measures(row[5])) for row in rows]
