"""What Ondo takes every row and column of a sheet to be."""

from dataclasses import dataclass
from functools import cached_property

from devices.messages import Message
from devices.parsing.text import quoted
from hmi.recipes.files.grid import Grid, Line
from hmi.recipes.files.tables.columns import column_meanings
from hmi.recipes.files.tables.header import Header, find_header
from hmi.recipes.files.tables.headings import is_numeric, is_unused, items_in, measure_alone, misspelling_hint
from hmi.recipes.files.tables.meanings import Corrections, Meaning, Role
from hmi.recipes.files.tables.rows import row_meanings
from hmi.recipes.files.tables.zones import Zones


@dataclass
class Layout:
    header: Header
    # As in the header's table, where zones run down.
    rows: dict[int, Meaning]
    columns: dict[int, Meaning]

    @property
    def is_a_table(self) -> bool:
        return bool(self.header.score[0])

    @cached_property
    def lines(self) -> dict[Line, Meaning]:
        """As in the file: its rows, and then its columns."""
        table = self.header.table
        lines = {table.row_line(row): meaning for row, meaning in self.rows.items()}
        lines |= {table.column_line(column): meaning for column, meaning in self.columns.items()}
        return dict(sorted(lines.items(), key=lambda pair: (not pair[0].is_row, pair[0].number)))


def layout_of(grid: Grid, zones: Zones, corrections: Corrections) -> Layout:
    header = find_header(grid, zones, corrections)
    columns = column_meanings(header, zones.catalog)
    _set_titles_aside(header, columns)
    layout = Layout(header, row_meanings(header, columns, zones), columns)
    for column in columns:
        if not header.table.column_correction(column).role:
            _ignore_if_it_has_no_values(layout, column, zones)
    _take_measures_under_the_values(layout)
    return layout


def _set_titles_aside(header: Header, columns: dict[int, Meaning]) -> None:
    """With zones across, what is above their row is a title, even where it has numbers."""
    if not header.table.turned or header.zone_column is None:
        return
    for column, meaning in columns.items():
        is_uncorrected = not header.table.column_correction(column).role
        if (
            column < header.zone_column
            and is_uncorrected
            and meaning.role in (Role.VALUES, Role.UNKNOWN, Role.PRODUCTS)
        ):
            if meaning.item:
                meaning.role = Role.UNKNOWN
                meaning.doubt = Message("{cell} stands before the zones.", cell=quoted(meaning.label))
            else:
                columns[column] = Meaning(Role.IGNORED, label=meaning.label)


def _ignore_if_it_has_no_values(layout: Layout, column: int, zones: Zones) -> None:
    meaning = layout.columns[column]
    cells = [
        cell
        for row, cell in layout.header.table.columns[column].items()
        if layout.rows[row].role in (Role.VALUES, Role.UNKNOWN) and not is_unused(cell)
    ]
    is_in_doubt = meaning.role is Role.UNKNOWN or (meaning.role is Role.VALUES and not meaning.item)
    if not is_in_doubt or any(map(is_numeric, cells)):
        return
    # Words under an item's name, even a misspelt one, may be its choices.
    if not (cells and (items_in(meaning.label, zones.catalog) or misspelling_hint(meaning.label, zones.catalog))):
        layout.columns[column] = Meaning(Role.IGNORED, label=meaning.label)


def _take_measures_under_the_values(layout: Layout) -> None:
    table = layout.header.table
    for row in (row for row, meaning in layout.rows.items() if meaning.role is Role.MEASURES):
        for column, cell in table.rows[row].items() if row > layout.header.last_row else ():
            meaning, measure = layout.columns[column], measure_alone(cell)
            if meaning.role is Role.VALUES and measure and not table.column_correction(column).measure:
                if meaning.measure not in ("", measure):
                    meaning.doubt = Message(
                        "{text} states {unit}, where {other} is asked for.",
                        text=quoted(cell),
                        unit=measure,
                        other=meaning.measure,
                    )
                meaning.measure = measure
