"""A unit's contacts and heater currents."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from devices.catalog.forms import Flags
from devices.catalog.traits import ItemRole
from historian.alarms.device_alarms import name_of
from hmi.live.state import CONTACTS
from hmi.pages.common.lookup import unit_or_404

# For each role: the list of lamps that it goes in, and the name of its lamp if it has only one.
_CONTACTS = {ItemRole.DIGITAL_INPUTS: ("inputs", "DI"), ItemRole.DIGITAL_OUTPUTS: ("outputs", "DO")}


@require_safe
def signals(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    modules: dict[str, dict[str, list[Any]]] = {}
    for item in (unit.catalog[key] for key in unit.target.family.signals):
        for number, location in unit.layout.locations(item).items():
            module = modules.setdefault(name_of(location.module) if location.module else "", {})
            if item.role is ItemRole.CT_CURRENT:
                module.setdefault("currents", []).append(number)
            elif item.role in _CONTACTS:
                side, only_lamp = _CONTACTS[item.role]
                bits = item.labels if isinstance(item.form, Flags) else {0: only_lamp}
                module.setdefault(side, []).extend((item.key, number, bit, name) for bit, name in bits.items())
    context = {
        "unit": unit,
        "modules": modules,
        "topic": f"unit={unit.pk}&channel={CONTACTS}",
        "current": unit.catalog.item_for(ItemRole.CT_CURRENT),
        "heater_state": unit.catalog.item_for(ItemRole.CT_HEATER_STATE),
        "overcurrent_state": unit.catalog.item_for(ItemRole.CT_OVERCURRENT_STATE),
    }
    return render(request, "plant/signals.html", context)
