"""Turning a recipe into a load."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from django.utils.translation import gettext as _

from devices.catalog.points import Unread
from devices.errors import Refused
from devices.models import Unit
from devices.writes.levels import without_what_levels_hold
from hmi.loads.drafts import Draft, UnitValues
from hmi.models import Load, UnitLoad, Version
from hmi.recipes import library


def draft_recipe_load(version: Version, area: int | None, targets: Mapping[Unit, Unit] | None = None) -> Draft:
    """Makes an unsaved load of a version, with the values for each unit.

    Into a stored area, whatever is not kept in areas is left out, since it would take effect at once.
    """
    parts = list(version.parts.select_related("unit"))
    values_by_unit = []
    moved = library.moved({part.unit: part.values for part in parts}, targets or {})
    for part, (unit, values) in zip(parts, moved.items(), strict=True):
        if area and not unit.catalog.areas:
            raise Refused(_("%s has no memory areas.") % unit)
        left_out = sorted({value.slot.item for value in values if area and not unit.catalog[value.slot.item].in_area})
        wanted_values = [value.wanted_value(unit.catalog, area) for value in values if value.slot.item not in left_out]
        channels = sorted({value.slot.channel for value in values})
        held_in = area or _running_area(unit, channels)
        unit_load = UnitLoad(unit=unit, part=part, area=held_in, channels=channels, left_out=left_out)
        values_by_unit.append(UnitValues(unit_load, without_what_levels_hold(unit.catalog, wanted_values)))
    title = " → ".join([str(version), _("area %d") % area]) if area else str(version)
    return Load(purpose=Load.Purpose.RECIPE, title=title, version=version), values_by_unit


def _running_area(unit: Unit, channels: Sequence[int]) -> int | None:
    """Returns the memory area that the channels run, if they all run the same one."""
    with suppress(Unread, Refused, KeyError):
        if len(areas := {int(unit.point(unit.catalog["area"], channel).value) for channel in channels}) == 1:
            return areas.pop()
    return None
