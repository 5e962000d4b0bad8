"""Runs, with the recipes that their units were running."""

from collections.abc import Iterable, Sequence
from typing import Any

from devices.catalog.layout import format_ranges as in_short
from devices.models import Unit
from historian import runs
from historian.models import Run
from hmi.recipes import drift


def start(run: Run, units: Sequence[Unit], username: str) -> Run:
    return runs.start(run, units, username, running_on(units))


def end(run: Run, username: str) -> None:
    runs.end(run, username, running_on(run.units.all()))


def running_on(units: Iterable[Unit]) -> list[dict[str, Any]]:
    """Describes the recipes that units are running: in words, which stay true whatever is renamed."""
    return [
        {
            "unit": unit.name,
            "channels": in_short(loaded_recipe.channels),
            "recipe": loaded_recipe.version.recipe.name,
            "recipe_id": loaded_recipe.version.recipe_id,
            "version": loaded_recipe.version.number,
            "matches": loaded_recipe.matches,
        }
        for unit in units
        for loaded_recipe in drift.running(unit)
    ]
