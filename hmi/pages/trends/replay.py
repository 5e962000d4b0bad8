"""Replaying a whole unit as it was."""

from django import forms
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from devices.errors import Refused
from devices.models import Unit
from historian.samples.replay import frames_at
from historian.samples.times import now_ms
from hmi.live.state import loop_rows

_LATEST = 2**44


class MomentsForm(forms.Form):
    start = forms.IntegerField(min_value=0, max_value=_LATEST)
    step = forms.IntegerField(min_value=1)
    count = forms.IntegerField(min_value=1)


@require_safe
def replay(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = get_object_or_404(Unit, pk=unit_id)
    return render(request, "trends/replay.html", {"unit": unit, "loops": unit.loops(), "now": now_ms()})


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
