"""Which recipes a unit holds and runs, and whether it still matches them."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q

from devices.catalog.points import Unread
from devices.errors import Refused
from devices.models import Command, Unit, UnitJob
from devices.writes.checks import check_measure
from devices.zones import Loops
from hmi.models import UnitLoad, Version
from hmi.models.recipe_values import Value

_LOADS_LOOKED_AT = 200


class Mismatch(NamedTuple):
    """A value of a recipe that the unit does not hold. `actual` is None if the unit has no such point."""

    wanted: Value
    actual: Decimal | None
    measure: str


@dataclass
class LoadedRecipe:
    """A recipe on a unit: its load, and the channels on which no later load has replaced it."""

    unit_load: UnitLoad
    unit: Unit
    channels: list[int]

    @property
    def version(self) -> Version:
        assert self.unit_load.load.version
        return self.unit_load.load.version

    @property
    def complete(self) -> bool:
        return bool(self.unit_load.write_job and self.unit_load.write_job.state == UnitJob.State.DONE)

    @cached_property
    def values(self) -> list[Value]:
        channels = set(self.channels)
        return [value for value in self.unit_load.recipe_values if value.slot.channel in channels]

    @property
    def mismatches(self) -> list[Mismatch]:
        """The values that differ from the settings that the scanner last read.

        Stored programs are not among those settings.
        """
        return self._comparison[0]

    @property
    def unchecked(self) -> int:
        return self._comparison[1]

    @property
    def matches(self) -> bool | None:
        """Whether the unit still holds the recipe, or None where that is not known for every value."""
        if self.mismatches:
            return False
        if self.unchecked or self.unit.problem:
            return None
        return True

    @cached_property
    def _comparison(self) -> tuple[list[Mismatch], int]:
        mismatches = []
        unchecked = 0
        for value in self.values:
            try:
                found = self._mismatch(value)
            except Unread:
                unchecked += 1
            except Refused:
                mismatches.append(Mismatch(value, None, ""))
            else:
                if found:
                    mismatches.append(found)
        return mismatches, unchecked

    def _mismatch(self, value: Value) -> Mismatch | None:
        point = self.unit.point(self.unit.catalog[value.slot.item], value.slot.channel)
        measure, differs = "", point.value != value.value
        try:
            with suppress(Unread):
                measure = point.measure
                check_measure(point, value.measure)
        except Refused:
            differs = True
        return Mismatch(value, point.value, measure) if differs else None


def held(unit: Unit, area: int) -> list[LoadedRecipe]:
    """Returns the recipes that one of a unit's memory areas holds."""
    return _newest(unit, ((unit_load, unit_load.channels) for unit_load in _unit_loads(unit) if unit_load.area == area))


def running(unit: Unit) -> list[LoadedRecipe]:
    """Returns the recipes that a unit's channels are running."""
    areas = running_areas(unit)

    def channels_running(unit_load: UnitLoad) -> list[int]:
        return [channel for channel in unit_load.channels if unit_load.area in (None, areas.get(channel))]

    return _newest(unit, ((unit_load, channels_running(unit_load)) for unit_load in _unit_loads(unit)))


def running_on(loops: Loops) -> list[LoadedRecipe]:
    """Returns the recipes that some zones are running, as far as they concern those."""
    return [part for unit, channels in loops.items() for part in _within(running(unit), channels)]


def held_on(loops: Loops, area: int) -> list[LoadedRecipe]:
    return [part for unit, channels in loops.items() for part in _within(held(unit, area), channels)]


def _within(loaded_recipes: list[LoadedRecipe], channels: Collection[int]) -> list[LoadedRecipe]:
    parts = (replace(each, channels=[n for n in each.channels if n in channels]) for each in loaded_recipes)
    return [part for part in parts if part.channels]


def running_areas(unit: Unit) -> dict[int | None, int]:
    known = unit.readings.of(unit.catalog["area"]) if unit.catalog.areas else None
    return {channel: int(area) for channel, area in (known or {}).items()}


def _unit_loads(unit: Unit) -> list[UnitLoad]:
    """Returns the recipe loads that count, newest first.

    They have changed the unit, or found it as it should be, and have not been undone.
    """
    sent = Command.objects.filter(write_job=OuterRef("write_job"), state__in=Command.SENT)
    undone = UnitLoad.objects.filter(unit=unit, load__undoes=OuterRef("load"), write_job__state=UnitJob.State.DONE)
    found = UnitLoad.objects.filter(Q(write_job__state=UnitJob.State.DONE) | Exists(sent), ~Exists(undone), unit=unit)
    related = (
        found.exclude(part=None)
        .select_related("load__version__recipe", "write_job")
        .defer("write_job__wanted", "write_job__seen")
    )
    return list(related.order_by("-write_job")[:_LOADS_LOOKED_AT])


def _newest(unit: Unit, candidates: Iterator[tuple[UnitLoad, list[int]]]) -> list[LoadedRecipe]:
    """Gives each channel to the first load that has it."""
    loaded_recipes: list[LoadedRecipe] = []
    claimed: set[int] = set()
    for unit_load, channels in candidates:
        if own := [channel for channel in channels if channel not in claimed]:
            loaded_recipes.append(LoadedRecipe(unit_load, unit, own))
            claimed.update(own)
    return loaded_recipes
