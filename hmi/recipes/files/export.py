"""Recipes in the forms that `read_recipe` takes back."""

import json
from decimal import Decimal

from devices.catalog.items import Catalog, Item
from devices.catalog.measures import measures_of
from devices.catalog.points import decimals_of
from hmi.recipes.files.document import FORMAT, VERSION
from hmi.recipes.files.headings import CHANNEL, PATTERN, SEGMENT
from hmi.recipes.files.items import recipe_items
from hmi.recipes.files.numbers import as_thousands
from hmi.recipes.files.sheet import Sheet, SheetEntry, in_order


def recipe_rows(sheet: Sheet, catalog: Catalog) -> list[list[str | Decimal | int | None]]:
    """The header and the rows of a table. Write each Decimal with all its digits."""
    used = {entry.item for entry in sheet.entries}
    if sheet.degrees and not any(sheet.degrees in measures_of(catalog[key]) for key in used):
        used.add("sv")  # An empty column, whose heading carries the degrees.
    items = [item for item in recipe_items(catalog) if item.key in used]
    indexes = [CHANNEL, *(name for name in (PATTERN, SEGMENT) if any(name in item.indexes for item in items))]
    rows: dict[tuple[int | None, ...], dict[str, Decimal]] = {}
    for entry in in_order(sheet.entries, catalog):
        index_values = tuple(getattr(entry, name) for name in indexes)
        rows.setdefault(index_values, {})[entry.item] = _unmistakable(entry.value)
    table: list[list[str | Decimal | int | None]] = [[*indexes, *(_heading(item, sheet.degrees) for item in items)]]
    for index_values, values in rows.items():
        table.append([*index_values, *(values.get(item.key) for item in items)])
    return table


def recipe_json(sheet: Sheet, catalog: Catalog) -> str:
    """Returns a recipe as JSON, one entry to a line, so that two recipes compare well as text."""
    head = {"format": FORMAT, "version": VERSION, "model": catalog.model, "degrees": sheet.degrees}
    values = ",\n".join(json.dumps(entry_record(entry)) for entry in sheet.entries)
    return f'{json.dumps(head, ensure_ascii=False).removesuffix("}")}, "values": [\n{values}\n]}}\n'


def entry_record(entry: SheetEntry) -> dict[str, str | int | float]:
    """Returns an entry as a JSON object.

    A device's few digits survive a float, which JSON prints in its shortest form.
    """
    value = float(entry.value) if decimals_of(entry.value) else int(entry.value)
    indexes = {name: index for name, index in ((PATTERN, entry.pattern), (SEGMENT, entry.segment)) if index}
    return {CHANNEL: entry.channel, **indexes, "item": entry.item, "value": value}


def _heading(item: Item, degrees: str) -> str:
    return f"{item.key} ({degrees})" if degrees in measures_of(item) else item.key


def _unmistakable(value: Decimal) -> Decimal:
    """Adds a zero to a value that could be misread.

    25.125 becomes 25.1250, which nobody takes for thousands.
    """
    digits = f"{value:f}"
    return Decimal(f"{digits}0" if as_thousands(digits) else digits)
