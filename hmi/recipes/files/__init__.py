"""Recipes as CSV, XLSX, XLS, ODS and JSON files. Nothing here needs Django."""

from hmi.recipes.files.cells import parse_cell
from hmi.recipes.files.export import entry_record, recipe_json, recipe_rows
from hmi.recipes.files.items import recipe_items
from hmi.recipes.files.limits import LARGEST_FILE
from hmi.recipes.files.problems import BadFile
from hmi.recipes.files.reading import read_recipe
from hmi.recipes.files.sheet import Sheet, SheetEntry

__all__ = [
    "LARGEST_FILE",
    "BadFile",
    "Sheet",
    "SheetEntry",
    "entry_record",
    "parse_cell",
    "read_recipe",
    "recipe_items",
    "recipe_json",
    "recipe_rows",
]
