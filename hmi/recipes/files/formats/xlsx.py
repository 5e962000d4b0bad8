"""XLSX workbooks.

A library that reads only values gives 300 for a cell that shows 300 °F, and nothing for an error or a formula that was
never calculated. Those that give more lay out every sheet as a full rectangle. So the XML is read here.
"""

import posixpath
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from xlsxwriter.utility import xl_cell_to_rowcol  # type: ignore[import-untyped, unused-ignore]

from devices.messages import Message
from devices.parsing.text import plain
from hmi.recipes.files.formats.archive import DAMAGED, Archive
from hmi.recipes.files.formats.number_formats import BUILT_IN, IS_A_DATE, REFERS_TO_NOTHING, cell_for, in_mixed_type
from hmi.recipes.files.grid import Cell, Grid, HiddenNumber, Position, StoredNumber, Unusable
from hmi.recipes.files.limits import check_cells, check_sheets
from hmi.recipes.files.problems import BadFile

BOOK = "xl/workbook.xml"

_REFERENCE = re.compile(r"[A-Z]{1,3}[1-9][0-9]{0,6}")
_LINK = re.compile(r"\+?(?:'?([^'!]+)'?!)?\$?([A-Z]{1,3})\$?([1-9][0-9]{0,6})")
_PAGE_CODE = re.compile(r'&(?:"[^"]*"|[0-9]+|K[0-9A-F]{6}|[A-Z])')
_MOST_CONDITIONAL = 100
_ESCAPED = re.compile(r"_x00([0-9A-F]{2})_")


def read_xlsx(archive: Archive) -> list[Grid]:
    book = archive.xml(BOOK)
    sheets = list(book.iter("sheet"))
    check_sheets(len(sheets))
    parts = {link.get("Id"): part for link, part in _links(archive, BOOK)}
    workbook = _Workbook(archive, book)
    for sheet in sheets:
        part = parts.get(next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None), "")
        if part not in archive or sheet.get("name", "") in workbook.grids:
            raise BadFile(DAMAGED)
        workbook.add_sheet(sheet.get("name", ""), part)
    workbook.mark_links_to_nothing()
    return list(workbook.grids.values())


class _Workbook:
    def __init__(self, archive: Archive, book: Element) -> None:
        self.grids: dict[str, Grid] = {}
        self._archive = archive
        self._strings = {
            str(n): _string(each) for n, each in enumerate(archive.xml("xl/sharedStrings.xml").findall("si"))
        }
        styles = archive.xml("xl/styles.xml")
        self._formats = _formats(styles)
        self._conditional_formats = [
            str(cell_for(1, each.get("formatCode", ""))) for each in styles.iterfind("dxfs/dxf/numFmt")
        ][:_MOST_CONDITIONAL]
        # Programs that cannot calculate store 0 for every formula, and ask for a calculation on opening.
        self._never_calculated = any(wish.get("fullCalcOnLoad") in ("1", "true") for wish in book.iter("calcPr"))
        self._formulas_giving_zero: list[tuple[Grid, Position, str]] = []
        self._count = 0

    def add_sheet(self, name: str, part: str) -> None:
        sheet, grid = self._archive.xml(part), Grid(plain(name))
        self.grids[name] = grid
        hides_zeros = any(view.get("showZeros") in ("0", "false") for view in sheet.iter("sheetView"))
        for position, element in _filled_cells(sheet):
            cell = self._cell(element)
            if isinstance(cell, StoredNumber) and cell.value == 0:
                if hides_zeros:
                    cell = HiddenNumber(cell.value)
                elif formula := element.findtext("f"):
                    self._formulas_giving_zero.append((grid, position, formula))
            grid.put(position, cell)
            self._count += 1
        check_cells(self._count)
        for merge in sheet.iter("mergeCell"):
            first, _, last = merge.get("ref", "").partition(":")
            grid.merged[_position(first)] = _position(last or first)
        grid.remarks += [plain(_PAGE_CODE.sub(" ", each.text or "")) for each in sheet.iterfind("headerFooter/*")]
        grid.remarks += [plain(each.get("prompt", "")) for each in sheet.iter("dataValidation")]
        grid.remarks += self._conditional_formats if sheet.find("conditionalFormatting") is not None else []
        for link, linked in _links(self._archive, part):
            if link.get("Type", "").endswith("/drawing"):
                grid.remarks.append(_text(self._archive.xml(linked), " "))
            elif link.get("Type", "").endswith("/comments"):
                comments = self._archive.xml(linked).iterfind("commentList/comment")
                grid.comments |= {_position(each.get("ref", "")): _text(each, " ") for each in comments}

    def mark_links_to_nothing(self) -> None:
        for grid, (row, column), formula in self._formulas_giving_zero:
            if (link := _LINK.fullmatch(formula)) and (target := self.grids.get(link[1]) if link[1] else grid):
                target_row, target_column = _position(link[2] + link[3])
                if target_column not in target.rows.get(target_row, ()):
                    grid.put((row, column), Unusable(f"={formula}", REFERS_TO_NOTHING))

    def _cell(self, element: Element) -> Cell:
        kind, stored, formula = element.get("t"), element.findtext("v"), element.findtext("f")
        if kind == "e":
            return Unusable(stored or "#", Message("{cell} is an error, not a value."))
        has_a_result = (stored == "" and kind == "str") or (stored and not (self._never_calculated and stored == "0"))
        if formula is not None and not has_a_result:
            return Unusable(
                f"={formula}", Message("{cell} is a formula with no stored result. Recalculate and save the workbook.")
            )
        if kind == "inlineStr":
            return _string(next(element.iter("is"), element))
        if not stored or kind == "str":
            return plain(stored or "")
        if kind == "b":
            return str(stored == "1")
        if kind == "d":
            return Unusable(stored, IS_A_DATE)
        try:
            if kind == "s":
                return self._strings[stored.strip()]
            return cell_for(float(stored), self._formats.get(element.get("s", "0"), ""))
        except (KeyError, ValueError):
            raise BadFile(DAMAGED) from None


def _links(archive: Archive, part: str) -> Iterator[tuple[Element, str]]:
    """The relationships of a part, each with the name of the part that it leads to."""
    folder, name = posixpath.split(part)
    for link in archive.xml(f"{folder}/_rels/{name}.rels"):
        yield link, posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/")


def _string(element: Element) -> Cell:
    return in_mixed_type(_text(element)) if len(element.findall("r")) > 1 else _text(element)


def _text(element: Element, between_runs: str = "") -> str:
    # Japanese Excel keeps the reading of what was typed beside it.
    readings = {text for reading in element.findall("rPh") for text in reading}
    text = between_runs.join(each.text or "" for each in element.iter("t") if each not in readings)
    return plain(_ESCAPED.sub(lambda match: chr(int(match[1], 16)), text))


def _filled_cells(sheet: Element) -> Iterator[tuple[Position, Element]]:
    """Yields each cell that holds something. A row or cell that does not state its place follows the one before."""
    row = -1
    for row_element in sheet.iterfind("sheetData/row"):
        row, column = _position(f"A{row_element.get('r')}")[0] if row_element.get("r") else row + 1, -1
        for element in row_element.iterfind("c"):
            position = _position(reference) if (reference := element.get("r")) else (row, column + 1)
            column = position[1]
            if len(element):
                yield position, element


def _position(reference: str) -> Position:
    if not _REFERENCE.fullmatch(reference):
        raise BadFile(DAMAGED)
    row, column = xl_cell_to_rowcol(reference)
    return row, column


def _formats(styles: Element) -> dict[str, str]:
    """The format code of each cell style, by its number."""
    codes = {str(number): code for number, code in BUILT_IN.items()}
    codes |= {own.get("numFmtId", ""): own.get("formatCode", "") for own in styles.iterfind("numFmts/numFmt")}
    return {str(n): codes.get(style.get("numFmtId", ""), "") for n, style in enumerate(styles.iterfind("cellXfs/xf"))}
