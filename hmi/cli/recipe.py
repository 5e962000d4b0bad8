"""Recipe files, with no device and no database."""

import click

from devices.catalog import catalog_for
from hmi.cli.common import MODEL, json_option, print_json, print_table
from hmi.recipes.files import LARGEST_FILE, entry_record, read_recipe, recipe_rows


@click.group()
def recipe() -> None:
    """Work with recipe files."""


@recipe.command()
@click.argument("path", metavar="FILE")
@click.option("--model", type=MODEL, required=True)
@json_option
def check(path: str, model: str, as_json: bool) -> None:
    """Show what a CSV, XLSX or JSON file would import, or what is wrong with it."""
    try:
        with click.open_file(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as failure:
        raise click.FileError(path, failure.strerror) from None
    catalog = catalog_for(model)
    sheet = read_recipe(data, catalog)
    if as_json:
        print_json({"values": [entry_record(entry) for entry in sheet.entries]})
    else:
        header, *rows = recipe_rows(sheet, catalog)
        print_table([str(heading) for heading in header], rows)
