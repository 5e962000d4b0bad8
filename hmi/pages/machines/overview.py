"""The whole plant, with a card for each machine."""

from collections import defaultdict
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from devices.models import Channel, Machine, Unit
from hmi.live.alarm_summary import alarm_summary
from hmi.pages.common.lookup import is_htmx, page_of
from hmi.pages.common.machines import machines_named, words_asked
from hmi.pages.common.zones import shown_zones, topic_of, with_short_names, zone_facts
from hmi.pages.machines.records import records_of

# Past this, each machine is one line, with none of its zones.
_MOST_ZONES_SHOWN = 400
_MACHINES_PER_PAGE = 200
_LINES_PER_PAGE = 48
# The most zones for each width of card.
_WIDTHS = {"small": 3, "medium": 10, "half": 20}


@require_safe
def overview(request: HttpRequest) -> HttpResponse:
    is_large = shown_zones().order_by()[_MOST_ZONES_SHOWN:].exists()
    found = machines_named(words_asked(request) if is_large else [])
    if is_large and "in_alarm" in request.GET:
        in_alarm = alarm_summary.machines_in_alarm()
        found = [machine for machine in found if machine.pk in in_alarm]
    page = page_of(request, found, _LINES_PER_PAGE if is_large else _MACHINES_PER_PAGE)
    machines = list(page)
    zones = [] if is_large else list(shown_zones().order_by("position", "module__unit__name", "number"))
    context: dict[str, Any] = {"cards": _cards(machines, zones), "zone_facts": zone_facts(zones)}
    if is_htmx(request):
        return render(request, "machines/_overview_records.html", context)
    context |= {
        "page": page,
        "is_large": is_large,
        "topic": topic_of(zones, machines),
        "has_units": Unit.objects.in_service().exists(),
    }
    return render(request, "machines/overview.html", context)


def _cards(machines: list[Machine], zones: list[Channel]) -> list[dict[str, Any]]:
    own_machines = {machine.unit_id: machine.pk for machine in machines}
    by_machine = defaultdict(list)
    for zone in zones:
        by_machine[zone.machine_id or own_machines.get(zone.module.unit_id)].append(zone)
    records = records_of(machines)
    return [
        {
            "machine": machine,
            "zones": with_short_names(by_machine[machine.pk]),
            "width": next((name for name, most in _WIDTHS.items() if len(by_machine[machine.pk]) <= most), "full"),
            "records": records[machine.pk],
        }
        for machine in machines
    ]
