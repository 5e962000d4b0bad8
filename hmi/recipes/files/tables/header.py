"""Finding a table's header, among the titles and notes around it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from hmi.recipes.files.grid import Cell, Grid
from hmi.recipes.files.limits import LAST_HEADER_LINE, MOST_COLUMNS
from hmi.recipes.files.tables.headings import (
    is_a_channel_heading,
    is_a_qualifier,
    is_numeric,
    is_the_cool_side,
    is_unused,
    items_in,
    measure_alone,
    measure_at_the_end,
    role_of,
)
from hmi.recipes.files.tables.meanings import Corrections, Role
from hmi.recipes.files.tables.table import Table
from hmi.recipes.files.tables.zones import Zones

_MOST_CANDIDATES = 12
_MOST_FURTHER_ROWS = 4
_ROWS_JUDGED = 20
_OF_A_PROGRAM = (Role.PATTERNS, Role.SEGMENTS)
_HEADER_ROLES = (Role.ITEMS, Role.MEASURES, Role.PRODUCTS, *_OF_A_PROGRAM)


@dataclass(frozen=True)
class Header:
    table: Table
    zone_column: int | None
    # The row with the heading of the zones, or failing that the one with the items. -1 if there is none.
    main_row: int
    rows: dict[int, Role]
    # Higher is likelier. It starts with 0 where no table was found.
    score: tuple[int, ...] = (0,)

    @property
    def last_row(self) -> int:
        return max(self.rows, default=-1)

    def rows_of(self, *roles: Role) -> list[int]:
        return sorted(row for row, role in self.rows.items() if role in roles)


def find_header(grid: Grid, zones: Zones, corrections: Corrections) -> Header:
    """The likeliest, with zones down or across."""
    ways = {line.is_row for line, said in corrections.lines.items() if said.role is Role.ZONES}
    ways = ways or {not line.is_row for line, said in corrections.lines.items() if said.zone}
    tables = [Table(grid, corrections, turned=turned) for turned in sorted(ways or (False, True))]
    return max((header for table in tables for header in _Finder(table, zones).headers()), key=lambda each: each.score)


class _Finder:
    def __init__(self, table: Table, zones: Zones) -> None:
        self._table = table
        self._zones = zones
        rows = takewhile(lambda row: row < LAST_HEADER_LINE + _ROWS_JUDGED, table.rows)
        self._rows = {
            row: dict(islice(table.rows[row].items(), MOST_COLUMNS))
            for row in rows
            if table.row_correction(row).role is not Role.IGNORED
        }
        self._chosen_rows = {
            row: role for row in table.rows if (role := table.row_correction(row).role) and role in _HEADER_ROLES
        }

    def headers(self) -> Iterator[Header]:
        """The first is for a person to correct, if none of the others is a table."""
        chosen = [column for column in self._table.columns if self._table.column_correction(column).role is Role.ZONES]
        yield self._header(next(iter(chosen), None), self._likeliest_row())
        if any(self._table.row_correction(row).zone for row in self._table.rows):
            yield self._scored(self._header(None, self._likeliest_row()), None)
        candidates = [*islice(self._by_heading(), _MOST_CANDIDATES), *islice(self._by_content(), _MOST_CANDIDATES)]
        if chosen:
            candidates = [each for each in candidates if each[0] == chosen[0]] or [(chosen[0], self._likeliest_row())]
        for column, row in candidates:
            if self._table.column_correction(column).role in (None, Role.ZONES):
                yield self._scored(self._header(column, row), column)

    def _by_heading(self) -> Iterator[tuple[int, int]]:
        # With zones across, the corner may name what is under it.
        corners = (Role.PRODUCTS, Role.ITEMS) if self._table.turned else ()
        for row, cells in self._rows.items():
            for column, cell in cells.items():
                if row < LAST_HEADER_LINE and role_of(cell) in (Role.ZONES, Role.NAMES, *corners):
                    yield column, row

    def _by_content(self) -> Iterator[tuple[int, int]]:
        seen: set[int] = set()
        for row, cells in self._rows.items():
            for column, cell in cells.items():
                if column not in seen and self._zones.is_surely_one(cell):
                    seen.add(column)
                    above = [each for each in self._rows if each < row][::-1][: _MOST_FURTHER_ROWS + 1]
                    if above:
                        yield column, next(filter(self._names_an_item, above), above[0])

    def _likeliest_row(self) -> int:
        """The first that names an item, or the last before numbers begin."""
        if self._chosen_rows:
            return min(self._chosen_rows)
        wide = [row for row, cells in self._rows.items() if len(cells) > 1]
        without_numbers = takewhile(lambda row: not any(map(is_numeric, self._rows[row].values())), wide)
        return next(filter(self._names_an_item, wide), max(without_numbers, default=-1))

    def _names_an_item(self, row: int) -> bool:
        return any(items_in(cell, self._zones.catalog) for cell in self._rows[row].values())

    def _header(self, column: int | None, main_row: int) -> Header:
        rows: dict[int, Role] = {}
        if main_row in self._rows and self._table.row_correction(main_row).role is not Role.VALUES:
            is_of_products = role_of(self._table.own(main_row, column)) is Role.PRODUCTS
            rows[main_row] = Role.PRODUCTS if is_of_products and not self._names_an_item(main_row) else Role.ITEMS
            for row in islice((row for row in self._rows if row > main_row), _MOST_FURTHER_ROWS):
                if not (role := self._role_below(row, column)):
                    break
                rows[row] = role
            for row in (row for row in self._rows if row < main_row):
                if role := self._role_above(row, column, main_row - row):
                    rows[row] = role
        header = Header(self._table, column, main_row, rows | self._chosen_rows)
        return self._with_products_or_items(header)

    def _role_below(self, row: int, column: int | None) -> Role | None:
        cell = self._table.own(row, column)
        label = role_of(cell)
        if self._table.row_correction(row).role is Role.VALUES or not (label or cell == "" or is_unused(cell)):
            return None
        if label in (Role.PRODUCTS, *_OF_A_PROGRAM):
            return label
        if label in (Role.IGNORED, Role.NAMES) and not self._names_an_item(row):
            return Role.IGNORED
        if any(map(is_numeric, self._rows[row].values())):
            return None
        if holds_only_measures(self._rows[row]):
            return Role.MEASURES
        main = max(each for each in self._rows if each < row)
        is_only_notes = all(role_of(self._table.own(main, each)) is Role.IGNORED for each in self._rows[row])
        return Role.IGNORED if is_only_notes else Role.ITEMS

    def _role_above(self, row: int, column: int | None, distance: int) -> Role | None:
        cells, label = self._rows[row], role_of(self._table.own(row, column))
        if holds_only_measures(cells) and cells.keys() - {column}:
            return Role.MEASURES
        if distance > _MOST_FURTHER_ROWS:
            return None
        if label in (Role.PRODUCTS, *_OF_A_PROGRAM):
            return label
        if distance > 2 or any(map(is_numeric, cells.values())):
            return None
        return Role.ITEMS if any(self._is_a_group_heading(cells[each]) for each in cells.keys() - {column}) else None

    def _is_a_group_heading(self, cell: Cell) -> bool:
        states_a_measure = measure_at_the_end(cell) or (len(str(cell)) > 1 and measure_alone(cell))
        return bool(
            states_a_measure or is_the_cool_side(cell) or is_a_qualifier(cell) or items_in(cell, self._zones.catalog)
        )

    def _with_products_or_items(self, header: Header) -> Header:
        """Unless the items repeat, a header is of one or the other. "Product: Lid" above the items is a title."""
        items = [
            named.item
            for row in header.rows_of(Role.ITEMS)
            for cell in self._rows.get(row, {}).values()
            for named in items_in(cell, self._zones.catalog)
        ]
        if not header.rows_of(Role.PRODUCTS) or len(set(items)) < len(items):
            return header
        is_a_title = not self._table.turned and all(row < header.main_row for row in header.rows_of(Role.PRODUCTS))
        unwanted = Role.PRODUCTS if items or is_a_title else Role.ITEMS
        rows = {row: Role.IGNORED if role is unwanted else role for row, role in header.rows.items()}
        return Header(self._table, header.zone_column, header.main_row, rows | self._chosen_rows)

    def _scored(self, header: Header, column: int | None) -> Header:
        table, zones = self._table, self._zones
        body = [row for row in self._rows if row > header.last_row][:_ROWS_JUDGED]
        labels = [table.seen(row, column) for row in body]
        heading = table.own(header.main_row, column)
        # In a header that is read the wrong way round, the other headings stand where the zones should.
        if any(role_of(cell) is Role.ZONES or items_in(cell, zones.catalog) for cell in labels[:1]):
            return header
        found = sum(bool(zones.label_in(cell) or zones.named(cell)) for cell in labels)
        found += sum(bool(table.row_correction(row).zone) for row in body)
        headings = [cell for row in header.rows_of(Role.ITEMS) for cell in self._rows.get(row, {}).values()]
        items = sum(bool(items_in(cell, zones.catalog)) or role_of(cell) is Role.VALUES for cell in headings)
        items += sum(bool(table.column_correction(each).item) for each in table.columns)
        products = sum(len(self._rows.get(row, {}).keys() - {column}) for row in header.rows_of(Role.PRODUCTS))
        is_stated = role_of(heading) is Role.ZONES or column is None or table.column_correction(column).role
        if not (items or products or is_stated):
            return header
        is_preferred = role_of(heading) is Role.ZONES and is_a_channel_heading(heading) != zones.by_position
        numbered = all(label and not label.is_worded for label in map(zones.label_in, labels[:1]))
        score = (1, bool(items or products), bool(found), items, bool(products), is_preferred, numbered, found)
        return Header(table, column, header.main_row, header.rows, score)


def holds_only_measures(cells: dict[int, Cell]) -> bool:
    others = [cell for cell in cells.values() if not is_unused(cell) and role_of(cell) is not Role.MEASURES]
    return bool(others) and all(map(measure_alone, others))
