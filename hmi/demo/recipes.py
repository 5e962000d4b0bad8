"""The demo's recipes, and a run from its past."""

from datetime import timedelta
from decimal import Decimal

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from devices.commands.rights import Actor
from devices.models import Unit
from historian import runs
from historian.models import Run
from hmi.loads import loading
from hmi.models import Recipe
from hmi.models.recipe_values import Slot, Value
from hmi.recipes import library, recipe_loads

# Level and minutes of each segment.
_ANNEAL = ((300, 10), (300, 15), (450, 10), (450, 30), (100, 40))


@transaction.atomic
def stock_the_library() -> None:
    """Adds the demo's recipes and one past run, unless there are recipes already."""
    if Recipe.objects.exists():
        return
    author = User.objects.get(username="recipe_manager")
    units = {unit.name: unit for unit in Unit.objects.in_service()}
    extruder = units["Extruder"]
    oven = units["Oven"]
    furnace = units["Furnace"]
    film = library.save_version(Recipe(name="PE film"), {extruder: _as_running(extruder)}, author, "As commissioned")
    sheet = Recipe(name="PP sheet")
    library.save_version(sheet, {extruder: _as_running(extruder, 12, ramp_up=10)}, author, "First trial")
    library.save_version(
        sheet, {extruder: _as_running(extruder, 8, ramp_up=10)}, author, "4 °C cooler, after the trial"
    )
    library.save_version(Recipe(name="Powder coat"), {oven: _as_running(oven, 5)}, author)
    library.save_version(Recipe(name="Anneal"), {furnace: _program(furnace)}, author, "Pattern 2")

    ended = timezone.now().replace(minute=0, second=0, microsecond=0) - timedelta(hours=3)
    ran = [
        {
            "unit": "Extruder",
            "channels": "1-64",
            "recipe": "PE film",
            "recipe_id": film.recipe_id,
            "version": 1,
            "matches": True,
        }
    ]
    run = Run(lot="DEMO-0417", tolerance=Decimal(3), note="Simulated")
    runs.end(runs.start(run, [extruder], "operator", ran, ended - timedelta(hours=6)), "operator", ran, ended)
    # The extruder already holds these values, so this load only verifies them.
    loading.start_without_preview(*recipe_loads.draft_recipe_load(film, None), Actor(author, "demo"), live=False)


def _as_running(unit: Unit, warmer: int = 0, **others: int) -> list[Value]:
    values = []
    for channel in filter(None, unit.layout.locations(unit.catalog["sv"])):
        values.append(Value(Slot(channel, "sv"), unit.point(unit.catalog["sv"], channel).value + warmer))
        values += [
            Value(Slot(channel, key), Decimal(value)) for key, value in ({"p": 18, "i": 60, "d": 4} | others).items()
        ]
    return values


def _program(unit: Unit) -> list[Value]:
    values = []
    for channel in filter(None, unit.layout.locations(unit.catalog["sv"])):
        values.append(Value(Slot(channel, "end_segment", 2), Decimal(len(_ANNEAL))))
        for segment, (level, minutes) in enumerate(_ANNEAL, 1):
            values.append(Value(Slot(channel, "segment_level", 2, segment), Decimal(level)))
            values.append(Value(Slot(channel, "segment_time", 2, segment), Decimal(minutes), "min"))
    return values
