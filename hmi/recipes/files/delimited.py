"""CSV and its kin."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, product

from devices.catalog.items import Catalog
from devices.messages import Message
from hmi.recipes.files.numbers import plain
from hmi.recipes.files.problems import BadFile, Problems, quoted
from hmi.recipes.files.sheet import Sheet, first_readable
from hmi.recipes.files.table import (
    LAST_HEADER_ROW,
    MOST_ROWS,
    NO_HEADER,
    SheetHeader,
    SheetRow,
    find_header,
    read_table,
)

_SEPARATORS = (",", ";", "\t", "|", "\N{FULLWIDTH COMMA}")


def read_delimited(texts: list[str], catalog: Catalog) -> Sheet:
    """Reads a CSV file, by the decodings and separators under which the most headings make sense."""
    candidates = []
    for text, separator in product(texts, _SEPARATORS):
        with suppress(csv.Error):
            if header := find_header(_rows(islice(_records(text, separator), LAST_HEADER_ROW)), catalog):
                candidates.append((text, separator, header))
    if not candidates:
        raise BadFile(NO_HEADER)
    most = max(header.known_items for _, _, header in candidates)
    return first_readable(
        partial(_read, text, separator, header, catalog)
        for text, separator, header in candidates
        if header.known_items == most
    )


def _read(text: str, separator: str, header: SheetHeader, catalog: Catalog) -> Sheet:
    records = _whole_records(text, separator)
    rows = list(islice(_rows(records), MOST_ROWS + 1))
    sheet = read_table(rows, header, catalog, presumed_mark="." if separator == "," else "")
    if separator == ",":
        _check_lengths({row.number: records[row.number - 1] for row in rows}, header.row.number)
    return sheet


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


def _rows(records: Iterable[list[str]]) -> Iterator[SheetRow]:
    for number, record in enumerate(records, 1):
        if any(record):
            row = SheetRow(
                number, {column: text for column, field in enumerate(record) if field and (text := plain(field))}
            )
            if row.cells:
                yield row


def _check_lengths(records: dict[int, list[str]], header_row: int) -> None:
    """Refuses rows that are longer than the rest.

    A decimal comma between commas moves the rest of its row along. If that ends empty, only the length shows it.
    """
    body = {number: record for number, record in records.items() if number > header_row}
    usual = max(len(records[header_row]), min(map(len, body.values())))
    problems = Problems()
    for number, record in body.items():
        if len(record) > usual:
            cause = Message(
                "{row} has more cells than the header. Is a decimal comma taken for a separator?",
                row=quoted(",".join(record)),
            )
            problems.add(Message("Row {number}", number=number), cause)
    problems.refuse_if_any()
