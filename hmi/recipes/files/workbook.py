"""XLSX workbooks."""

import math
from collections.abc import Sequence
from decimal import Decimal

from python_calamine import CalamineWorkbook

from devices.catalog.items import Catalog
from devices.messages import Message
from hmi.recipes.files.archive import DAMAGED, Archive
from hmi.recipes.files.cells import Cell, Unusable
from hmi.recipes.files.inspection import SheetFacts, inspect_workbook
from hmi.recipes.files.numbers import plain
from hmi.recipes.files.problems import BadFile, quoted
from hmi.recipes.files.sheet import Sheet
from hmi.recipes.files.table import NO_HEADER, SheetRow, find_header, read_table


def read_workbook(data: bytes, catalog: Catalog) -> Sheet:
    archive = Archive(data)
    facts = inspect_workbook(archive)
    tables = {}
    for name, grid in _grids(archive, list(facts)).items():
        rows = _rows(grid, facts[name])
        if header := find_header(rows, catalog):
            tables[name] = rows, header
    if not tables:
        raise BadFile(NO_HEADER)
    # A list of channels and their names is no rival to a recipe.
    names = [name for name, (_, header) in tables.items() if header.known_items] or list(tables)[:1]
    if len(names) > 1:
        raise BadFile(
            Message(
                "The sheets {quoted} each hold a table. Keep one, hidden ones counted.",
                quoted=", ".join(map(quoted, names)),
            )
        )
    rows, header = tables[names[0]]
    _mark_merged([row for row in rows if row.number > header.row.number], facts[names[0]])
    return read_table(rows, header, catalog)


def _grids(archive: Archive, names: list[str]) -> dict[str, Sequence[Sequence[object]]]:
    try:
        with CalamineWorkbook.from_filelike(archive.repacked()) as book:
            return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in Rust is no Exception, and its class cannot be imported.
        raise BadFile(DAMAGED) from None


def _rows(grid: Sequence[Sequence[object]], facts: SheetFacts) -> list[SheetRow]:
    cells = {
        (row, column): _cell(value, (row, column) in facts.percentages)
        for row, values in enumerate(grid)
        for column, value in enumerate(values)
        if value != ""
    }
    rows: dict[int, SheetRow] = {}
    for (row, column), cell in sorted((cells | facts.unusable).items()):
        if cell != "":
            rows.setdefault(row, SheetRow(row + 1, {})).cells[column] = cell
    return list(rows.values())


def _cell(value: object, is_percentage: bool) -> Cell:
    if isinstance(value, str | bool):
        return plain(str(value))
    if not isinstance(value, int | float):
        return Unusable(
            str(value), Message("{cell} is stored as a date or time. Format the cell as text, and type it again.")
        )
    if not math.isfinite(value):
        return str(value)
    # A spreadsheet shows 15 digits. The rest is the noise of binary fractions.
    number = Decimal(f"{value:.15g}")
    return f"{number.scaleb(2):f}%" if is_percentage else number


def _mark_merged(body: list[SheetRow], facts: SheetFacts) -> None:
    """Makes merged cells unusable.

    A value merged over several cells looks as if it were in each, and is stored only in the first.
    """
    for row in body:
        for column, cell in row.cells.items():
            position = row.number - 1, column
            if facts.merged.get(position, position) != position:
                row.cells[column] = Unusable(
                    str(cell), Message("{cell} is in merged cells. Unmerge them, and fill in each.")
                )
