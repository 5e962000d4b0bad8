"""OpenDocument workbooks, in which each cell has both its value and the text that it shows."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import product
from xml.etree.ElementTree import Element

from xlsxwriter.utility import xl_cell_to_rowcol  # type: ignore[import-untyped, unused-ignore]

from devices.messages import Message
from devices.parsing.text import plain
from hmi.recipes.files.formats.archive import DAMAGED, HAS_A_PASSWORD, Archive
from hmi.recipes.files.formats.number_formats import (
    IS_A_DATE,
    REFERS_TO_NOTHING,
    SHOWS_ANOTHER,
    exactly,
    in_mixed_type,
    time_cell,
)
from hmi.recipes.files.grid import Cell, Grid, HiddenNumber, Position, StoredNumber, Unusable
from hmi.recipes.files.limits import check_cells, check_sheets
from hmi.recipes.files.problems import BadFile

MANIFEST = "META-INF/manifest.xml"

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_DURATION = re.compile(r"PT([0-9]{1,6})H([0-9]{1,2})M([0-9]{1,2}(?:\.[0-9]{1,9})?)S")
_DIGITS = re.compile(r"[0-9](?:[0-9.,' ]*[0-9])?(?:E[+-]?[0-9]+)?[.,]?")
_LINK = re.compile(r"of:=\+?\[\$?'?([^'.]*)'?\.\$?([A-Z]{1,3})\$?([1-9][0-9]{0,6})\]")
_LONGEST_SHOWN = 300
_MOST_PROMPTS = 100


def read_ods(archive: Archive) -> list[Grid]:
    if archive.xml(MANIFEST).find(".//encryption-data") is not None:
        raise BadFile(HAS_A_PASSWORD)
    content = archive.xml("content.xml")
    tables = content.findall("body/spreadsheet/table")
    if not tables:
        raise BadFile(Message("The file is not CSV, XLSX, XLS, ODS or JSON."))
    check_sheets(len(tables))
    page_texts = [plain(" ".join(styles.itertext())) for styles in archive.xml("styles.xml").findall("master-styles")]
    page_texts += [plain(" ".join(each.itertext())) for each in content.iter("help-message")][:_MOST_PROMPTS]
    grids, links, count = [], [], 0
    for table in tables:
        grid = Grid(plain(table.get(f"{_TABLE}name", "")), remarks=[*page_texts, *_loose_texts(table)])
        for rows, columns, element in _filled_cells(table):
            check_cells(count := count + len(rows) * len(columns))
            cell = _cell(element)
            comment = plain(" ".join(map(_text, element.iterfind("annotation/p"))))
            below, beside = (_count(element, f"number-{axis}-spanned") - 1 for axis in ("rows", "columns"))
            is_zero = isinstance(cell, StoredNumber) and cell.value == 0
            link = _LINK.fullmatch(element.get(f"{_TABLE}formula", "")) if is_zero else None
            for row, column in product(rows, columns):
                grid.put((row, column), cell)
                if comment:
                    grid.comments[row, column] = comment
                if below or beside:
                    grid.merged[row, column] = (row + below, column + beside)
                if link:
                    links.append((grid, (row, column), link))
        grids.append(grid)
    _mark_links_to_nothing(links, {grid.name: grid for grid in grids})
    return grids


def _mark_links_to_nothing(links: list[tuple[Grid, Position, re.Match[str]]], grids: dict[str, Grid]) -> None:
    for grid, position, link in links:
        row, column = xl_cell_to_rowcol(link[2] + link[3])
        if (target := grids.get(link[1]) if link[1] else grid) and column not in target.rows.get(row, ()):
            grid.put(position, Unusable(f"={link[2]}{link[3]}", REFERS_TO_NOTHING))


def _loose_texts(table: Element) -> Iterator[str]:
    """Text boxes, and the comments of empty cells."""
    cells = [cell for cell in table.iter("table-cell") if cell.find("p") is not None]
    of_cells = {paragraph for cell in cells for path in ("p", "annotation/p") for paragraph in cell.findall(path)}
    texts = (each.text or "" for p in table.iter("p") if p not in of_cells for each in (p, *p))
    yield plain(" ".join(texts))


def _filled_cells(table: Element) -> Iterator[tuple[range, range, Element]]:
    """Yields each cell that holds something, with the rows and columns that it is repeated over."""
    row = 0
    for row_element in table.iter("table-row"):
        rows, column = range(row, row := row + _count(row_element, "number-rows-repeated")), 0
        for element in row_element:
            columns = range(column, column := column + _count(element, "number-columns-repeated"))
            is_filled = element.find("p") is not None or {f"{_OFFICE}value-type", f"{_TABLE}formula"} & {
                *element.attrib
            }
            if element.tag == "table-cell" and is_filled:
                yield rows, columns, element


def _count(element: Element, name: str) -> int:
    text = element.get(_TABLE + name, "1")
    if not re.fullmatch("[1-9][0-9]{0,7}", text):
        raise BadFile(DAMAGED)
    return int(text)


def _cell(element: Element) -> Cell:
    kind, shown = element.get(f"{_OFFICE}value-type"), plain(" ".join(map(_text, element.findall("p"))))
    if element.get(f"{_CALC}value-type") == "error":
        return Unusable(shown or "#", Message("{cell} is an error, not a value."))
    if kind is None and element.find("p") is None:
        cause = Message("{cell} is a formula with no stored result. Recalculate and save the workbook.")
        return Unusable(element.get(f"{_TABLE}formula", "").removeprefix("of:"), cause)
    if kind == "date":
        return Unusable(shown, IS_A_DATE)
    if kind == "time":
        return _time(element.get(f"{_OFFICE}time-value", ""), shown)
    if kind not in ("float", "percentage", "currency"):
        return in_mixed_type(shown) if sum(1 for p in element.findall("p") for _ in p.itertext()) > 1 else shown
    try:
        number = float(element.get(f"{_OFFICE}value", "")) * (100 if kind == "percentage" else 1)
    except ValueError:
        raise BadFile(DAMAGED) from None
    if not math.isfinite(number):
        return str(number)
    if element.find("p") is None:  # the program that wrote it does not format numbers
        return StoredNumber(exactly(number), "%" if kind == "percentage" else "")
    return _number(exactly(number), shown[:_LONGEST_SHOWN])


def _text(paragraph: Element) -> str:
    for element in paragraph.iter():
        if element.tag in ("s", "tab", "line-break"):
            element.text = " "
    return "".join(paragraph.itertext())


def _number(value: Decimal, shown: str) -> Cell:
    if not (digits := _DIGITS.search(shown)):
        return shown or HiddenNumber(value)
    suffix = f"{shown[: digits.start()]} {shown[digits.end() :]}".strip("()+- ")
    # Which of point and comma is the decimal mark depends on the language, so the value has to tell.
    figures = re.sub("[^0-9]", "", digits[0]).lstrip("0")
    fitting = (n for n in range(10) if abs(value.scaleb(n)).to_integral_value("ROUND_HALF_UP") == int(figures or 0))
    decimals, last_group = next(fitting, None), re.search(r"[.,]([0-9]*)$", digits[0])
    has_a_false_mark = decimals == 0 and last_group and len(last_group[1]) not in (0, 3)
    if has_a_false_mark or (value > 0 and shown.startswith("-")):
        return Unusable(str(value), SHOWS_ANOTHER)
    return StoredNumber(value, suffix, decimals)


def _time(stored: str, shown: str) -> Cell:
    if not (match := _DURATION.fullmatch(stored)):
        return Unusable(shown, IS_A_DATE)
    length = int(match[1]) * 3600 + int(match[2]) * 60 + Decimal(match[3])
    fields = [int(each) for each in re.findall("[0-9]{1,6}", shown[:_LONGEST_SHOWN])]
    if len(fields) == 2 and fields[0] * 60 + fields[1] == length:
        return time_cell(length, hours=False, seconds=True)
    return time_cell(length, hours=True, seconds=len(fields) != 2)
