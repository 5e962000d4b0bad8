"""A zone's fitted model and tuning advice, and applying that."""

from typing import Any

import numpy as np
from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST, require_safe

from historian.diagnosis.arrays import Values
from historian.diagnosis.model import Fit
from historian.diagnosis.tuning import predict
from historian.samples.times import SECOND, now_ms
from hmi.accounts.audit import actor_of
from hmi.health import advice
from hmi.loads import loading
from hmi.models import Load
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import loop_or_404
from hmi.pages.loads.loads import check_may_write, to_load

_POINTS = 600
_STEP = 10
_MOST_LOADS = 3


class AdviceForm(forms.Form):
    """What the page showed: the advice, and the tuning that it was worked out beside."""

    measure = forms.CharField(max_length=8, widget=forms.HiddenInput)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for name in (*advice.KEYS, *(f"old_{key}" for key in advice.KEYS)):
            self.fields[name] = forms.DecimalField(max_digits=10, decimal_places=4, widget=forms.HiddenInput)


@require_safe
def tuning(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    unit, zone = loop_or_404(unit_id, number)
    zone.module.unit = unit
    found = advice.advice_for(zone, now_ms())
    written = {
        "unit_loads__write_job__commands__item__in": advice.KEYS,
        "unit_loads__write_job__commands__channel": number,
    }
    loads = Load.objects.filter(unit_loads__unit=unit, purpose=Load.Purpose.CHANGE, **written).distinct()
    context: dict[str, Any] = {"zone": zone, "advice": found, "loads": loads.order_by("-pk")[:_MOST_LOADS]}
    if fit := found.fit:
        context |= {"fit": fit, "time": round(fit.record.time_at(fit.during.start) * SECOND)}
        context["charts"] = {
            "measure": fit.record.measure,
            "fit": _fit_chart(fit),
            "response": _response_chart(found, fit),
        }
        shown = {**found.suggested, **{f"old_{key}": value for key, value in found.today.items()}}
        context["form"] = AdviceForm(initial=shown | {"measure": fit.record.measure})
    return render(request, "health/tuning.html", context)


@require_POST
def apply(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    check_may_write(request, "devices.configure", "tuning")
    _unit, zone = loop_or_404(unit_id, number)

    def act(form: AdviceForm) -> HttpResponse:
        given = form.cleaned_data
        draft = advice.draft_of(zone, given, {key: given[f"old_{key}"] for key in advice.KEYS}, given["measure"])
        return to_load(loading.preview(*draft, actor_of(request, "page")))

    return ask(request, AdviceForm(request.POST), _("Tuning advice"), act)


def _fit_chart(fit: Fit) -> dict[str, list[float]]:
    record = fit.record
    minutes = np.arange(len(fit.fitted), dtype=np.float64) * record.step / 60
    lines = {"minutes": minutes, "pv": record.pv[fit.during], "fitted": fit.fitted, "mv": record.mv[fit.during]}
    return {name: _listed(line) for name, line in lines.items()}


def _response_chart(found: advice.Advice, fit: Fit) -> dict[str, object] | None:
    if not found.suggested:
        return None
    today, suggested = advice.as_pid(found.today), advice.as_pid(found.suggested)
    seconds = min(5 * max(suggested.i, min(today.i, 3 * suggested.i)), 10 * fit.model.time_constant)
    holding = float(fit.record.mv[fit.during][-len(fit.fitted) // 10 :].mean().clip(10, 80))
    size = min(_STEP, fit.model.gain * 10)
    (times, now), (_times, then) = (predict(fit.model, pid, size, seconds, holding) for pid in (today, suggested))
    return {"minutes": _listed(times / 60), "today": _listed(now), "advised": _listed(then), "size": size}


def _listed(line: Values) -> list[float]:
    return [round(value, 3) for value in line[:: -(-len(line) // _POINTS)].tolist()]
