"""Ending a drift: the recipe's values are put back, or the device's become a new version."""

from collections.abc import Sequence

from django.contrib.auth.models import User
from django.utils.translation import gettext as _

from devices.errors import Refused
from devices.messages import Message
from devices.writes.values import WantedValue
from hmi.loads.drafts import Draft, UnitValues
from hmi.models import Load, UnitLoad, Version
from hmi.models.recipe_values import Value
from hmi.recipes import library
from hmi.recipes.drift import LoadedRecipe


def draft_put_back(parts: Sequence[LoadedRecipe], purpose: Load.Purpose) -> Draft:
    """`parts` are those of one version."""
    version = _drifted_version(parts)
    wanted = {part.unit: list[WantedValue]() for part in parts if part.mismatches}
    for part in (part for part in parts if part.mismatches):
        wanted[part.unit] += [each.wanted.wanted_value(part.unit.catalog, None) for each in part.mismatches]
    load = Load(purpose=purpose, title=Message("Put back {version}", version=version), version=version)
    return load, [UnitValues(UnitLoad(unit=unit), values) for unit, values in wanted.items()]


def save_as_version(parts: Sequence[LoadedRecipe], author: User) -> Version:
    """A value that went to its zone by position is saved for the zone that it came from."""
    version = _drifted_version(parts)
    actual = {}
    for part in parts:
        sources = {target: (unit, channel) for unit, channel, target in part.unit_load.sources}
        own_unit = part.unit_load.part.unit_id if part.unit_load.part else None
        for wanted, value, measure in part.mismatches:
            unit_id, channel = sources.get(wanted.slot.channel, (own_unit, wanted.slot.channel))
            slot = wanted.slot._replace(channel=channel)
            if value is not None:
                actual[unit_id, slot] = Value(slot, value, measure or wanted.measure)
    values = {
        unit: [actual.get((unit.pk, value.slot), value) for value in own]
        for unit, own in library.parts_of(version).items()
    }
    note = _("As it was running, from version %d") % version.number
    return library.save_version(version.recipe, values, author, note)


def _drifted_version(parts: Sequence[LoadedRecipe]) -> Version:
    if not any(part.mismatches for part in parts):
        raise Refused(Message("It no longer differs from that recipe."))
    return parts[0].version
