"""What each column of a table is."""

from collections.abc import Iterator, Sequence

from devices.catalog.items import Catalog
from devices.catalog.measures import can_be_in, degrees_in
from devices.errors import Refused
from devices.messages import Message
from devices.parsing.names import NamedItem
from devices.parsing.text import quoted
from devices.parsing.values import agreed, check_stated
from hmi.recipes.files.cells import index_of
from hmi.recipes.files.grid import Cell
from hmi.recipes.files.items import last_numbers
from hmi.recipes.files.tables.header import Header, holds_only_measures
from hmi.recipes.files.tables.headings import (
    is_a_notes_heading,
    is_a_plain_group,
    is_the_cool_side,
    is_unused,
    item_in,
    items_in,
    measure_alone,
    measure_at_the_end,
    role_of,
)
from hmi.recipes.files.tables.meanings import Meaning, Role

LONGEST_LABEL = 100


def column_meanings(header: Header, catalog: Catalog) -> dict[int, Meaning]:
    reader = _ColumnReader(header, catalog)
    return {column: reader.meaning(column) for column in header.table.columns}


def label_of(cells: Sequence[Cell]) -> str:
    return " ".join(dict.fromkeys(str(cell)[:LONGEST_LABEL] for cell in cells if cell != ""))[:LONGEST_LABEL]


class _ColumnReader:
    """Takes the columns from left to right, since a heading over several may be only in the first."""

    def __init__(self, header: Header, catalog: Catalog) -> None:
        self._header = header
        self._table = header.table
        self._catalog = catalog
        # The last filled cell of each row of the header.
        self._carried: dict[int, Cell] = {}

    def meaning(self, column: int) -> Meaning:
        table, header, said = self._table, self._header, self._table.column_correction(column)
        for row in header.rows:
            if (cell := table.own(row, column)) != "":
                self._carried[row] = "" if column == header.zone_column else cell
        rows = [row for row, role in sorted(header.rows.items()) if role is not Role.IGNORED]
        label = label_of([table.own(row, column) for row in rows]) or label_of([*table.columns[column].values()][:1])
        meaning = Meaning(said.role or self._role(column), label=label)
        heading = table.own(header.main_row, column)
        if not said.role and meaning.role is Role.NAMES and heading == table.own(header.main_row, header.zone_column):
            return Meaning(
                Role.UNKNOWN, label=label, doubt=Message("Another table starts here. Put it on a sheet of its own.")
            )
        if meaning.role is Role.VALUES:
            try:
                self._describe(column, meaning)
            except Refused as refusal:
                meaning.doubt = str(refusal)
                meaning.role = Role.VALUES if meaning.item else Role.UNKNOWN
        return meaning

    def _role(self, column: int) -> Role:
        table, header = self._table, self._header
        if column == header.zone_column:
            return Role.ZONES
        rows = [row for row in header.rows_of(Role.ITEMS, Role.PRODUCTS) if row >= header.main_row]
        headings = [cell for row in rows if (cell := table.own(row, column)) != ""]
        role = role_of(headings[-1]) if headings else None
        body = {row: cell for row, cell in table.columns[column].items() if row > header.last_row}
        if (not headings or role in (Role.MEASURES, Role.IGNORED)) and holds_only_measures(body):
            return Role.MEASURES if role is not Role.IGNORED or is_a_notes_heading(headings[-1]) else role
        if not headings and body and all(items_in(cell, self._catalog) for cell in body.values()):
            return Role.ITEMS
        if role is Role.MEASURES:  # a unit is also a controller
            return role if any(map(measure_alone, body.values())) else Role.IGNORED
        return Role.NAMES if role is Role.ZONES else role or Role.VALUES

    def _describe(self, column: int, meaning: Meaning) -> None:
        header, said = self._header, self._table.column_correction(column)
        headings = [(row, self._table.seen(row, column)) for row in header.rows_of(Role.ITEMS, Role.MEASURES)]
        names = [
            str(cell) for _, cell in headings if cell != "" and not is_unused(cell) and not self._is_a_measure(cell)
        ]
        meaning.product = label_of(
            [self._across(row, column, carry=bool(names)) for row in header.rows_of(Role.PRODUCTS)]
        )
        named = NamedItem(self._catalog[said.item]) if said.item else self._item(names, meaning)
        meaning.item = named.item.key if named else ""
        for role, name in ((Role.PATTERNS, "pattern"), (Role.SEGMENTS, "segment")):
            for row in header.rows_of(role):
                if (cell := self._across(row, column, carry=True)) != "" and (not named or name in named.item.indexes):
                    setattr(meaning, name, index_of(cell, name, last_numbers(self._catalog)[name]))
        for measure, text in [(said.measure, meaning.label)] if said.measure else self._measures(headings, named):
            meaning.measure = agreed(measure, meaning.measure, text)
        if named:
            check_stated(meaning.measure, named.item, meaning.label)

    def _is_a_measure(self, cell: Cell) -> bool:
        return bool(measure_alone(cell)) and not items_in(cell, self._catalog)

    def _across(self, row: int, column: int, *, carry: bool) -> Cell:
        cell = self._table.seen(row, column)
        return self._carried.get(row, "") if cell == "" and carry else cell

    def _item(self, names: list[str], meaning: Meaning) -> NamedItem | None:
        """The lowest heading decides. Those above it may complete it, and must not name something else."""
        names = list(dict.fromkeys(names))
        if (not names and meaning.product) or (names and role_of(names[-1]) is Role.VALUES and len(names) == 1):
            return None
        if not names and measure_alone(meaning.label):
            return item_in(meaning.label, self._catalog)
        if not names:
            raise Refused(
                Message("{cell} has no heading. Is a separator in the wrong place?", cell=quoted(meaning.label))
            )
        joined = " ".join(names[-2:])
        named = item_in(joined if items_in(joined, self._catalog) else names[-1], self._catalog)
        above = {each.item for name in names[:-1] for each in items_in(name, self._catalog)}
        if above and named.item not in above and not items_in(joined, self._catalog):
            raise Refused(Message("{text} names two different items.", text=quoted(joined)))
        groups = [self._carried.get(row, "") for row in self._header.rows_of(Role.ITEMS)]
        if any(map(is_the_cool_side, groups)) and named.item.key in ("p", "i", "d"):
            return item_in(f"{named.item.key}_cool", self._catalog)._replace(measure=named.measure)
        for group in names[:-2] if items_in(joined, self._catalog) else names[:-1]:
            is_the_same = any(each.item is named.item for each in items_in(group, self._catalog))
            if not (is_the_same or is_a_plain_group(group) or named.item.key.endswith("_cool")):
                raise Refused(
                    Message(
                        "{group} above {text} may make it another item.", group=quoted(group), text=quoted(names[-1])
                    )
                )
        return named

    def _measures(self, headings: list[tuple[int, Cell]], named: NamedItem | None) -> Iterator[tuple[str, Cell]]:
        for row, cell in headings:
            own = [each.measure for each in items_in(cell, self._catalog)]
            measure = own[0] if own else measure_at_the_end(cell) or measure_alone(cell)
            # Degrees above the header may be meant for the whole sheet, and stand over any column.
            is_a_remark = row < self._header.main_row and degrees_in(measure) and not own
            if measure and not (is_a_remark and named and not can_be_in(named.item, measure)):
                yield measure, cell
