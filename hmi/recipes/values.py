"""A recipe's values, to and from files and what was read from a device."""

from collections.abc import Iterable, Sequence

from devices.catalog.banks import indexes_of
from devices.catalog.items import Catalog
from devices.writes.values import ReadResult
from hmi.models.recipe_values import Slot, Value
from hmi.recipes.files import Sheet, SheetEntry


def captured(catalog: Catalog, read_results: Iterable[ReadResult]) -> list[Value]:
    """Turns the results of a bulk read into recipe values. Functions that a channel lacks are left out."""
    values = []
    for result in read_results:
        if result.value is not None:
            indexes = indexes_of(catalog[result.ref.item], result.ref.bank)
            slot = Slot(result.ref.number or 0, result.ref.item, indexes.get("pattern"), indexes.get("segment"))
            values.append(Value(slot, result.value, result.measure))
    return values


def degrees_of(values: Iterable[Value]) -> set[str]:
    return {value.measure for value in values if value.measure in ("°C", "°F")}


def from_sheet(sheet: Sheet) -> list[Value]:
    return [Value(Slot(e.channel, e.item, e.pattern, e.segment), e.value, sheet.degrees) for e in sheet.entries]


def to_sheet(values: Sequence[Value]) -> Sheet:
    """Turns values into a sheet. A file states one measure for all its channels, so a mix is stated as none."""
    entries = tuple(SheetEntry(slot.channel, slot.item, value, slot.pattern, slot.segment) for slot, value, _ in values)
    degrees = degrees_of(values)
    return Sheet(entries, degrees.pop() if len(degrees) == 1 else "")
