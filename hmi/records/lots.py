"""Starting and ending runs, with the recipes that their zones were running and those recipes' specification."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction

from devices.catalog.layout import format_ranges as in_short
from devices.catalog.measures import DEGREES
from devices.commands.queue import settle_abandoned
from devices.commands.rights import check_own_machines
from devices.commands.submit import request_bulk_read
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Machine, Unit, UnitJob
from devices.writes.values import WantedValue
from devices.zones import Loops, memberships
from historian.models import Run
from historian.runs import recording
from historian.runs.specification import Specification
from hmi.models import UnitLoad
from hmi.recipes import drift

BY_A_PROGRAM = Message("(the program)")

_TOPIC = "run"


@transaction.atomic
def start(run: Run, places: Sequence[Machine | Unit], user: User | None, given: Mapping[str, Any] | None = None) -> Run:
    """What is `given` of a specification takes the place of the recipe's. With no user, a program has started it."""
    loops = recording.loops_in(places)
    if user:
        check_own(user, loops)
    fields = Specification.of({**specification_for(places, strictly=not given).to_json(), **(given or {})}).to_json()
    run.tolerance, run.specification = Decimal(fields.pop("tolerance")), fields
    return recording.start(run, places, user.username if user else BY_A_PROGRAM, running_on(loops))


def specification_for(places: Sequence[Machine | Unit], *, strictly: bool = False) -> Specification:
    """That of the recipes which are running, in the measure of the zones if they all have one."""
    measures = {zone.measure for zone in recording.zones_in(places)}
    measure = measures.pop() if len(measures) == 1 else None
    versions = {loaded.version for loaded in drift.running_on(recording.loops_in(places))}
    found = {Specification.of(each.specification).in_measure(measure) for each in versions if each.specification}
    if len(found) > 1 and strictly:
        raise Refused(Message("The recipes that are running have different specifications. Give one."))
    return found.pop() if len(found) == 1 else Specification(measure=measure if measure in DEGREES and measure else "")


@transaction.atomic
def end(run: Run, user: User | None, at: datetime | None = None) -> None:
    loops = run.loops()
    if user:
        check_own(user, loops)
    recording.end(run, user.username if user else BY_A_PROGRAM, running_on(loops), at)


def check_own(user: User, loops: Loops) -> None:
    members = memberships([unit.pk for unit in loops])
    zones = (members.get((unit.pk, channel)) for unit, channels in loops.items() for channel in channels)
    check_own_machines(user.pk, {each.machine_id: each.machine for each in zones if each and not each.is_spare})


def running_on(loops: Loops) -> list[dict[str, Any]]:
    """Describes the recipes that zones are running: in words, which stay true whatever is renamed."""
    return [
        {
            "unit": loaded_recipe.unit.name,
            "channels": in_short(loaded_recipe.channels),
            "recipe": loaded_recipe.version.recipe.name,
            "recipe_id": loaded_recipe.version.recipe_id,
            "version": loaded_recipe.version.number,
            **_match(loaded_recipe),
        }
        for loaded_recipe in drift.running_on(loops)
    ]


def confirm_matches() -> None:
    """Puts the results of the readings that `_match` asked for in place of what the scans had."""
    settle_abandoned()
    for run in Run.objects.filter(figures__isnull=True):
        for field in ("recipes", "recipes_at_end"):
            recipes = getattr(run, field)
            if (confirmed := list(map(_confirmed, recipes))) != recipes:
                Run.objects.filter(pk=run.pk, figures__isnull=True).update(**{field: confirmed})


def _match(loaded_recipe: drift.LoadedRecipe) -> dict[str, Any]:
    """Whether a recipe matches. The scans' settings can be a minute old, so the device is also asked now."""
    unit = loaded_recipe.unit
    if not loaded_recipe.matches:
        return {"matches": loaded_recipe.matches}
    try:
        refs = (value.wanted_value(unit.catalog, None).ref for value in loaded_recipe.values)
        reading = request_bulk_read(unit, list(map(WantedValue, refs)), _TOPIC)
    except Refused:
        return {"matches": None}
    return {"matches": True, "reading": reading.pk, "unit_load": loaded_recipe.unit_load.pk}


def _confirmed(recipe: dict[str, Any]) -> dict[str, Any]:
    if "reading" not in recipe:
        return recipe
    reading = BulkRead.objects.filter(pk=recipe["reading"]).first()
    if reading and reading.under_way:
        return recipe
    matches = None
    if reading and reading.state == UnitJob.State.DONE:
        held = {result.ref: result.value for result in reading.read_results}
        values = UnitLoad.objects.get(pk=recipe["unit_load"]).recipe_values
        asked = (value.wanted_value(reading.unit.catalog, None) for value in values)
        # A function that a zone lacks has no value, and reads as 0 in a scan.
        matches = all((held[wanted.ref] or 0) == wanted.value for wanted in asked if wanted.ref in held)
    return {name: fact for name, fact in recipe.items() if name not in ("reading", "unit_load")} | {"matches": matches}
