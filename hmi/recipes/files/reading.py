"""A whole file: telling the formats apart, and choosing among its sheets and products."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from devices.catalog.items import Catalog
from devices.messages import Message, listed
from devices.parsing.text import folded, plain, quoted
from hmi.recipes.files.document import is_json, read_document
from hmi.recipes.files.formats import ods, xlsx
from hmi.recipes.files.formats.archive import Archive
from hmi.recipes.files.formats.decoding import decodings
from hmi.recipes.files.formats.delimited import read_delimited
from hmi.recipes.files.formats.xls import read_xls
from hmi.recipes.files.grid import Grid
from hmi.recipes.files.limits import LARGEST_CSV, LARGEST_FILE, LAST_HEADER_LINE, check_size
from hmi.recipes.files.problems import BadFile, shortened
from hmi.recipes.files.sheet import NO_VALUES, Sheet
from hmi.recipes.files.tables.header import Header, find_header
from hmi.recipes.files.tables.headings import is_a_date_heading
from hmi.recipes.files.tables.meanings import NO_CORRECTIONS, Corrections
from hmi.recipes.files.tables.products import GridReading, Product, check_table_size, read_grid
from hmi.recipes.files.tables.remarks import RemarkReader
from hmi.recipes.files.tables.zones import Zones

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPOUND_DOCUMENT = b"\xd0\xcf\x11\xe0"
_ROWS_JUDGED = LAST_HEADER_LINE + 20


@dataclass(frozen=True)
class FileReading:
    products: list[Product]
    # By the number of the sheet, for those that were read.
    readings: dict[int, GridReading]

    def only(self, product: str = "") -> Sheet:
        """The one product, or the one of that name. Raises BadFile if there is any doubt about it."""
        names = listed(shortened([quoted(each.sheet.product) for each in self.products]))
        found = [each for each in self.products if not product or each.sheet.product == product]
        found = found or [each for each in self.products if folded(each.sheet.product) == folded(plain(product))]
        if not found and len(self.products) == 1 and self.products[0].problems:
            found = self.products
        if not found:
            raise BadFile(
                Message("The file has no product {product}. It has: {names}.", product=quoted(product), names=names)
            )
        if len(found) > 1:
            raise BadFile(Message("The file has several products: {names}. Name the one to take.", names=names))
        if found[0].problems:
            raise BadFile(found[0].problems)
        return found[0].sheet


def read_recipe(data: bytes, catalog: Catalog, product: str = "") -> Sheet:
    """Reads one recipe whole, with no machine to go by, or raises BadFile."""
    zones = Zones(catalog)
    return read_content(open_file(data, zones), zones, {}).only(product)


def read_content(content: Sheet | list[Grid], zones: Zones, corrections: Mapping[int, Corrections]) -> FileReading:
    """`corrections` are by the number of the sheet."""
    if isinstance(content, Sheet):
        return FileReading([Product(content)], {})
    return _read_grids(content, zones, corrections)


def open_file(data: bytes, zones: Zones) -> Sheet | list[Grid]:
    """Raises BadFile for what no correction could mend."""
    check_size(data, LARGEST_FILE)
    if data.startswith(_ZIP):
        return _at_least_one(_unzipped(Archive(data)))
    if data.startswith(_COMPOUND_DOCUMENT):
        return _at_least_one(read_xls(data))
    if not is_json(data[:1000].decode("latin-1").translate(dict.fromkeys(b"\0\xef\xbb\xbf\xfe\xff"))):
        check_size(data, LARGEST_CSV)
    texts = decodings(data)
    if documents := [text for text in texts if is_json(text)]:
        for text in documents[:-1]:
            with suppress(BadFile):
                return read_document(text, zones.catalog)
        return read_document(documents[-1], zones.catalog)
    return _at_least_one([read_delimited(texts, lambda grid: find_header(grid, zones, NO_CORRECTIONS).score)])


def _read_grids(grids: list[Grid], zones: Zones, corrections: Mapping[int, Corrections]) -> FileReading:
    """Reads the sheets that hold a table, and any that has corrections."""
    headers = {n: find_header(_head(grid), zones, corrections.get(n, NO_CORRECTIONS)) for n, grid in enumerate(grids)}
    tables = [n for n, header in headers.items() if header.score[:2] == (1, 1)]
    tables = [n for n in tables if not _is_a_log(headers[n]) or n in corrections] or tables
    tables = tables or [*corrections][:1] or [max(headers, key=lambda n: headers[n].score)]
    others = [grid for n, grid in enumerate(grids) if n not in tables]
    remarks = RemarkReader(zones.catalog)
    texts = (cell for grid in others for _, cell in grid.cells() if isinstance(cell, str))
    elsewhere = remarks.read(texts).as_mentions()
    readings = {}
    for n in sorted({*tables, *corrections}):
        check_table_size(grids[n])
        readings[n] = read_grid(grids[n], zones, corrections.get(n, NO_CORRECTIONS), remarks, elsewhere)
    tables = [n for n in tables if readings[n].products[0].problems != [NO_VALUES]] or tables[:1]
    unused = (grid.name for n, grid in enumerate(grids) if n not in tables)
    skipped = shortened([Message("Sheet {name} is not imported.", name=quoted(name)) for name in unused])
    products = [
        _of_sheet(product, grids[n].name if len(tables) > 1 else "", skipped)
        for n in tables
        for product in readings[n].products
    ]
    return FileReading(products, readings)


def _unzipped(archive: Archive) -> list[Grid]:
    if xlsx.BOOK in archive:
        return xlsx.read_xlsx(archive)
    if ods.MANIFEST in archive:
        return ods.read_ods(archive)
    raise BadFile(Message("The file is a zip archive, but not an XLSX or ODS workbook. Save it as XLSX or CSV."))


def _at_least_one(grids: list[Grid]) -> list[Grid]:
    if filled := [grid for grid in grids if grid.rows]:
        return filled
    raise BadFile(Message("The file is empty."))


def _head(grid: Grid) -> Grid:
    return replace(grid, rows={row: cells for row, cells in grid.rows.items() if row < _ROWS_JUDGED})


def _is_a_log(header: Header) -> bool:
    """Readings by date, with zones that come again and again, are no rival to a recipe."""
    table = header.table
    labels = [cell for row, cell in table.columns.get(header.zone_column or 0, {}).items() if row > header.last_row]
    has_dates = any(map(is_a_date_heading, table.rows.get(header.main_row, {}).values()))
    return has_dates and len(set(labels)) < len(labels)


def _of_sheet(product: Product, name: str, notes: list[str]) -> Product:
    sheet = product.sheet
    whole_name = ": ".join(filter(None, (name, sheet.product)))
    problems: list[str] = [
        Message("Sheet {name}, {problem}", name=quoted(name), problem=each) for each in product.problems
    ]
    return Product(
        replace(sheet, product=whole_name, notes=(*sheet.notes, *notes)), problems if name else product.problems
    )
