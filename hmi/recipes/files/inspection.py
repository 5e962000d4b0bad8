"""A look at a workbook's XML before calamine reads it.

calamine lays each sheet out as a full rectangle, and ends the process if that does not fit in memory. It also gives
error cells and uncalculated formulas as empty, which would mean "leave alone", and 50 % as 0.5.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias
from xml.etree.ElementTree import Element

from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell  # type: ignore[import-untyped, unused-ignore]

from devices.messages import Message
from hmi.recipes.files.archive import DAMAGED, Archive
from hmi.recipes.files.cells import Unusable
from hmi.recipes.files.problems import BadFile, quoted

# Row and column, from 0.
Position: TypeAlias = tuple[int, int]

_MOST_SHEETS = 50
_MOST_CELLS = 1_000_000
_MOST_CHARACTERS = 50_000_000
_REFERENCE = re.compile(r"[A-Z]{1,3}[1-9][0-9]{0,6}")
_BUILT_IN_PERCENT_FORMATS = ("9", "10")
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].')


@dataclass
class SheetFacts:
    unusable: dict[Position, Unusable] = field(default_factory=dict)
    percentages: set[Position] = field(default_factory=set)
    # The first cell of each merged range, and its last.
    merged: dict[Position, Position] = field(default_factory=dict)


def inspect_workbook(archive: Archive) -> dict[str, SheetFacts]:
    """What calamine would not tell of each sheet, by its name."""
    if "xl/workbook.xml" not in archive:
        raise BadFile(Message("The file is a zip archive, but not an XLSX workbook. Save it as XLSX or CSV."))
    archive.xml("_rels/.rels")
    book = archive.xml("xl/workbook.xml")
    targets = {link.get("Id"): link.get("Target", "") for link in archive.xml("xl/_rels/workbook.xml.rels")}
    sheets = list(book.iter("sheet"))
    if len(sheets) > _MOST_SHEETS:
        raise BadFile(
            Message(
                "The workbook has more than {most_sheets} sheets. Copy the table to a new workbook.",
                most_sheets=_MOST_SHEETS,
            )
        )
    inspector = _Inspector(archive, book)
    facts_by_sheet = {}
    for sheet in sheets:
        link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        name = sheet.get("name", "")
        if part not in archive or name in facts_by_sheet:
            raise BadFile(DAMAGED)
        facts_by_sheet[name] = inspector.sheet(name, archive.xml(part))
    return facts_by_sheet


class _Inspector:
    def __init__(self, archive: Archive, book: Element) -> None:
        strings = archive.xml("xl/sharedStrings.xml")
        # calamine makes room for as many strings as are announced.
        if any(len(table.get("uniqueCount", "")) > 6 for table in strings.iter("sst")):
            raise BadFile(DAMAGED)
        self._longest_string = max((len("".join(string.itertext())) for string in strings), default=0)
        self._percent_styles = _percent_styles(archive.xml("xl/styles.xml"))
        # Programs that cannot calculate store 0 for every formula, and ask for a calculation on opening.
        self._never_calculated = any(wish.get("fullCalcOnLoad") in ("1", "true") for wish in book.iter("calcPr"))
        self._cells = 0
        self._characters = 0

    def sheet(self, name: str, sheet: Element) -> SheetFacts:
        facts = SheetFacts()
        height = width = 0
        for position, cell in _filled_cells(sheet):
            height, width = max(height, position[0] + 1), max(width, position[1] + 1)
            # calamine copies a shared string into every cell that refers to it.
            self._characters += self._longest_string if cell.get("t") == "s" else 0
            if self._cells + height * width > _MOST_CELLS or self._characters > _MOST_CHARACTERS:
                raise BadFile(
                    Message(
                        "The workbook is too large by cell {value} of sheet {name}. Clear what lies outside the "
                        "table, or copy the table to a new workbook.",
                        value=xl_rowcol_to_cell(*position),
                        name=quoted(name),
                    )
                )
            if unusable := self._unusable(cell):
                facts.unusable[position] = unusable
            elif cell.get("s", "0") in self._percent_styles:
                facts.percentages.add(position)
        self._cells += height * width
        for merge in sheet.iter("mergeCell"):
            first, _, last = merge.get("ref", "").partition(":")
            facts.merged[_position(first)] = _position(last or first)
        return facts

    def _unusable(self, cell: Element) -> Unusable | None:
        stored = cell.findtext("v")
        formula = cell.findtext("f")
        if cell.get("t") == "e":
            return Unusable(stored or "#", Message("{cell} is an error, not a value."))
        gives_empty_text = stored == "" and cell.get("t") == "str"
        if formula is None or gives_empty_text or (stored and not (self._never_calculated and stored == "0")):
            return None
        return Unusable(
            f"={formula}", Message("{cell} is a formula with no stored result. Recalculate and save the workbook.")
        )


def _filled_cells(sheet: Element) -> Iterator[tuple[Position, Element]]:
    """Yields each cell that holds something, with its position.

    A row or cell that does not state its place follows the one before.
    """
    row = column = -1
    for element in sheet.iter():
        reference = element.get("r")
        if element.tag == "row":
            row, column = _position(f"A{reference}")[0] if reference else row + 1, -1
        elif element.tag == "c":
            position = _position(reference) if reference else (max(row, 0), column + 1)
            column = position[1]
            if len(element):
                yield position, element


def _position(reference: str) -> Position:
    if not _REFERENCE.fullmatch(reference):
        raise BadFile(DAMAGED)
    row, column = xl_cell_to_rowcol(reference)
    return row, column


def _percent_styles(styles: Element) -> set[str]:
    formats = set(_BUILT_IN_PERCENT_FORMATS) | {
        custom.get("numFmtId")
        for custom in styles.iterfind("numFmts/numFmt")
        if "%" in _LITERAL_IN_FORMAT.sub("", custom.get("formatCode", ""))
    }
    return {str(index) for index, style in enumerate(styles.iterfind("cellXfs/xf")) if style.get("numFmtId") in formats}
