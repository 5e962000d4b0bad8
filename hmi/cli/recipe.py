"""Recipe files, with no device and no database."""

from dataclasses import replace

import click

from devices.catalog import catalog_for
from devices.catalog.items import Catalog
from devices.catalog.measures import measures_of
from hmi.cli.common import json_option, print_json, print_table
from hmi.cli.types import MODEL
from hmi.recipes.files import LARGEST_FILE, SheetEntry, entry_record, read_recipe, recipe_rows
from hmi.recipes.files.export import with_degrees


@click.group()
def recipe() -> None:
    """Work with recipe files."""


@recipe.command()
@click.argument("path", metavar="FILE")
@click.option("--model", type=MODEL, required=True)
@click.option("--product", default="", metavar="NAME", help="The one to take from a file that has several.")
@json_option
def check(path: str, model: str, product: str, as_json: bool) -> None:
    """Show what a CSV, XLSX, XLS, ODS or JSON file would import, or what is wrong with it."""
    try:
        with click.open_file(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as failure:
        raise click.FileError(path, failure.strerror) from None
    catalog = catalog_for(model)
    sheet = read_recipe(data, catalog, product)
    if as_json:
        print_json({"values": [entry_record(_in_short(entry, catalog)) for entry in with_degrees(sheet, catalog)]})
    else:
        header, *rows = recipe_rows(sheet, catalog)
        print_table([str(heading) for heading in header], rows)
    for note in sheet.notes:
        click.echo(f"Note: {note}", err=True)


def _in_short(entry: SheetEntry, catalog: Catalog) -> SheetEntry:
    """Leaves out °C, and a measure that is the item's only one, as the first release did for every measure."""
    is_usual = entry.measure == "°C" or measures_of(catalog[entry.item]) == {entry.measure}
    return replace(entry, measure="") if is_usual else entry
