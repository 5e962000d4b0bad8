"""What each row of a table is, once its columns are known."""

from contextlib import suppress

from devices.errors import Refused
from devices.messages import Message
from devices.parsing.text import quoted
from devices.parsing.values import agreed, parse_value
from hmi.recipes.files.cells import index_of
from hmi.recipes.files.grid import Cell
from hmi.recipes.files.items import last_numbers
from hmi.recipes.files.tables.columns import label_of
from hmi.recipes.files.tables.header import Header, holds_only_measures
from hmi.recipes.files.tables.headings import (
    is_a_channel_heading,
    is_numeric,
    item_in,
    items_in,
    measure_alone,
    measure_at_the_end,
    role_of,
)
from hmi.recipes.files.tables.meanings import Meaning, Role
from hmi.recipes.files.tables.zones import Zones

_LABELLING = (Role.PRODUCTS, Role.ZONES, Role.ITEMS, Role.PATTERNS, Role.SEGMENTS, Role.NAMES)


def row_meanings(header: Header, columns: dict[int, Meaning], zones: Zones) -> dict[int, Meaning]:
    reader = _RowReader(header, columns, zones)
    return {row: reader.meaning(row) for row in header.table.rows}


class _RowReader:
    """Takes the rows from the top, since a product or a zone over several may be only in the first."""

    def __init__(self, header: Header, columns: dict[int, Meaning], zones: Zones) -> None:
        self._header = header
        self._table = header.table
        self._columns = columns
        self._zones = zones
        self._keys: dict[Role, int] = {}
        for column, meaning in columns.items():
            self._keys.setdefault(meaning.role, column)
        self._carried: dict[Role, Cell] = {}
        labels = self._table.columns.get(self._keys.get(Role.ZONES, -1), {})
        body = [cell for row, cell in labels.items() if row > header.last_row]
        self._as_shown = zones.are_all_shown_so(body)
        self._as_channels = is_a_channel_heading(labels.get(header.main_row, "")) and zones.are_all_its_channels(body)
        # Unless one of them can be no position, either could be meant.
        numbers = [label.number for label in map(zones.label_in, body) if label]
        self._could_be_positions = max(numbers, default=0) <= zones.last

    def meaning(self, row: int) -> Meaning:
        cells, said = self._table.rows[row], self._table.row_correction(row)
        role = said.role or self._header.rows.get(row) or self._role(row)
        keys = [self._key(row, each) for each in _LABELLING] if role is Role.VALUES else []
        meaning = Meaning(role, label=label_of(keys) or label_of([*cells.values()][:1]))
        try:
            if role is Role.VALUES:
                self._describe(row, meaning)
            elif role is Role.UNKNOWN:
                cell = quoted(self._key(row, Role.ZONES))
                raise Refused(Message("{cell} looks like a channel, but stands before the header.", cell=cell))
        except Refused as refusal:
            meaning.role, meaning.doubt = Role.UNKNOWN, str(refusal)
        return meaning

    def _role(self, row: int) -> Role:
        cells, label = self._table.rows[row], self._key(row, Role.ZONES)
        is_a_zone = bool(self._zones.label_in(label) or self._zones.named(label))
        in_value_columns = [column for column in cells if self._columns[column].role is Role.VALUES]
        if row < self._header.last_row:
            return (
                Role.UNKNOWN
                if is_a_zone and any(is_numeric(cells[each]) for each in in_value_columns)
                else Role.IGNORED
            )
        if holds_only_measures(cells) and in_value_columns and not is_a_zone:
            return Role.MEASURES
        first = next(iter(cells.values()))
        # `#1` may be a channel and `#N/A` an error, so a comment needs a space and a word.
        if (str(first).startswith("# ") and str(first)[2].isalpha()) or (
            not is_a_zone and role_of(first) is Role.IGNORED
        ):
            return Role.IGNORED
        return (
            Role.VALUES
            if is_a_zone or any(self._is_a_value(cells[c], c) for c in cells) or self._is_a_new_header(row)
            else Role.IGNORED
        )

    def _is_a_new_header(self, row: int) -> bool:
        """The header may be repeated on each page. Another one would give the columns another meaning."""
        cells = self._table.rows[row]
        is_repeated = any(cells == self._table.rows[each] for each in self._header.rows)
        names_items = any(items_in(cell, self._zones.catalog) for cell in cells.values())
        label = self._key(row, Role.ZONES)
        return names_items and not is_repeated and (label == "" or role_of(label) is Role.ZONES)

    def _is_a_value(self, cell: Cell, column: int) -> bool:
        meaning = self._columns[column]
        if meaning.role not in (Role.VALUES, Role.UNKNOWN):
            return False
        with suppress(Refused):
            if meaning.item and isinstance(cell, str):
                return bool(parse_value(cell, self._zones.catalog[meaning.item]))
        return is_numeric(cell)

    def _key(self, row: int, role: Role) -> Cell:
        return self._table.seen(row, self._keys.get(role))

    def _carried_key(self, row: int, role: Role) -> Cell:
        if (cell := self._key(row, role)) != "":
            self._carried[role] = cell
        return self._carried.get(role, "")

    def _describe(self, row: int, meaning: Meaning) -> None:
        zones, catalog, said = self._zones, self._zones.catalog, self._table.row_correction(row)
        meaning.product = label_of([self._carried_key(row, Role.PRODUCTS)])
        cell = self._carried_key(row, Role.ZONES) if Role.ITEMS in self._keys else self._key(row, Role.ZONES)
        if not said.role and self._is_a_new_header(row) and Role.ITEMS not in self._keys:
            raise Refused(Message("Another table starts here. Put it on a sheet of its own."))
        meaning.zone = said.zone or zones.number_of(cell, as_shown=self._as_shown, as_channels=self._as_channels)
        if not said.zone:
            self._check(row, cell, meaning.zone)
        label = zones.label_in(cell)
        addition = label.addition if label and not zones.named(cell) else ""
        name = str(self._key(row, Role.ITEMS)) or (addition if items_in(addition, catalog) else "")
        meaning.item, stated = said.item, measure_alone(addition) if name != addition else ""
        if said.item:
            named = items_in(name, catalog)
            stated = stated or (named[0].measure if named else measure_at_the_end(name))
        elif name:
            item, of_the_item = item_in(name, catalog)
            meaning.item, stated = item.key, agreed(of_the_item, stated, name)
        meaning.measure = said.measure or stated
        for role, index in ((Role.PATTERNS, "pattern"), (Role.SEGMENTS, "segment")):
            if (number := self._key(row, role)) != "":
                setattr(meaning, index, index_of(number, index, last_numbers(catalog)[index]))

    def _check(self, row: int, cell: Cell, zone: int) -> None:
        name = self._key(row, Role.NAMES)
        if (others := self._zones.named(name)) and zone not in others:
            raise Refused(
                Message(
                    "{name} is zone {other} of {place}, and not {zone}.",
                    name=quoted(name),
                    other=min(others),
                    place=self._zones.place,
                    zone=zone,
                )
            )
        label = self._zones.label_in(cell)
        if label and label.number != zone and self._could_be_positions and not self._zones.named(cell):
            raise Refused(
                Message(
                    "{cell} could be zone {zone} of {place} by its name or channel, or zone {number}.",
                    cell=quoted(cell),
                    zone=zone,
                    place=self._zones.place,
                    number=label.number,
                )
            )
