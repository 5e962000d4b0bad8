"""A sheet's products, each with its values in the measures that the sheet states."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from devices.catalog.items import Catalog
from devices.catalog.measures import degrees_in, split_rate
from devices.errors import Refused
from devices.messages import Message
from devices.parsing.text import quoted
from devices.parsing.values import check_stated
from hmi.recipes.files.grid import Grid, Position, StoredNumber
from hmi.recipes.files.limits import LAST_HEADER_LINE, MOST_COLUMNS, MOST_ROWS
from hmi.recipes.files.problems import BadFile, shortened
from hmi.recipes.files.sheet import NO_VALUES, Sheet, SheetEntry, check_one_kind_of_degrees, in_order
from hmi.recipes.files.tables.layout import Layout, layout_of
from hmi.recipes.files.tables.meanings import Corrections, Meaning, Role
from hmi.recipes.files.tables.remarks import RemarkReader, Remarks
from hmi.recipes.files.tables.values import read_values
from hmi.recipes.files.tables.zones import Zones

_LONGEST_JOINED = 100

NO_HEADER = Message(
    "None of the first {last} rows or columns is a header. A recipe needs its zones and the names of its items, such "
    "as: channel,sv,p,i,d",
    last=LAST_HEADER_LINE,
)


@dataclass(frozen=True)
class Product:
    """With problems, `sheet` has only the values that could be read."""

    sheet: Sheet
    problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class GridReading:
    layout: Layout
    products: list[Product]
    bad_cells: set[Position] = field(default_factory=set)


def fits_a_table(grid: Grid) -> bool:
    return len(grid.rows) <= MOST_ROWS and len({column for row in grid.rows.values() for column in row}) <= MOST_COLUMNS


def check_table_size(grid: Grid) -> None:
    if not fits_a_table(grid):
        raise BadFile(
            Message(
                "The table is too large. The most is {most_rows} rows and {most_columns} columns.",
                most_rows=f"{MOST_ROWS:,}",
                most_columns=MOST_COLUMNS,
            )
        )


def read_grid(
    grid: Grid, zones: Zones, corrections: Corrections, remarks: RemarkReader, elsewhere: Remarks
) -> GridReading:
    """There is always a product, if only to carry the problems. `elsewhere` is what the other sheets state."""
    layout = layout_of(grid, zones, corrections)
    if not layout.is_a_table:
        return GridReading(layout, [Product(Sheet(()), [NO_HEADER])])
    values = read_values(layout, zones)
    texts = _texts_by_product(layout)
    common = remarks.read([grid.name, *grid.remarks, *texts.pop("", ())]) | elsewhere
    ignored = shortened(list(_ignored(layout)))
    products = []
    for name, entries in (values.entries or {"": []}).items():
        notes, problems = [*ignored, *shortened(values.notes[name])], values.problems.of(name if entries else None)
        stated = remarks.read(texts.get(name, ())) | common
        sheet = Sheet(in_order(entries, zones.catalog), product=name)
        try:
            sheet = _with_degrees(_with_measures(sheet, stated, zones.catalog), stated, corrections.degrees, notes)
        except Refused as refusal:
            problems.append(str(refusal))
        products.append(Product(replace(sheet, notes=tuple(notes)), problems or ([] if entries else [NO_VALUES])))
    return GridReading(layout, products, values.bad_cells)


def _ignored(layout: Layout) -> Iterator[str]:
    for line, meaning in layout.lines.items():
        if meaning.role in (Role.IGNORED, Role.NAMES):
            yield Message("{line} ({text}) is not imported.", line=line, text=quoted(meaning.label))
    meanings = [*layout.rows.values(), *layout.columns.values()]
    if any(meaning.product for meaning in meanings) and not any(meaning.item for meaning in meanings):
        yield Message("No item is named, so the values are taken as SV.")


def _texts_by_product(layout: Layout) -> dict[str, list[str]]:
    """The texts that are not values, and whose measures no row or column has taken."""
    texts = defaultdict(list)
    for row, cells in layout.header.table.rows.items():
        for column, cell in cells.items():
            pair = layout.rows[row], layout.columns[column]
            is_a_title = row < layout.header.main_row and pair[0].role is not Role.PRODUCTS
            has_text = isinstance(cell, str) or (isinstance(cell, StoredNumber) and cell.suffix)
            if has_text and not _is_taken(*pair) and pair[1].role is not Role.MEASURES:
                texts[pair[0].product or ("" if is_a_title else pair[1].product)].append(str(cell))
    table = layout.header.table
    for line, meaning in layout.lines.items():
        if line.is_row and meaning.role is Role.IGNORED:  # as in "Time unit | min"
            texts[""].append(
                ": ".join(str(cell)[:_LONGEST_JOINED] for _, cell in sorted(table.grid.rows[line.number].items()))
            )
    for position, comment in table.grid.comments.items():
        row, column = table.in_the_file(position)
        lines = [meaning for meaning in (layout.rows.get(row), layout.columns.get(column)) if meaning]
        product, item = ("".join(getattr(meaning, name) for meaning in lines) for name in ("product", "item"))
        texts[product].append(f"{item}: {comment}" if item else comment)
    return texts


def _is_taken(first: Meaning, second: Meaning) -> bool:
    if first.role is not Role.VALUES:
        first, second = second, first
    if first.role is not Role.VALUES:
        return False
    is_its_heading = second.role in (Role.ITEMS, Role.ZONES, Role.MEASURES)
    return second.role is Role.VALUES or (is_its_heading and bool(first.measure))


def _with_measures(sheet: Sheet, stated: Remarks, catalog: Catalog) -> Sheet:
    def completed(entry: SheetEntry) -> SheetEntry:
        main, per = split_rate(entry.measure)
        is_a_ramp = catalog[entry.item].rate_seconds is not None
        if (per if is_a_ramp else main) or not (measures := stated.of_items.get(entry.item)):
            return entry
        _check_only_one(measures)
        [(measure, text)] = measures.items()
        check_stated(measure, catalog[entry.item], text)
        return replace(entry, measure=main + measure)

    sheet = replace(sheet, entries=tuple(map(completed, sheet.entries)))
    check_one_kind_of_degrees(sheet.entries)
    return sheet


def _with_degrees(sheet: Sheet, stated: Remarks, chosen: str, notes: list[str]) -> Sheet:
    own = {degrees_in(entry.measure) for entry in sheet.entries} - {""}
    if chosen:
        if other := own - {chosen}:
            raise Refused(
                Message(
                    "Some values are stated to be in {unit}. Change the unit of their row or column.", unit=other.pop()
                )
            )
        notes.append(Message("Temperatures are taken to be in {unit}, as was chosen.", unit=chosen))
        return replace(sheet, degrees=chosen)
    said = stated.degrees or ({} if own else stated.mentioned_degrees)
    if not said or (own and own >= said.keys()):
        return sheet
    _check_only_one(said)
    [(degrees, text)] = said.items()
    if degrees == "K":
        raise Refused(Message("{text} states kelvins, which no device has.", text=quoted(text)))
    if own:
        raise Refused(
            Message(
                "{text} states {unit}, but values are stated to be in {other}.",
                text=quoted(text),
                unit=degrees,
                other=own.pop(),
            )
        )
    notes.append(Message("Temperatures are taken to be in {unit}, from {text}.", unit=degrees, text=quoted(text)))
    return replace(sheet, degrees=degrees)


def _check_only_one(texts_by_measure: dict[str, str]) -> None:
    if len(texts_by_measure) > 1:
        (first, first_text), (second, second_text), *_ = texts_by_measure.items()
        raise Refused(
            Message(
                "{text} states {unit}, and {other_text} states {other}.",
                text=quoted(first_text),
                unit=first,
                other_text=quoted(second_text),
                other=second,
            )
        )
