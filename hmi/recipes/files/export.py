"""Recipes in the forms that `read_recipe` takes back."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from devices.catalog.items import Catalog
from devices.catalog.measures import measures_of, split_rate
from devices.catalog.points import decimals_of
from devices.parsing.numbers import as_thousands
from hmi.recipes.files.document import CHANNEL, FORMAT, PATTERN, SEGMENT, VERSION
from hmi.recipes.files.items import recipe_items
from hmi.recipes.files.sheet import Sheet, SheetEntry, in_order

Cell = str | Decimal | int | None


def recipe_rows(sheet: Sheet, catalog: Catalog) -> list[list[Cell]]:
    """The header and the rows of a table. Write each Decimal with all its digits.

    A measure is in the heading where the whole column has it, and otherwise in each cell.
    """
    entries = with_degrees(sheet, catalog)
    measures = defaultdict(set)
    for entry in entries:
        measures[entry.item].add(entry.measure)
    shared = {key: own.pop() if len(own) == 1 else "" for key, own in measures.items()}
    items = [item for item in recipe_items(catalog) if item.key in shared]
    indexes = [CHANNEL, *(name for name in (PATTERN, SEGMENT) if any(name in item.indexes for item in items))]
    rows: dict[tuple[int | None, ...], dict[str, Cell]] = {}
    for entry in in_order(entries, catalog):
        value = _unmistakable(entry.value)
        cell = value if entry.measure == shared[entry.item] else f"{value:f} {entry.measure}"
        rows.setdefault(tuple(getattr(entry, name) for name in indexes), {})[entry.item] = cell
    headings = [f"{item.key} ({shared[item.key]})" if shared[item.key] else item.key for item in items]
    body = ([*numbers, *(cells.get(item.key) for item in items)] for numbers, cells in rows.items())
    return [[*indexes, *headings], *body]


def recipe_json(sheet: Sheet, catalog: Catalog) -> str:
    """Returns a recipe as JSON, one entry to a line, so that two recipes compare well as text."""
    head = {"format": FORMAT, "version": VERSION, "model": catalog.model}
    values = ",\n".join(json.dumps(entry_record(each), ensure_ascii=False) for each in with_degrees(sheet, catalog))
    return f'{json.dumps(head).removesuffix("}")}, "values": [\n{values}\n]}}\n'


def entry_record(entry: SheetEntry) -> dict[str, str | int | float]:
    """Returns an entry as a JSON object.

    A device's few digits survive a float, which JSON prints in its shortest form.
    """
    value = float(entry.value) if decimals_of(entry.value) else int(entry.value)
    indexes = {name: index for name, index in ((PATTERN, entry.pattern), (SEGMENT, entry.segment)) if index}
    measure = {"measure": entry.measure} if entry.measure else {}
    return {CHANNEL: entry.channel, **indexes, "item": entry.item, "value": value, **measure}


def with_degrees(sheet: Sheet, catalog: Catalog) -> Iterable[SheetEntry]:
    """The entries, with the degrees of the whole sheet on those that can be in them and have no other measure."""

    def completed(entry: SheetEntry) -> SheetEntry:
        main, per = split_rate(entry.measure)
        takes_them = not main and sheet.degrees in measures_of(catalog[entry.item])
        return replace(entry, measure=sheet.degrees + per) if takes_them else entry

    return list(map(completed, sheet.entries))


def _unmistakable(value: Decimal) -> Decimal:
    """Adds a zero to a value that could be misread.

    25.125 becomes 25.1250, which nobody takes for thousands.
    """
    digits = f"{value:f}"
    return Decimal(f"{digits}0" if as_thousands(digits) else digits)
