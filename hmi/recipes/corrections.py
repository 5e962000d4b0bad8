"""Storing a person's corrections to a sheet, and remembering them for sheets of the same shape."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any, TypeAlias

from devices.parsing.text import folded
from hmi.models import SheetShape
from hmi.recipes.files.grid import Grid, Line
from hmi.recipes.files.tables.layout import Layout, layout_of
from hmi.recipes.files.tables.meanings import NO_CORRECTIONS, Correction, Corrections, Role
from hmi.recipes.files.tables.products import fits_a_table
from hmi.recipes.files.tables.remarks import RemarkReader
from hmi.recipes.files.tables.zones import Zones

# By the number of the sheet.
FileCorrections: TypeAlias = Mapping[int, Corrections]


def to_json(corrections: FileCorrections) -> dict[str, Any]:
    return {
        str(number): {"degrees": own.degrees, "lines": [[*line, *astuple(said)] for line, said in own.lines.items()]}
        for number, own in corrections.items()
    }


def from_json(stored: Mapping[str, Any]) -> dict[int, Corrections]:
    return {
        int(number): Corrections({Line(*row[:2]): _correction(row[2:]) for row in own["lines"]}, own["degrees"])
        for number, own in stored.items()
    }


def remember(grid: Grid, zones: Zones, corrections: Corrections) -> None:
    layout = layout_of(grid, zones, NO_CORRECTIONS)
    keys, digest = _keys(layout), _digest(layout, zones)
    lines = [
        {"key": keys[line], "measure": layout.lines[line].measure, "said": astuple(said)}
        | {"place": zones.place if said.zone else ""}
        for line, said in corrections.lines.items()
        if line in keys
    ]
    for earlier in SheetShape.objects.filter(digest=digest):
        lines += [line for line in earlier.lines if line["place"] not in ("", zones.place)]
    if lines or corrections.degrees:
        SheetShape.objects.update_or_create({"lines": lines, "degrees": corrections.degrees}, digest=digest)
    else:
        SheetShape.objects.filter(digest=digest).delete()


def recall(grids: list[Grid], zones: Zones) -> dict[int, Corrections]:
    """A remembered unit never takes the place of one that this file states."""
    recalled: dict[int, Corrections] = {}
    if not SheetShape.objects.exists():
        return recalled
    for number, grid in enumerate(grids):
        if fits_a_table(grid):
            layout = layout_of(grid, zones, NO_CORRECTIONS)
            for shape in SheetShape.objects.filter(digest=_digest(layout, zones)):
                degrees = "" if _states_degrees(grid, zones) else shape.degrees
                if (lines := _recalled_lines(shape, layout, zones)) or degrees:
                    recalled[number] = Corrections(lines, degrees)
    return recalled


def _recalled_lines(shape: SheetShape, layout: Layout, zones: Zones) -> dict[Line, Correction]:
    lines_by_key, recalled = {key: line for line, key in _keys(layout).items()}, {}
    for stored in shape.lines:
        if (line := lines_by_key.get(stored["key"])) and stored["place"] in ("", zones.place):
            said = _correction(stored["said"])
            if not said.zone or said.zone <= zones.last:
                recalled[line] = said if layout.lines[line].measure == stored["measure"] else replace(said, measure="")
    return recalled


def _states_degrees(grid: Grid, zones: Zones) -> bool:
    stated = RemarkReader(zones.catalog).read(
        [grid.name, *grid.remarks, *grid.comments.values(), *(str(cell) for _, cell in grid.cells())]
    )
    return bool(stated.degrees or stated.mentioned_degrees)


def _correction(fields: list[Any]) -> Correction:
    role, zone, item, measure = fields
    return Correction(role and Role(role), zone, item, measure)


def _digest(layout: Layout, zones: Zones) -> str:
    """A shape is the row of the file that says what its columns are."""
    header, rows = layout.header, layout.header.table.grid.rows
    row = header.zone_column if header.table.turned else header.main_row
    headings = rows[row if row in rows and row is not None else min(rows)]
    texts = sorted((column, folded(str(cell)[:100])) for column, cell in headings.items())
    return hashlib.sha256(json.dumps([zones.catalog.model, texts]).encode()).hexdigest()


def _keys(layout: Layout) -> dict[Line, str]:
    """The shape fixes the columns. Rows come and go, so they are known by their labels."""
    keys, seen = {}, Counter[str]()
    for line, meaning in layout.lines.items():
        label = f"row {folded(meaning.label)}" if line.is_row else f"column {line.number}"
        seen[label] += 1
        keys[line] = f"{label} {seen[label]}"
    return keys
