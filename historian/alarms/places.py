"""Which alarms are about some zones: their own, and those of their modules and units."""

from django.db.models import Q

from devices.models import Unit
from devices.zones import Loops
from historian.alarms.device_alarms import name_of
from historian.models.alarms import AlarmFields


def is_about(alarm: AlarmFields, loops: Loops) -> bool:
    unit = next((unit for unit in loops if unit.pk == alarm.unit_id), None)
    if unit is None:
        return False
    return alarm.channel in loops[unit] if alarm.channel else alarm.part not in _other_modules(unit, loops)


def about(loops: Loops) -> Q:
    """Selects the alarms, or their events, that `is_about` holds for."""
    selected = Q(pk=None)
    for unit, channels in loops.items():
        of_the_unit = Q(channel=None) & ~Q(part__in=_other_modules(unit, loops))
        selected |= Q(unit=unit) & (Q(channel__in=channels) | of_the_unit)
    return selected


def _other_modules(unit: Unit, loops: Loops) -> set[str]:
    modules = {location.module for location in unit.layout.locations(unit.catalog["pv"]).values() if location.module}
    return {name_of(module) for module in modules if set(module.channels).isdisjoint(loops[unit])}
