"""Any table as CSV or XLSX, piece by piece, so that its size does not matter."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from itertools import chain
from tempfile import TemporaryDirectory, TemporaryFile
from typing import TypeAlias

from django.utils import timezone
from xlsxwriter import Workbook

from historian.samples.times import offset_text

Cell: TypeAlias = str | int | Decimal | datetime | None

XLSX_ROWS = 1_048_575

_PIECE = 256 * 1024
_FORMULA_STARTS = (*"=+-@\t\r\n", *(chr(ord(sign) + 0xFEE0) for sign in "=+-@"))
_LONGEST_XLSX_TEXT = 32_767


class Format(StrEnum):
    CSV = "csv"
    # For a spreadsheet whose decimal sign is a comma.
    CSV_SEMICOLON = "csv-semicolon"
    XLSX = "xlsx"

    @property
    def suffix(self) -> str:
        return self.partition("-")[0]

    @property
    def media_type(self) -> str:
        xlsx = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
        return xlsx if self is Format.XLSX else "text/csv; charset=utf-8"


@dataclass(frozen=True)
class Table:
    """A header and rows to export.

    With `timed`, each row starts with a time. XLSX has no time zones, so there the offset gets a column of its own.
    """

    header: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    timed: bool = False


def write(table: Table, form: Format) -> Iterator[bytes]:
    """Yields a table's file, piece by piece.

    XLSX can only be sent when it is whole. Until then it yields empty pieces, so that a caller can stop it.
    """
    return _xlsx(table) if form is Format.XLSX else _csv(table, semicolons=form is Format.CSV_SEMICOLON)


def _csv(table: Table, *, semicolons: bool) -> Iterator[bytes]:
    def text(cell: Cell) -> str | int | None:
        if isinstance(cell, Decimal):
            return f"{cell:f}".replace(".", ",") if semicolons else f"{cell:f}"
        if isinstance(cell, datetime):
            return timezone.localtime(cell).isoformat(timespec="milliseconds")
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell

    buffer = io.StringIO()
    # Without the byte order mark, Excel reads UTF-8 as the local code page.
    buffer.write("\N{BYTE ORDER MARK}")
    writer = csv.writer(buffer, delimiter=";" if semicolons else ",")
    for row in chain([table.header], table.rows):
        writer.writerow(map(text, row))
        if buffer.tell() >= _PIECE:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode()


def _xlsx(table: Table) -> Iterator[bytes]:
    with TemporaryFile() as file, TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        book = Workbook(file, {"constant_memory": True, "tmpdir": scratch})
        try:
            yield from _fill(book, table)
        finally:
            book.close()
        file.seek(0)
        yield from iter(lambda: file.read(_PIECE), b"")


def _fill(book: Workbook, table: Table) -> Iterator[bytes]:
    sheet = book.add_worksheet()
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
    clock = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss.000"})
    header = [table.header[0], "UTC offset", *table.header[1:]] if table.timed else table.header
    sheet.set_column(0, len(header) - 1, 23 if table.timed else 14)
    sheet.freeze_panes(1, 1)
    for column, title in enumerate(header):
        sheet.write_string(0, column, title, heading)
    for line, row in enumerate(table.rows, 1):
        if table.timed and isinstance(row[0], datetime):
            row = [row[0], offset_text(timezone.localtime(row[0])), *row[1:]]
        for column, cell in enumerate(row):
            if isinstance(cell, str):
                sheet.write_string(line, column, _plain(cell))
            elif isinstance(cell, datetime):
                sheet.write_datetime(line, column, timezone.make_naive(cell), clock)
            elif cell is not None:
                sheet.write_number(line, column, cell)
        if line % 1000 == 0:
            yield b""


def _plain(text: str) -> str:
    """Makes a text safe for an XLSX cell.

    XlsxWriter would take text inside <r> tags for its own markup.
    """
    return (f"{text} " if text.startswith("<r>") else text)[:_LONGEST_XLSX_TEXT]
