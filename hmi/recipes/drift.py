"""Which recipes a unit holds and runs, and whether it still matches them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q

from devices.catalog.readings import Unread
from devices.errors import Refused
from devices.models import BulkJob, Command, Unit
from hmi.models import UnitLoad, Version
from hmi.models.recipe_values import Value
from hmi.recipes.values import degrees_of

_LOADS_LOOKED_AT = 200


class Mismatch(NamedTuple):
    wanted: Value
    actual: Decimal | None
    measure: str


@dataclass
class LoadedRecipe:
    """The channels on which a load has not been replaced by a later one."""

    unit_load: UnitLoad
    unit: Unit
    channels: list[int]

    @property
    def version(self) -> Version:
        assert self.unit_load.load.version
        return self.unit_load.load.version

    @property
    def complete(self) -> bool:
        return bool(self.unit_load.bulk_write and self.unit_load.bulk_write.state == BulkJob.State.DONE)

    @cached_property
    def values(self) -> list[Value]:
        channels = set(self.channels)
        return [
            value
            for value in (self.unit_load.part.values if self.unit_load.part else ())
            if value.slot.channel in channels
        ]

    @property
    def mismatches(self) -> list[Mismatch]:
        """By the settings that the scanner last read. Stored programs are not among those."""
        return self._comparison[0]

    @property
    def unchecked(self) -> int:
        return self._comparison[1]

    @property
    def matches(self) -> bool | None:
        """None where that is not known for every value."""
        return False if self.mismatches else None if self.unchecked or self.unit.problem else True

    @cached_property
    def _comparison(self) -> tuple[list[Mismatch], int]:
        mismatches, unchecked = [], 0
        for value in self.values:
            try:
                found = self._mismatch(value)
            except Unread:
                unchecked += 1
            except Refused:
                mismatches.append(Mismatch(value, None, ""))
            else:
                mismatches += [found] if found else []
        return mismatches, unchecked

    def _mismatch(self, value: Value) -> Mismatch | None:
        point, measure = self.unit.point(self.unit.catalog[value.slot.item], value.slot.channel), ""
        with suppress(Unread):
            measure = point.measure
        other_degrees = len(degrees_of([value, value._replace(measure=measure)])) > 1
        return Mismatch(value, point.value, measure) if point.value != value.value or other_degrees else None


def held(unit: Unit, area: int) -> list[LoadedRecipe]:
    return _newest(unit, ((unit_load, unit_load.channels) for unit_load in _unit_loads(unit) if unit_load.area == area))


def running(unit: Unit) -> list[LoadedRecipe]:
    areas = running_areas(unit)
    unit_loads = _unit_loads(unit)
    return _newest(unit, ((d, [n for n in d.channels if d.area in (None, areas.get(n))]) for d in unit_loads))


def running_areas(unit: Unit) -> dict[int | None, int]:
    known = unit.readings.of(unit.catalog["area"]) if unit.catalog.areas else None
    return {channel: int(area) for channel, area in (known or {}).items()}


def _unit_loads(unit: Unit) -> list[UnitLoad]:
    """Those that have changed the unit, or found it as it should be, and have not been undone. Newest first."""
    sent = Command.objects.filter(bulk_write=OuterRef("bulk_write"), state__in=Command.SENT)
    undone = UnitLoad.objects.filter(unit=unit, load__undoes=OuterRef("load"), bulk_write__state=BulkJob.State.DONE)
    found = UnitLoad.objects.filter(Q(bulk_write__state=BulkJob.State.DONE) | Exists(sent), ~Exists(undone), unit=unit)
    related = (
        found.exclude(part=None)
        .select_related("load__version__recipe", "bulk_write")
        .defer("bulk_write__wanted", "bulk_write__seen")
    )
    return list(related.order_by("-bulk_write")[:_LOADS_LOOKED_AT])


def _newest(unit: Unit, candidates: Iterator[tuple[UnitLoad, list[int]]]) -> list[LoadedRecipe]:
    loaded_recipes: list[LoadedRecipe] = []
    claimed: set[int] = set()
    for unit_load, channels in candidates:
        if own := [channel for channel in channels if channel not in claimed]:
            loaded_recipes.append(LoadedRecipe(unit_load, unit, own))
            claimed.update(own)
    return loaded_recipes
