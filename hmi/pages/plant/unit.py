"""The zones of one unit, by machine."""

from collections import defaultdict

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from devices.models import Channel, Machine
from hmi.accounts.audit import user_of
from hmi.pages.common.lookup import is_htmx, unit_or_404
from hmi.pages.common.zones import shown_zones, topic_of, view_asked, with_short_names, zone_facts
from hmi.pages.plant.controls import unit_controls
from hmi.recipes import drift

_MOST_LARGE_TILES = 16


@require_safe
def unit(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    zones = list(shown_zones().filter(module__unit=unit).select_related("machine"))
    by_machine: dict[Machine, list[Channel]] = defaultdict(list)
    for zone in zones:
        by_machine[zone.machine or unit.own_machine].append(zone)
    context = {
        "unit": unit,
        "groups": [(machine, with_short_names(own)) for machine, own in by_machine.items()],
        "is_few": len(zones) <= _MOST_LARGE_TILES,
        "view": view_asked(request),
        "topic": topic_of(zones, by_machine),
        "zone_facts": zone_facts(zones),
        "controls": unit_controls(user_of(request), unit),
        "loaded_recipes": drift.running(unit),
        "runs": unit.runs.filter(ended_at=None),
    }
    return render(request, "plant/_unit_settings.html" if is_htmx(request) else "plant/unit.html", context)
