"""One machine's page."""

from datetime import timedelta

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import trigger_client_event

from devices.commands.queue import settle_abandoned
from devices.errors import Refused
from devices.zones import loops_of
from historian.alarms.timeline import Timeline
from hmi.accounts.audit import user_of
from hmi.accounts.roles import may_read_stored_values, may_write_to
from hmi.health.listing import to_be_shown_on
from hmi.machines import stored_programs
from hmi.machines.facts import MachineFacts
from hmi.pages.common.lookup import is_htmx, machine_or_404
from hmi.pages.common.zones import topic_of, view_asked, with_short_names, zone_facts
from hmi.pages.machines.records import records_of
from hmi.records import calibrations

_MOST_IN_A_TREND = 32
_LATELY = timedelta(days=3)
_MOST_RECENT = 6


@require_safe
def machine(request: HttpRequest, machine_id: int) -> HttpResponse:
    facts, user = MachineFacts.of(machine_or_404(machine_id)), user_of(request)
    found, zones = facts.machine, facts.channels
    context = {"machine": found, "records": records_of([found])[found.pk], "zone_facts": zone_facts(zones)}
    context["calibrations_due"] = calibrations.due_among(zones)
    context["findings"] = to_be_shown_on(zones)
    if is_htmx(request):
        return render(request, "machines/_records.html", context)
    named = with_short_names(zones)
    context |= {
        "facts": facts,
        "zones": named,
        "view": view_asked(request),
        "topic": topic_of(zones, [found]),
        "may_act": user.has_perm("devices.operate") and may_write_to(user, [found.pk]),
        "trend": {"zones": {each.zone.key: each.name for each in named[:_MOST_IN_A_TREND]}, "machine": found.name},
    }
    return render(request, "machines/machine.html", context)


@require_safe
def lately(request: HttpRequest, machine_id: int) -> HttpResponse:
    timeline = Timeline(timezone.now() - _LATELY, loops=loops_of([machine_or_404(machine_id)]), summarised=True)
    return render(request, "machines/_lately.html", {"recent_alarms": timeline.lines(0, _MOST_RECENT)})


@require_http_methods(["GET", "POST"])
def programs(request: HttpRequest, machine_id: int) -> HttpResponse:
    """Says when a furnace's stored programs were read, and has them read again."""
    facts, may_read = MachineFacts.of(machine_or_404(machine_id)), may_read_stored_values(user_of(request))
    found, problem = facts.machine, ""
    has_programs = facts.runs_patterns or facts.runs_linked_areas
    if request.method == "POST" and has_programs:
        if not may_read:
            raise PermissionDenied
        try:
            stored_programs.request(found, facts.channels[0])
        except Refused as refusal:
            problem = str(refusal)
    settle_abandoned()
    last = stored_programs.readings(found).defer("wanted", "seen").first()
    context = {
        "machine": found,
        "first_zone": facts.channels[0] if facts.zones else None,
        "last": last,
        "done": stored_programs.last_done(found),
        "problem": problem or next((each.note for each in facts.stored.values() if each.value is None), ""),
        "may_read": may_read and has_programs,
        "outdated": has_programs and not problem and stored_programs.is_outdated(found, facts.channels[0]),
    }
    response = render(request, "machines/_stored_programs.html", context)
    return response if last and last.under_way else trigger_client_event(response, "programs-read")
