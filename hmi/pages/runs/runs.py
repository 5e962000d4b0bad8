"""The list of runs, starting and ending one, and its report."""

from itertools import groupby
from typing import Any

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.models import Machine
from historian.alarms.timeline import WRITE, Timeline
from historian.models import Run
from historian.runs import ZoneStatistics, span_of, zones_of
from historian.samples.times import to_ms
from hmi.accounts.audit import user_of
from hmi.fields import NumberField
from hmi.forms import ModelForm, choice_for, place_choices, place_named
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import number_in, page_of
from hmi.recipes import runs as recording

_ZONES_PER_CHART = 8
_MOST_LINES = 10_000

_for_operators = permission_required("historian.add_run", raise_exception=True)


class StartForm(ModelForm[Run]):
    verb = _("Start")
    advice = _("This only keeps a record. It writes nothing to any device.")

    places = forms.TypedMultipleChoiceField(
        label=_("Machines"), choices=place_choices, coerce=place_named, widget=forms.CheckboxSelectMultiple
    )
    field_order = ["lot", "places"]

    class Meta:
        model = Run
        fields = ["lot", "tolerance", "note"]
        field_classes = {"tolerance": NumberField}


class EndForm(forms.Form):
    verb = _("End the run")
    advice = _("Its record cannot be changed afterwards.")


@require_safe
def runs(request: HttpRequest) -> HttpResponse:
    found = Run.objects.filter(lot__icontains=request.GET.get("q", "").replace("\0", "")).defer("figures")
    return render(request, "runs/list.html", {"page": page_of(request, found.prefetch_related("units", "machines"))})


@require_http_methods(["GET", "POST"])
@_for_operators
def start(request: HttpRequest) -> HttpResponse:
    def act(form: StartForm) -> HttpResponse:
        recording.start(form.instance, form.cleaned_data["places"], user_of(request))
        return HttpResponseClientRefresh()

    machine = Machine.objects.filter(pk=number_in(request, "machine") or 0).first()
    chosen = [choice_for(machine)] if machine else request.GET.getlist("unit")
    return ask(request, StartForm(request.POST or None, initial={"places": chosen}), _("Start a run"), act)


@require_http_methods(["GET", "POST"])
@_for_operators
def end(request: HttpRequest, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)

    def act(form: EndForm) -> HttpResponse:
        recording.end(run, user_of(request))
        return HttpResponseClientRefresh()

    return ask(request, EndForm(request.POST if request.method == "POST" else None), _("Lot %s") % run, act)


@require_safe
def report(request: HttpRequest, run_id: int) -> HttpResponse:
    recording.confirm_matches()
    run = get_object_or_404(Run, pk=run_id)
    start, end = span_of(run)
    zones = zones_of(run)
    length = to_ms(end) - to_ms(start)
    by_unit = [
        Timeline(start, end, loops={unit: channels}, summarised=True).lines(0, _MOST_LINES)
        for unit, channels in run.loops().items()
    ]
    rows = sorted((row for own in by_unit for row in own), key=lambda row: row.time)
    context = {
        "run": run,
        "length": end - start,
        "zones": None
        if zones is None
        else [(zone, _percent(zone.in_tolerance, length), _percent(zone.recorded, length)) for zone in zones],
        "charts": {"start": to_ms(start), "end": to_ms(end), "groups": _groups(zones or [])},
        "alarms": [row for row in rows if row.kind != WRITE],
        "writes": [row for row in rows if row.kind == WRITE],
        "cut_short": any(len(own) == _MOST_LINES for own in by_unit),
    }
    return render(request, "runs/run.html", context)


def _percent(part: int, whole: int) -> float:
    """Returns a percentage that is rounded down, so that 100 means all."""
    return 1000 * part // whole / 10


def _groups(zones: list[ZoneStatistics]) -> list[dict[str, Any]]:
    groups = []
    for (unit_id, unit), own in groupby(zones, lambda zone: (zone.unit_id, zone.unit)):
        loops = list({f"{unit_id}.{zone.channel}": zone.name for zone in own}.items())
        groups += [
            {"unit": unit, "loops": dict(loops[n : n + _ZONES_PER_CHART])}
            for n in range(0, len(loops), _ZONES_PER_CHART)
        ]
    return groups
