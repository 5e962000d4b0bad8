"""CSV and its kin, which is also what a spreadsheet puts on the clipboard."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice, product

from devices.messages import Message
from devices.parsing.text import plain
from hmi.recipes.files.grid import Grid
from hmi.recipes.files.limits import LAST_HEADER_LINE, MOST_COLUMNS
from hmi.recipes.files.problems import BadFile

_SEPARATORS = (",", ";", "\t", "|", "\N{FULLWIDTH COMMA}")
_ROWS_JUDGED = LAST_HEADER_LINE + 20


def read_delimited(texts: list[str], judge: Callable[[Grid], tuple[int, ...]]) -> Grid:
    """Reads the text, and splits it at the separator, that `judge` finds the best by the first rows."""
    candidates = []
    for text, separator in product(texts, _SEPARATORS):
        if separator in text or separator == ",":
            with suppress(csv.Error):
                head = [record[:MOST_COLUMNS] for record in islice(_records(text, separator), _ROWS_JUDGED)]
                grid = _grid(head)
                rows_split = sum(len(cells) > 1 for cells in grid.rows.values())
                # Decimal commas split rows too, so a comma loses a tie.
                candidates.append(((*judge(grid), rows_split, separator != ","), text, separator))
    _, text, separator = max(candidates, key=lambda candidate: candidate[0], default=((), texts[0], ","))
    records = _whole_records(text, separator)
    grid = _grid(records)
    if separator == ",":
        grid.row_lengths = {row: len(records[row]) for row in grid.rows}
    return grid


def _grid(records: Iterable[list[str]]) -> Grid:
    grid = Grid()
    for row, record in enumerate(records):
        for column, field in enumerate(record):
            if field:
                grid.put((row, column), plain(field))
    return grid


def _records(text: str, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)


def _whole_records(text: str, separator: str) -> list[list[str]]:
    """Splits a text into records.

    Untidy quotes pass, unless one may have swallowed the rows after it.
    """
    with suppress(csv.Error):
        return list(_records(text, separator, strict=True))
    records: list[list[str]] = []
    with suppress(csv.Error):
        for record in _records(text, separator):
            if any("\n" in field or "\r" in field for field in record):
                break
            records.append(record)
        else:
            return records
    raise BadFile(
        Message("Row {number}: A quotation mark is not closed, or a cell is far too long.", number=len(records) + 1)
    )
