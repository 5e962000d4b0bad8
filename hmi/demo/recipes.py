"""The demo's recipes and lots."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from devices.catalog.layout import format_ranges
from devices.commands.rights import Actor
from devices.models import Machine, Unit
from devices.zones import zones_of
from historian.models import Calibration, Heater, Run
from historian.runs import recording as runs
from hmi.loads import loading
from hmi.machines import stored_programs
from hmi.models import Recipe, Version
from hmi.models.recipe_values import Slot, Value
from hmi.recipes import library, recipe_loads
from hmi.records import calibrations, notes

# Level and minutes of each segment.
_NORMALISE = ((500, 25), (500, 15), (860, 40), (860, 30), (300, 60))
_NORMALISE_PATTERN = 3


@transaction.atomic
def stock_the_library() -> None:
    """Adds the demo's recipes and lots, unless there are recipes already."""
    if Recipe.objects.exists():
        return
    author = User.objects.get(username="recipe_manager")
    line_a, line_b, mould, oven, furnace = (
        Machine.objects.in_service().get(name=name)
        for name in ("Line A", "Line B", "Cap mould", "Curing oven", "Annealing furnace")
    )

    def saved(name: str, parts: Mapping[Unit, Sequence[Value]], note: str) -> Version:
        return library.save_version(Recipe.objects.filter(name=name).first() or Recipe(name=name), parts, author, note)

    film = saved("PE film", _as_running(line_a), "As commissioned")
    saved("PP sheet", _as_running(line_a, 12, ramp_up=10), "First trial")
    saved("PP sheet", _as_running(line_a, 8, ramp_up=10), "4 °C cooler, after the trial")
    caps = saved("HDPE cap 28 mm", _as_running(mould), "As commissioned")
    coating = saved("Powder coat", _as_running(oven), "As commissioned")
    saved("Normalise", _program(furnace), f"Pattern {_NORMALISE_PATTERN}")
    # The machines already hold these values, so these loads only verify them.
    for version, machine in ((film, line_a), (film, line_b), (caps, mould), (coating, oven)):
        draft = recipe_loads.draft_machine_load(version, None, machine)
        loading.start_without_preview(*draft, Actor(author, "demo"), live=False)
    stored_programs.request(furnace, zones_of(furnace)[0])

    now = timezone.now().replace(second=0, microsecond=0)
    finished = _start("F-0416", line_a, film, now - timedelta(hours=11))
    runs.end(finished, "operator", finished.recipes, now - timedelta(hours=3))
    _start("F-0417", line_a, film, now - timedelta(minutes=170))
    _start("C-2281", mould, caps, now - timedelta(hours=6))
    _start("HT-5530", furnace, None, now - timedelta(minutes=83))
    notes.write(
        "Simulated: screen pack changed. The die ran cool for a few minutes.", author, line_a, now - timedelta(hours=5)
    )
    Heater.objects.bulk_create(Heater(unit=zone.unit, channel=zone.number, volts=230) for zone in zones_of(line_a))
    for months, zone in zip((11.5, 3, 3), zones_of(furnace), strict=False):
        done = now.date() - timedelta(days=30 * months)
        errors = {"as_found": Decimal("0.8"), "as_left": Decimal("0.1"), "reference": "Simulated calibrator, at 800 °C"}
        calibrations.record(
            Calibration(date=done, due=done + timedelta(days=365), done_by="engineer", **errors), zone, author
        )


def _start(lot: str, machine: Machine, version: Version | None, at: datetime) -> Run:
    zones = zones_of(machine)
    place = {"unit": zones[0].unit.name, "channels": format_ranges(zone.number for zone in zones)}
    named = version and {"recipe": version.recipe.name, "recipe_id": version.recipe_id, "version": version.number}
    recipes = [{**place, **named, "matches": True}] if named else []
    return runs.start(Run(lot=lot, tolerance=Decimal(5), note="Simulated"), [machine], "operator", recipes, at)


def _as_running(machine: Machine, warmer: int = 0, **others: int) -> dict[Unit, list[Value]]:
    zones, values = zones_of(machine), []
    for zone in zones:
        values.append(Value(Slot(zone.number, "sv"), (zone.setting("sv") or Decimal(0)) + warmer))
        values += [Value(Slot(zone.number, key), Decimal(value)) for key, value in others.items()]
    return {zones[0].unit: values}


def _program(machine: Machine) -> dict[Unit, list[Value]]:
    zones, values = zones_of(machine), []
    for channel in (zone.number for zone in zones):
        values.append(Value(Slot(channel, "end_segment", _NORMALISE_PATTERN), Decimal(len(_NORMALISE))))
        for segment, (level, minutes) in enumerate(_NORMALISE, 1):
            values.append(Value(Slot(channel, "segment_level", _NORMALISE_PATTERN, segment), Decimal(level)))
            values.append(Value(Slot(channel, "segment_time", _NORMALISE_PATTERN, segment), Decimal(minutes), "min"))
    return {zones[0].unit: values}
