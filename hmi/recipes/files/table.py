"""A grid of cells, from a text file or a workbook, read as a recipe."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name  # type: ignore[import-untyped, unused-ignore]

from devices.catalog.banks import bank_of, describe_indexes
from devices.catalog.items import Catalog, Item
from devices.catalog.measures import measure_named
from devices.errors import Refused
from devices.messages import Message
from hmi.recipes.files.cells import Cell, index_of, value_of
from hmi.recipes.files.headings import CHANNEL, NOTE, PATTERN, SEGMENT, heading_of, is_item, role_of
from hmi.recipes.files.items import last_numbers
from hmi.recipes.files.measures import StatedMeasures
from hmi.recipes.files.numbers import decimal_mark
from hmi.recipes.files.problems import BadFile, Problems, quoted
from hmi.recipes.files.sheet import Sheet, SheetEntry, sheet_of

MOST_ROWS = 20_000
MOST_COLUMNS = 200
LAST_HEADER_ROW = 100
NO_HEADER = Message(
    "None of the first {last_header_row} rows is a header. A recipe needs a row with 'channel' and the names of its "
    "items, such as: channel,sv,p,i,d",
    last_header_row=LAST_HEADER_ROW,
)


class SheetRow(NamedTuple):
    """One row of a sheet.

    `number` counts from 1, as a spreadsheet shows it. `cells` has the filled ones, by column from 0.
    """

    number: int
    cells: dict[int, Cell]


@dataclass(frozen=True)
class SheetHeader:
    row: SheetRow
    known_items: int


def find_header(rows: Iterable[SheetRow], catalog: Catalog) -> SheetHeader | None:
    """The first row with a channel and an item, or failing that, with a channel."""
    fallback = None
    for row in rows:
        if row.number > LAST_HEADER_ROW:
            break
        texts = [str(cell) for cell in islice(row.cells.values(), MOST_COLUMNS)]
        if CHANNEL in map(role_of, texts):
            header = SheetHeader(row, sum(is_item(text, catalog) for text in texts))
            if header.known_items:
                return header
            fallback = fallback or header
    return fallback


def read_table(rows: Sequence[SheetRow], header: SheetHeader, catalog: Catalog, presumed_mark: str = "") -> Sheet:
    if len(rows) > MOST_ROWS or any(max(row.cells) >= MOST_COLUMNS for row in rows):
        raise BadFile(
            Message(
                "The table is too large. The most is {most_rows} rows and {most_columns} columns.",
                most_rows=f"{MOST_ROWS:,}",
                most_columns=MOST_COLUMNS,
            )
        )
    table = _RecipeTable(header.row, catalog)
    for row in rows:
        if row.number < header.row.number:
            table.check_title(row)
    body = [row for row in rows if row.number > header.row.number and not _is_remark(row)]
    if body and table.take_measures(body[0]):
        del body[0]
    cells = (cell for row in body for column, cell in row.cells.items() if column in table.items)
    mark = decimal_mark((cell for cell in cells if isinstance(cell, str)), presumed_mark)
    entries = [entry for row in body for entry in table.entries(row, mark)]
    table.problems.refuse_if_any()
    return sheet_of(entries, table.measures.degrees, catalog)


def _is_remark(row: SheetRow) -> bool:
    """Says whether a row is a comment.

    `#1` may be a channel and `#N/A` an error, so a remark needs a space and a word.
    """
    first = str(row.cells.get(0, ""))
    return first.startswith("# ") and first[2].isalpha()


class _RecipeTable:
    def __init__(self, header: SheetRow, catalog: Catalog) -> None:
        self.problems = Problems()
        self.measures = StatedMeasures()
        self.items: dict[int, Item] = {}
        self._catalog = catalog
        self._header = header
        self._columns: dict[str, int] = {}
        self._first_rows: dict[tuple[int | None, ...], int] = {}
        self._last = last_numbers(catalog)
        for column, cell in header.cells.items():
            with self.problems.at(
                Message("Row {number}, column {column}", number=header.number, column=xl_col_to_name(column))
            ):
                self._take_heading(column, str(cell))

    def check_title(self, row: SheetRow) -> None:
        """Notes a problem if a row above the header looks like values.

        Sorting a sheet can push its header below the values, which must not then pass for titles.
        """
        with suppress(Refused):
            self._index(row, CHANNEL)
            if row.cells.keys() & self.items.keys():
                column = self._columns[CHANNEL]
                cause = Message(
                    "{cell} looks like a channel, but stands above the header.", cell=quoted(row.cells[column])
                )
                self.problems.add(self._where(row, column), cause)

    def take_measures(self, row: SheetRow) -> bool:
        """Whether `row` is a second line of the header, with nothing but measures."""
        texts = {column: str(cell).strip("()[]-") for column, cell in row.cells.items()}
        measures = {column: measure_named(text) or "" for column, text in texts.items() if text}
        if not all(measures.values()) or not measures.keys() <= self.items.keys():
            return False
        for column, measure in measures.items():
            with self.problems.at(self._where(row, column)):
                self.measures.note(measure, self.items[column], str(row.cells[column]))
        return True

    def entries(self, row: SheetRow, mark: str) -> list[SheetEntry]:
        for column in sorted(row.cells.keys() - self._header.cells.keys()):
            cause = Message(
                "{cell} has no heading above it. Is a separator in the wrong place?", cell=quoted(row.cells[column])
            )
            self.problems.add(self._where(row, column), cause)
        if all(role_of(str(self._header.cells.get(column, ""))) == NOTE for column in row.cells):
            return []
        indexes = self._indexes(row)
        entries = []
        for column, cell in row.cells.items():
            if item := self.items.get(column):
                try:
                    value = value_of(cell, item, mark, self.measures)
                    if indexes:
                        channel, pattern, segment = indexes
                        self._check_bank(cell, item, pattern, segment)
                        entries.append(SheetEntry(channel, item.key, value, pattern, segment))
                except Refused as refusal:
                    self.problems.add(self._where(row, column), str(refusal))
        return entries

    def _take_heading(self, column: int, text: str) -> None:
        role = role_of(text)
        if role == NOTE:
            return
        heading = None if role else heading_of(text, self._catalog)
        name = heading.item.key if heading else str(role)
        if name in self._columns:
            raise Refused(
                Message(
                    "{text} repeats {name}, which is in column {column}.",
                    text=quoted(text),
                    name=name,
                    column=xl_col_to_name(self._columns[name]),
                )
            )
        self._columns[name] = column
        if heading:
            self.items[column] = heading.item
            if heading.measure:
                self.measures.note(heading.measure, heading.item, text)

    def _indexes(self, row: SheetRow) -> tuple[int, int | None, int | None] | None:
        """The row's channel, pattern and segment, or None if there is a problem with them."""
        given = [CHANNEL, *(name for name in (PATTERN, SEGMENT) if self._columns.get(name) in row.cells)]
        numbers = {}
        for name in given:
            with self.problems.at(self._where(row, self._columns[name])):
                numbers[name] = self._index(row, name)
        if len(numbers) < len(given):
            return None
        indexes = numbers[CHANNEL], numbers.get(PATTERN), numbers.get(SEGMENT)
        first = self._first_rows.setdefault(indexes, row.number)
        if first != row.number:
            column = self._columns[CHANNEL]
            words = describe_indexes(numbers)
            self.problems.add(
                self._where(row, column),
                Message(
                    "{cell} repeats {words} of row {first}.", cell=quoted(row.cells[column]), words=words, first=first
                ),
            )
        return indexes

    def _index(self, row: SheetRow, name: str) -> int:
        return index_of(row.cells.get(self._columns[name], ""), name, self._last[name])

    def _check_bank(self, cell: Cell, item: Item, pattern: int | None, segment: int | None) -> None:
        try:
            bank_of(self._catalog, item, pattern=pattern, segment=segment)
        except Refused as refusal:
            raise Refused(
                Message("{cell} cannot be in this row: {refusal}", cell=quoted(cell), refusal=refusal)
            ) from None

    def _where(self, row: SheetRow, column: int) -> str:
        where = Message("Row {number}, column {column}", number=row.number, column=xl_col_to_name(column))
        return Message("{where} ({key})", where=where, key=self.items[column].key) if column in self.items else where
