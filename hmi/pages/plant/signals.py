"""A unit's contacts and heater currents."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from devices.catalog.forms import Flags
from hmi.live.state import CONTACTS
from hmi.pages.common.lookup import unit_or_404


@require_safe
def signals(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    modules: dict[str, dict[str, list[Any]]] = {}
    for item in (unit.catalog[key] for key in unit.target.family.signals):
        for number, location in unit.layout.locations(item).items():
            module = modules.setdefault(
                f"{location.module.kind} {location.module.address}" if location.module else "", {}
            )
            if item.key == "ct_current":
                module.setdefault("currents", []).append(number)
            elif not item.key.startswith("ct_"):
                bits = item.labels if isinstance(item.form, Flags) else {0: item.key[:2].upper()}
                side = "inputs" if item.key.startswith("di_") else "outputs"
                module.setdefault(side, []).extend((item.key, number, bit, name) for bit, name in bits.items())
    return render(
        request, "plant/signals.html", {"unit": unit, "modules": modules, "topic": f"unit={unit.pk}&channel={CONTACTS}"}
    )
