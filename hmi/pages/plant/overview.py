"""The plant, and the zones of one unit or machine."""

from collections import defaultdict
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from devices.models import Channel, Machine, Unit
from hmi.accounts.audit import user_of
from hmi.live.state import NOTHING
from hmi.pages.common.lookup import is_htmx, page_of, unit_or_404
from hmi.pages.plant.controls import unit_controls
from hmi.pages.plant.zones import limits_of, shown_zones, topic_of
from hmi.recipes import drift

# Past this, the overview has a block for each unit instead of one for each zone.
_MOST_ZONES_IN_OVERVIEW = 400
_MOST_IN_A_SMALL_CARD = 12
_UNITS_PER_PAGE = 400
_VIEWS = ("profile", "table")


@require_safe
def overview(request: HttpRequest) -> HttpResponse:
    units = Unit.objects.in_service().defer("last_readings")
    if shown_zones().count() > _MOST_ZONES_IN_OVERVIEW:
        page = page_of(request, units, _UNITS_PER_PAGE)
        topic = "&".join([*(f"unit={unit.pk}" for unit in page), f"channel={NOTHING}", "alarms=all"])
        machines = Machine.objects.filter(channels__isnull=False).distinct()
        return render(request, "plant/large_overview.html", {"page": page, "topic": topic, "machines": machines})
    channels = list(shown_zones().select_related("machine"))
    groups: dict[Machine | Unit, list[Channel]] = defaultdict(list)
    for channel in channels:
        groups[channel.machine or channel.module.unit].append(channel)
    cards = [
        {
            "owner": owner,
            "route": "machine" if isinstance(owner, Machine) else "unit",
            "zones": own,
            "wide": len(own) > _MOST_IN_A_SMALL_CARD,
        }
        for owner, own in groups.items()
    ]
    cards.sort(key=lambda card: (not card["wide"], str(card["owner"])))
    context = {"cards": cards, "units": units, "topic": topic_of(channels), "limits": limits_of(channels)}
    return render(request, "plant/overview.html", context)


@require_safe
def unit(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    context = _channels_context(request, list(shown_zones().filter(module__unit=unit))) | {
        "unit": unit,
        "controls": unit_controls(user_of(request), unit),
        "loaded_recipes": drift.running(unit),
        "run": unit.runs.filter(ended_at=None).first(),
    }
    return render(request, "plant/_unit_settings.html" if is_htmx(request) else "plant/unit.html", context)


@require_safe
def machine(request: HttpRequest, machine_id: int) -> HttpResponse:
    machine = get_object_or_404(Machine, pk=machine_id)
    channels = list(shown_zones().filter(machine=machine))
    context = _channels_context(request, channels) | {
        "machine": machine,
        "units": dict.fromkeys(channel.module.unit for channel in channels).keys(),
    }
    return render(request, "plant/_limits.html" if is_htmx(request) else "plant/machine.html", context)


def _channels_context(request: HttpRequest, channels: list[Channel]) -> dict[str, Any]:
    view = request.GET.get("view") if request.GET.get("view") in _VIEWS else "tiles"
    return {"zones": channels, "view": view, "topic": topic_of(channels), "limits": limits_of(channels)}
