"""A sheet on the import page: its cells, what each row and column is taken to be, and the choices that correct that."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from django.utils.translation import gettext_lazy as _

from devices.catalog.items import Item
from devices.catalog.measures import DEGREES, can_be_in
from hmi.pages.common.words import name_of
from hmi.recipes.files import Sheet, recipe_items, recipe_rows
from hmi.recipes.files.export import with_degrees
from hmi.recipes.files.grid import Cell, Line, StoredNumber
from hmi.recipes.files.tables.meanings import NO_CORRECTION, Correction, Corrections, Meaning, Role
from hmi.recipes.files.tables.products import GridReading
from hmi.recipes.files.tables.zones import Zones

_ROLES = {
    Role.IGNORED: _("Ignored"),
    Role.ZONES: _("Zones"),
    Role.ITEMS: _("Item names"),
    Role.MEASURES: _("Units of measure"),
    Role.PRODUCTS: _("Products"),
    Role.PATTERNS: _("Patterns"),
    Role.SEGMENTS: _("Segments"),
    Role.VALUES: _("Values"),
}
_NOT_OFFERED = {Role.NAMES: _("Zone names"), Role.UNKNOWN: _("Not understood")}
_MEASURES = (
    *DEGREES,
    "%",
    "s",
    "min",
    "A",
    *(f"{degrees}/{time}" for degrees in DEGREES for time in ("s", "min", "h")),
)
_FIELD = re.compile(r"(what|unit)-([rc])([0-9]{1,8})")
_LONGEST_SHOWN = 80
_MOST_PREVIEWED_ROWS = 70


def corrected(before: Corrections, posted: Mapping[str, Any], zones: Zones) -> Corrections:
    """Takes the choices of the lines that a page showed, and keeps those of the others."""
    lines, choices = (
        dict(before.lines),
        {value: said for group in _choices(zones).values() for value, _label, said in group},
    )
    for name, value in posted.items():
        if field := _FIELD.fullmatch(name):
            line = Line(field[2] == "r", int(field[3]))
            said = lines.get(line, NO_CORRECTION)
            if field[1] == "what":
                lines[line] = replace(choices.get(value, NO_CORRECTION), measure=said.measure)
            else:
                lines[line] = replace(said, measure=value if value in _MEASURES else "")
    # A unit was chosen for the item that the line was then.
    changed = {line for line, said in before.lines.items() if lines[line].item != said.item}
    lines |= {line: replace(lines[line], measure="") for line in changed}
    degrees = posted.get("degrees") if posted.get("degrees") in DEGREES else ""
    return Corrections({line: said for line, said in lines.items() if said != NO_CORRECTION}, degrees or "")


def _choices(zones: Zones) -> dict[str, list[tuple[str, str, Correction]]]:
    has_programs = any(item.indexes for item in recipe_items(zones.catalog))
    roles = [role for role in _ROLES if has_programs or role not in (Role.PATTERNS, Role.SEGMENTS)]
    return {
        str(_("It holds")): [(role.value, str(_ROLES[role]), Correction(role)) for role in roles],
        str(_("Values of an item")): [
            (f"item:{item.key}", name_of(item), Correction(Role.VALUES, item=item.key))
            for item in recipe_items(zones.catalog)
        ],
        str(_("Values for a zone")): [
            (f"zone:{number}", _zone(zones, number), Correction(Role.VALUES, zone=number)) for number in zones.labels
        ],
    }


def _zone(zones: Zones, number: int) -> str:
    return f"{number} · {zones.labels.get(number, _('not fitted'))}"


class SheetView:
    def __init__(self, reading: GridReading, zones: Zones, corrections: Corrections) -> None:
        self.choices = _choices(zones)
        self.corrections = corrections
        self.grid = reading.layout.header.table.grid
        self._reading = reading
        self._zones = zones
        self._lines = reading.layout.lines
        self.row_lines = [line for line in self._lines if line.is_row]
        self.columns = [self._line(line) for line in self._lines if not line.is_row]

    def row(self, line: Line) -> dict[str, Any]:
        return self._line(line) | {"cells": list(self._cells(line))}

    def _line(self, line: Line) -> dict[str, Any]:
        meaning, said = self._lines[line], self.corrections.lines.get(line, NO_CORRECTION)
        item = self._zones.catalog[meaning.item] if meaning.item else None
        return {
            "line": line,
            "key": f"{'r' if line.is_row else 'c'}{line.number}",
            "meaning": meaning,
            "said": replace(said, measure=""),
            "words": _("As Ondo reads it") if said.role else self._in_words(meaning, item),
            "measures": [each for each in _MEASURES if can_be_in(item, each)] if item else [],
            "measure": said.measure,
            "stated": "" if said.measure else meaning.measure or self._measure_of(meaning.item),
        }

    def _in_words(self, meaning: Meaning, item: Item | None) -> str:
        zone = _zone(self._zones, meaning.zone) if meaning.zone else ""
        parts = [part for part in (meaning.product, zone, name_of(item) if item else "") if part]
        return ", ".join(parts) if parts and meaning.role is Role.VALUES else str((_ROLES | _NOT_OFFERED)[meaning.role])

    def _measure_of(self, key: str) -> str:
        """What cells, titles and notes have given an item's values."""
        return ", ".join(sorted(self._measures.get(key, set()) - {""}))

    @cached_property
    def _measures(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for product in self._reading.products:
            for entry in with_degrees(product.sheet, self._zones.catalog):
                found.setdefault(entry.item, set()).add(entry.measure)
        return found

    def _cells(self, row: Line) -> Iterator[tuple[str, str]]:
        cells = self.grid.rows[row.number]
        for column in self.columns:
            roles, number = {self._lines[row].role, column["meaning"].role}, column["line"].number
            if (row.number, number) in self._reading.bad_cells or (Role.UNKNOWN in roles and Role.IGNORED not in roles):
                state = "doubtful"
            elif roles & {Role.IGNORED, Role.NAMES}:
                state = "ignored"
            else:
                state = "value" if roles == {Role.VALUES} else "key"
            yield _shown(cells.get(number, "")), state if number in cells else ""


def _shown(cell: Cell) -> str:
    text = cell.shown if isinstance(cell, StoredNumber) else str(cell)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"


@dataclass
class Preview:
    """The recipe that results, as it would be exported."""

    sheet: Sheet
    zones: Zones

    @cached_property
    def _table(self) -> list[list[Any]]:
        return recipe_rows(self.sheet, self.zones.catalog)

    @property
    def headings(self) -> list[str]:
        return self._table[0][1:]

    @property
    def rows(self) -> list[tuple[str, list[str]]]:
        body = self._table[1 : _MOST_PREVIEWED_ROWS + 1]
        return [
            (_zone(self.zones, zone), ["" if cell is None else str(cell) for cell in cells]) for zone, *cells in body
        ]

    @property
    def more(self) -> int:
        return max(0, len(self._table) - 1 - _MOST_PREVIEWED_ROWS)
