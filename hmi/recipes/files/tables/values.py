"""A table's values, read by its layout."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from devices.catalog.banks import bank_of
from devices.catalog.items import Item
from devices.catalog.measures import can_be_in
from devices.errors import Refused
from devices.messages import Message
from devices.parsing.numbers import decimal_mark
from devices.parsing.text import quoted
from devices.parsing.values import agreed, check_stated
from hmi.recipes.files.cells import value_of
from hmi.recipes.files.grid import Cell, HiddenNumber, Position, describe_position
from hmi.recipes.files.problems import Problems
from hmi.recipes.files.sheet import SheetEntry
from hmi.recipes.files.tables.headings import is_a_notes_heading, is_the_cool_side, is_unused, measure_alone
from hmi.recipes.files.tables.layout import Layout
from hmi.recipes.files.tables.meanings import Meaning, Role
from hmi.recipes.files.tables.zones import Zones


@dataclass
class TableValues:
    # By product, which is "" in a table of one.
    entries: dict[str, list[SheetEntry]] = field(default_factory=dict)
    problems: Problems = field(default_factory=Problems)
    # Where the cells with a problem are in the file.
    bad_cells: set[Position] = field(default_factory=set)
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def read_values(layout: Layout, zones: Zones) -> TableValues:
    reader = _ValueReader(layout, zones)
    for line, meaning in layout.lines.items():
        if meaning.doubt:
            reader.found.problems.add(line, meaning.doubt, meaning.product or None)
    reader.check_row_lengths()
    reader.check_side()
    for row, column, cell in reader.cells():
        if reader.found.problems.are_too_many:
            break
        reader.take(row, column, cell)
    return reader.found


class _ValueReader:
    def __init__(self, layout: Layout, zones: Zones) -> None:
        self.found = TableValues()
        self._layout = layout
        self._table = layout.header.table
        self._catalog = zones.catalog
        self._value_columns = {column for column, meaning in layout.columns.items() if _is_usable(meaning)}
        self._first_cells: dict[tuple[object, ...], Position] = {}
        self._measure_columns = self._find_measure_columns()

    def cells(self) -> Iterator[tuple[int, int, Cell]]:
        table = self._table
        for row in (row for row, meaning in self._layout.rows.items() if _is_usable(meaning)):
            for column in sorted({*table.rows[row], *table.covered.get(row, ())} & self._value_columns):
                if not is_unused(cell := table.seen(row, column)):
                    yield row, column, cell

    def take(self, row: int, column: int, cell: Cell) -> None:
        of_row, of_column = self._layout.rows[row], self._layout.columns[column]
        product, position = of_row.product or of_column.product, self._table.in_the_file((row, column))
        key = of_column.item or of_row.item or ("sv" if of_column.product else "")
        where = describe_position(position)
        if isinstance(cell, HiddenNumber):
            hidden = Message(
                "{where} holds {value} and shows nothing, so it is left alone.", where=where, value=cell.value
            )
            self.found.notes[product].append(hidden)
            return
        try:
            if not key or (of_row.item and of_column.item and of_row.item != of_column.item):
                raise Refused(Message("It is not clear which item {cell} is.", cell=quoted(cell)))
            entry = self._entry(row, column, cell, self._catalog[key])
            first = self._first_cells.setdefault((product, entry.channel, key, entry.pattern, entry.segment), position)
            if first != position:
                raise Refused(
                    Message(
                        "Channel {channel} has a value already, in: {first}.",
                        channel=entry.channel,
                        first=describe_position(first),
                    )
                )
        except Refused as refusal:
            self.found.problems.add(
                Message("{where} ({key})", where=where, key=key) if key else where, refusal, product
            )
            self.found.bad_cells.add(position)
            self.found.entries.setdefault(product, [])
        else:
            self.found.entries.setdefault(product, []).append(entry)

    def check_row_lengths(self) -> None:
        """A decimal comma between commas moves the rest of its row along. If that ends empty, only its length tells."""
        grid, lines = self._table.grid, self._layout.lines
        lengths = {line: grid.row_lengths[line.number] for line in lines if line.is_row and grid.row_lengths}
        body = {line: length for line, length in lengths.items() if lines[line].role is Role.VALUES}
        heads = [length for line, length in lengths.items() if lines[line].role in (Role.ITEMS, Role.ZONES)]
        if not (body and heads):
            return
        usual = max(*heads, min(body.values()))
        is_corrected = self._table.row_correction if self._table.turned else self._table.column_correction
        for line, length in body.items():
            beyond = [column for column in grid.rows[line.number] if column >= max(heads)]
            unexplained = [column for column in beyond if not is_corrected(column).role]
            is_in_doubt = any(lines[line._replace(is_row=False, number=column)].doubt for column in beyond)
            if not is_in_doubt and (unexplained or (length > usual and not beyond)):
                cause = Message("It has more cells than the header. Is a decimal comma taken for a separator?")
                self.found.problems.add(line, cause, lines[line].product or None)

    def check_side(self) -> None:
        """A title or a note of "Cooling" may mean that P, I and D are the cool side's."""
        table, layout = self._table, self._layout
        keys = {meaning.item for meaning in layout.lines.values()}
        presumed = [each for column, each in layout.columns.items() if not table.column_correction(column).item]
        if not any(each.item in ("p", "i", "d") for each in presumed) or any(key.endswith("_cool") for key in keys):
            return
        cause = Message("It may mean that P, I and D are the cool side's. Say which item each is.")
        for (row, column), cell in ((table.in_the_file(position), cell) for position, cell in table.grid.cells()):
            is_a_zone = layout.rows[row].zone and layout.columns[column].role in (Role.ZONES, Role.NAMES)
            if is_the_cool_side(cell) and not is_a_zone:
                self.found.problems.add(quoted(cell), cause)
                return
        if is_the_cool_side(table.grid.name):
            self.found.problems.add(quoted(table.grid.name), cause)

    def _check_split_decimals(self, row: int, column: int, cell: Cell) -> None:
        """Between commas, 210,5 puts its 5 into the next column. In one for notes, nothing else would show it."""
        beside = self._layout.columns.get(column + 1)
        if (
            not self._table.grid.row_lengths
            or self._table.turned
            or not beside
            or self._table.column_correction(column + 1).role
        ):
            return
        is_for_words = beside.role in (Role.IGNORED, Role.NAMES) and is_a_notes_heading(beside.label)
        if is_for_words and re.fullmatch(r"-?[0-9]+,[0-9]{1,2}", both := f"{cell},{self._table.own(row, column + 1)}"):
            raise Refused(
                Message("{text} may be one number. Is a decimal comma taken for a separator?", text=quoted(both))
            )

    @cached_property
    def _mark(self) -> str:
        texts = (cell for _, _, cell in self.cells() if isinstance(cell, str))
        return decimal_mark(texts, "." if self._table.grid.row_lengths else "")

    def _entry(self, row: int, column: int, cell: Cell, item: Item) -> SheetEntry:
        of_row, of_column = self._layout.rows[row], self._layout.columns[column]
        self._check_merged(row, column, cell)
        self._check_split_decimals(row, column, cell)
        value, measure = value_of(cell, item, self._mark, of_column.measure or of_row.measure)
        for stated in (of_column.measure, of_row.measure, self._measure_beside(row, column, item)):
            measure = agreed(measure, stated, cell) if stated else measure
        check_stated(measure, item, cell)
        pattern, segment = of_row.pattern or of_column.pattern, of_row.segment or of_column.segment
        try:
            bank_of(self._catalog, item, pattern=pattern, segment=segment)
        except Refused as refusal:
            raise Refused(Message("{cell} cannot be here: {refusal}", cell=quoted(cell), refusal=refusal)) from None
        assert of_row.zone
        return SheetEntry(of_row.zone, item.key, value, pattern, segment, measure)

    def _check_merged(self, row: int, column: int, cell: Cell) -> None:
        """A value that is merged over several zones or products is for each. Over several items it is a mistake."""
        first_row, first_column = self._table.covered.get(row, {}).get(column, (row, column))
        here, first = (
            (self._layout.rows[r], self._layout.columns[c]) for r, c in ((row, column), (first_row, first_column))
        )
        if [(each.role, each.item) for each in here] != [(each.role, each.item) for each in first]:
            raise Refused(Message("{cell} is in merged cells. Unmerge them, and fill in each.", cell=quoted(cell)))

    def _find_measure_columns(self) -> dict[int, int]:
        """The column with the measures of each. A lone one is for all, and each of several for the one before it."""
        columns = self._layout.columns
        found = [column for column, meaning in columns.items() if meaning.role is Role.MEASURES]
        if len(found) == 1:
            return dict.fromkeys(self._value_columns, found[0])
        before = dict(zip(list(columns)[1:], columns, strict=False))
        return {before[column]: column for column in found if column in before}

    def _measure_beside(self, row: int, column: int, item: Item) -> str:
        source = self._measure_columns.get(column)
        cell = self._table.seen(row, source)
        if (
            cell == ""
            or is_unused(cell)
            or self._table.column_correction(column).measure
            or self._table.row_correction(row).measure
        ):
            return ""
        if not (measure := measure_alone(cell)):
            raise Refused(Message("{text} is not a unit that Ondo knows.", text=quoted(cell)))
        is_for_another = not can_be_in(item, measure) and any(can_be_in(other, measure) for other in self._shared_by)
        return "" if is_for_another else measure

    @cached_property
    def _shared_by(self) -> set[Item]:
        """The items of the columns that have one column of measures between them."""
        keys = {self._layout.columns[column].item for column in self._measure_columns} - {""}
        return {self._catalog[key] for key in keys} if len({*self._measure_columns.values()}) == 1 else set()


def _is_usable(meaning: Meaning) -> bool:
    return meaning.role is Role.VALUES and not meaning.doubt
