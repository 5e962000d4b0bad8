"""Replaying a machine or a whole unit as it was."""

from django import forms
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_safe

from devices.errors import Refused
from devices.models import Channel, Machine, Unit
from devices.zones import memberships, zones_of
from historian.samples.replay import frames_at
from historian.samples.times import now_ms
from hmi.live.state import loop_rows
from hmi.pages.common.lookup import machine_or_404
from hmi.pages.common.zones import with_short_names, zone_facts

_LATEST = 2**44


class MomentsForm(forms.Form):
    start = forms.IntegerField(min_value=0, max_value=_LATEST)
    step = forms.IntegerField(min_value=1)
    count = forms.IntegerField(min_value=1)


@require_safe
def replay(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = get_object_or_404(Unit, pk=unit_id)
    return _replay(request, unit, list(unit.loops().select_related("module")), reverse("unit", args=[unit.pk]))


@require_safe
def of_a_machine(request: HttpRequest, machine_id: int) -> HttpResponse:
    machine = machine_or_404(machine_id)
    return _replay(request, machine, zones_of(machine), reverse("machine", args=[machine.pk]))


@require_safe
def around_a_zone(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    """Leads to the replay of its machine, or of its unit if that has been removed."""
    unit = get_object_or_404(Unit, pk=unit_id)
    membership = None if unit.removed_at else memberships([unit.pk]).get((unit.pk, number))
    page = reverse("machine-replay", args=[membership.machine_id]) if membership else reverse("replay", args=[unit.pk])
    return redirect(f"{page}?{request.GET.urlencode()}")


@require_safe
def frames(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = get_object_or_404(Unit, pk=unit_id)
    form = MomentsForm(request.GET)
    if not form.is_valid():
        return JsonResponse({"detail": form.errors.as_text()}, status=422)
    try:
        found = frames_at(unit, **form.cleaned_data)
    except Refused as refusal:
        return JsonResponse({"detail": str(refusal)}, status=422)
    return JsonResponse({"frames": [frame and loop_rows(frame) for frame in found]})


def _replay(request: HttpRequest, subject: Machine | Unit, zones: list[Channel], live: str) -> HttpResponse:
    """Limits are left out, since those of today may not have held then."""
    facts = {"limits": {}, "events": zone_facts(zones)["events"]}
    context = {"subject": subject, "zones": with_short_names(zones), "zone_facts": facts, "live": live, "now": now_ms()}
    return render(request, "trends/replay.html", context)
