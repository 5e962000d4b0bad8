"""Workbooks of Excel 97 to 2003."""

import io
from functools import cache

import olefile
import xlrd

from devices.messages import Message
from devices.parsing.text import plain
from hmi.recipes.files.formats.archive import DAMAGED, HAS_A_PASSWORD
from hmi.recipes.files.formats.number_formats import BUILT_IN, cell_for, in_mixed_type
from hmi.recipes.files.grid import Cell, Grid, HiddenNumber, StoredNumber, Unusable
from hmi.recipes.files.limits import LARGEST_UNPACKED, check_cells, check_sheets, check_size
from hmi.recipes.files.problems import BadFile


def read_xls(data: bytes) -> list[Grid]:
    check_size(data, LARGEST_UNPACKED)
    try:
        return _grids(_workbook_stream(data))
    except BadFile:
        raise
    except Exception as failure:  # Neither library has one class of error for a damaged file.
        raise BadFile(HAS_A_PASSWORD if "encrypted" in str(failure) else DAMAGED) from None


def _workbook_stream(data: bytes) -> bytes:
    """xlrd could take it out too, but follows a damaged chain of sectors without end."""
    with olefile.OleFileIO(io.BytesIO(data)) as file:
        if file.exists("EncryptedPackage"):
            raise BadFile(HAS_A_PASSWORD)
        name = next((name for name in ("Workbook", "Book") if file.exists(name)), None)
        if name is None:
            raise BadFile(Message("The file is not CSV, XLSX, XLS, ODS or JSON."))
        if file.get_size(name) > len(data):
            raise BadFile(DAMAGED)
        stream: bytes = file.openstream(name).read()
        return stream


def _grids(stream: bytes) -> list[Grid]:
    book = xlrd.open_workbook(
        file_contents=stream, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
    )
    check_sheets(book.nsheets)
    keys = [style.format_key for style in book.xf_list]
    own = {key: each.format_str or "" for key, each in book.format_map.items()}
    formats = [BUILT_IN[key] if key in BUILT_IN else own.get(key, "") for key in keys]
    tidy, grids, count = cache(plain), [], 0
    for number in range(book.nsheets):
        sheet = book.sheet_by_index(number)
        grid = Grid(plain(sheet.name), comments={at: plain(note.text) for at, note in sheet.cell_note_map.items()})
        hides_zeros = not getattr(sheet, "show_zero_values", True)  # only sheets with a window have it
        for row in range(sheet.nrows):
            for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
                if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    code = formats[sheet.cell_xf_index(row, column)]
                    cell = tidy(value) if kind == xlrd.XL_CELL_TEXT else _cell(kind, float(value), code)
                    if isinstance(cell, str) and (row, column) in sheet.rich_text_runlist_map:
                        cell = in_mixed_type(cell)
                    if hides_zeros and isinstance(cell, StoredNumber) and cell.value == 0:
                        cell = HiddenNumber(cell.value)
                    grid.put((row, column), cell)
            check_cells(count := count + len(grid.rows.get(row, ())))
        grid.merged = {(top, left): (below - 1, beyond - 1) for top, below, left, beyond in sheet.merged_cells}
        grids.append(grid)
        book.unload_sheet(number)
    return grids


def _cell(kind: int, value: float, code: str) -> Cell:
    if kind == xlrd.XL_CELL_ERROR:
        return Unusable(xlrd.error_text_from_code.get(int(value), "#"), Message("{cell} is an error, not a value."))
    return str(bool(value)) if kind == xlrd.XL_CELL_BOOLEAN else cell_for(value, code)
