"""Turning a recipe into a load."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from django.db.models import Count
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from devices.catalog import FAMILIES, catalog_for
from devices.catalog.points import Unread
from devices.errors import Refused
from devices.messages import Message, listed
from devices.models import Channel, Machine, Unit
from devices.writes.levels import without_what_levels_hold
from devices.zones import zones_of
from hmi.loads.drafts import Draft, UnitValues
from hmi.models import Load, UnitLoad, Version
from hmi.recipes import library
from hmi.recipes.files import recipe_items


def draft_recipe_load(version: Version, area: int | None, targets: Mapping[Unit, Unit] | None = None) -> Draft:
    """Makes an unsaved load of a version, with the values for each unit.

    Into a stored area, whatever is not kept in areas is left out, since it would take effect at once.
    """
    parts = list(version.parts.select_related("unit"))
    moved = library.moved({part.unit: part.values for part in parts}, targets or {})
    values_by_unit = [
        _unit_values(UnitLoad(unit=unit, part=part), area) for part, unit in zip(parts, moved, strict=True)
    ]
    return Load(purpose=Load.Purpose.RECIPE, title=_title(version, area), version=version), values_by_unit


def draft_machine_load(version: Version, area: int | None, machine: Machine, source: Machine | None = None) -> Draft:
    """Makes an unsaved load that gives each zone of a machine the values for the same position in `source`.

    By default that is the machine itself if the recipe has values for it, and else the one that the recipe is for.
    """
    source = source or _source_for(version, machine)
    origins, zones = zones_of(source), zones_of(machine)
    if len(origins) != len(zones):
        raise Refused(
            Message(
                "{source} has {origins} zones and {machine} has {zones}, so the values cannot go by position.",
                source=source,
                origins=len(origins),
                machine=machine,
                zones=len(zones),
            )
        )
    parts = {part.unit_id: part for part in version.parts.all()}
    unit_loads: dict[Unit, UnitLoad] = {}
    for origin, zone in zip(origins, zones, strict=True):
        if part := parts.get(origin.unit.pk):
            unit_load = unit_loads.setdefault(zone.unit, UnitLoad(unit=zone.unit, part=part))
            unit_load.sources.append([origin.unit.pk, origin.number, zone.number])
    with_values = [unit_load for unit_load in unit_loads.values() if unit_load.recipe_values]
    if not with_values:
        raise Refused(Message("{version} has no values for {machine}.", version=version, machine=source))
    library.check_items({unit_load.unit: unit_load.recipe_values for unit_load in with_values})
    title = Message("{machine}: {action}", machine=machine, action=_title(version, area))
    load = Load(purpose=Load.Purpose.RECIPE, title=title, version=version, machine=machine)
    return load, [_unit_values(unit_load, area) for unit_load in with_values]


def machines_that_fit(version: Version) -> list[Machine]:
    """Those that a version is for, and those that have as many zones as one of them and all of its items."""
    own = library.machines_of(version)
    keys = {row[1] for part in version.parts.all() for row in part.rows}
    models = [model for model in FAMILIES if keys <= {item.key for item in recipe_items(catalog_for(model))}]
    zones = Channel.objects.filter(module__controls=True, module__unit__removed_at=None, hidden=False).order_by()
    by_machine = zones.annotate(of=Coalesce("machine", "module__unit__own_machine")).values_list("of")
    counts = dict(by_machine.annotate(Count("pk")))
    unsuited = {machine for (machine,) in by_machine.exclude(module__unit__model__in=models).distinct()}
    sizes = {counts.get(machine.pk) for machine in own}
    return [
        machine
        for machine in Machine.objects.with_zones()
        if machine in own or (counts.get(machine.pk) in sizes and machine.pk not in unsuited)
    ]


def _source_for(version: Version, machine: Machine) -> Machine:
    machines = library.machines_of(version)
    if machine in machines or not machines:
        return machine
    if len(machines) > 1:
        raise Refused(
            Message(
                "{version} is for {machines}. Say which of them the values are to be taken from.",
                version=version,
                machines=listed(machines),
            )
        )
    return machines[0]


def _title(version: Version, area: int | None) -> str:
    return Message("{version} → area {area}", version=version, area=area) if area else str(version)


def _unit_values(unit_load: UnitLoad, area: int | None) -> UnitValues:
    unit, values = unit_load.unit, unit_load.recipe_values
    if area and not unit.catalog.areas:
        raise Refused(_("%s has no memory areas.") % unit)
    keys = {value.slot.item for value in values}
    unit_load.left_out = sorted(key for key in keys if area and not unit.catalog[key].in_area)
    unit_load.channels = sorted({value.slot.channel for value in values})
    unit_load.area = area or _running_area(unit, unit_load.channels)
    wanted = [value.wanted_value(unit.catalog, area) for value in values if value.slot.item not in unit_load.left_out]
    return UnitValues(unit_load, without_what_levels_hold(unit.catalog, wanted))


def _running_area(unit: Unit, channels: Sequence[int]) -> int | None:
    """Returns the memory area that the channels run, if they all run the same one."""
    with suppress(Unread, Refused, KeyError):
        if len(areas := {int(unit.point(unit.catalog["area"], channel).value) for channel in channels}) == 1:
            return areas.pop()
    return None
