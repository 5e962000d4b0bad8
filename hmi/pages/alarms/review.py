"""Looking back: the timeline, and the performance of the alarm system."""

from datetime import timedelta
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from devices.errors import Refused
from historian.alarms.performance import FLOOD_ABOVE, WINDOW, Performance, measure
from historian.alarms.timeline import DEEPEST, WRITE, Timeline
from historian.exports.sheets import Format
from historian.models.alarm_kinds import Kind, Priority
from hmi.forms import PeriodForm, format_field
from hmi.live.alarm_summary import abnormal_alarms, urgency
from hmi.web.downloads import download

_PAGE = 50
_SHIFT = timedelta(hours=8)
_MOST_BARS = 288


class HistoryForm(PeriodForm):
    channel = forms.IntegerField(label=_("Channel"), required=False, min_value=1, max_value=999)
    kind = forms.ChoiceField(
        label=_("Kind"), required=False, choices=[("", _("All")), *Kind.choices, (WRITE, _("Write"))]
    )
    priority = forms.TypedChoiceField(
        label=_("Priority"), required=False, coerce=int, empty_value=None, choices=[("", _("All")), *Priority.choices]
    )
    user = forms.CharField(label=_("User"), required=False, max_length=150)
    every_step = forms.BooleanField(label=_("Every step"), required=False)
    offset = forms.IntegerField(required=False, min_value=0, max_value=DEEPEST)
    format = format_field()


@require_safe
def history(request: HttpRequest) -> HttpResponseBase:
    form = HistoryForm(request.GET)
    context: dict[str, Any] = {
        "form": form,
        "filters": [field for field in form if field.name not in ("offset", "format")],
    }
    if form.is_valid():
        asked = dict(form.cleaned_data)
        offset = asked.pop("offset") or 0
        wanted = asked.pop("format")
        timeline = Timeline(**asked)
        try:
            if wanted:
                return download(request, timeline.table(), Format(wanted), "alarm history")
        except Refused as refusal:
            form.add_error(None, str(refusal))
        rows = timeline.lines(offset, _PAGE + 1)
        older = offset + _PAGE if len(rows) > _PAGE and offset < DEEPEST else None
        context |= {"lines": rows[:_PAGE], "newer": max(0, offset - _PAGE) if offset else None, "older": older}
    return render(request, "alarms/history.html", context)


@require_safe
def performance(request: HttpRequest) -> HttpResponse:
    form = PeriodForm(request.GET)
    now = timezone.now()
    presets = [
        (words, f"{timezone.localtime(now - timedelta(hours=hours)):%Y-%m-%dT%H:%M}") for words, hours in _presets()
    ]
    context: dict[str, Any] = {"form": form, "filters": list(form), "presets": presets}
    if form.is_valid():
        end = min(now, form.cleaned_data["end"] or now)
        unit = form.cleaned_data["unit"]
        start = form.cleaned_data["start"] or end - _SHIFT
        try:
            figures = measure(start, end, unit)
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            context |= {
                "start": start,
                "end": end,
                "unit": unit,
                "figures": figures,
                "chart": _chart(figures),
                "serious": Timeline(start, end, unit, priority=Priority.HIGH).lines(0, _PAGE),
                "writes": Timeline(start, end, unit, kind=WRITE).lines(0, _PAGE),
                "handed_over": sorted(
                    (alarm for alarm in abnormal_alarms() if unit in (None, alarm.unit)), key=urgency
                )[:_PAGE],
            }
    return render(request, "alarms/performance.html", context)


def _presets() -> list[tuple[object, int]]:
    return [(_("8 h"), 8), (_("12 h"), 12), (_("24 h"), 24), (_("7 d"), 168), (_("30 d"), 720)]


def _chart(figures: Performance) -> dict[str, Any]:
    """Lays out the bar chart of alarms in each window.

    Where a bar must stand for several windows, it shows the worst.
    """
    size = -(-len(figures.windows) // _MOST_BARS)
    counts = [max(figures.windows[n : n + size]) for n in range(0, len(figures.windows), size)]
    top = max(FLOOD_ABOVE + 2, *counts)
    bars = [{"x": n, "y": top - count, "count": count, "flood": count > FLOOD_ABOVE} for n, count in enumerate(counts)]
    return {"bars": bars, "top": top, "flood_y": top - FLOOD_ABOVE, "minutes": size * WINDOW // timedelta(minutes=1)}
