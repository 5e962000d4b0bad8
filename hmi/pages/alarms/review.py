"""Looking back: the timeline, and the performance of the alarm system."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from devices.errors import Refused
from devices.zones import Loops, loops_of
from historian.alarms.performance import FLOOD_ABOVE, Performance, measure
from historian.alarms.places import is_about
from historian.alarms.timeline import DEEPEST, NOTE, WRITE, Timeline
from historian.exports.sheets import Format
from historian.models.alarm_kinds import Kind, Priority
from hmi.forms import MachineField, PeriodForm, format_field
from hmi.live.alarm_summary import abnormal_alarms, urgency
from hmi.pages.common.periods import presets
from hmi.records.load_rows import jobs_beside, one_row_for_each_load
from hmi.web.downloads import download

_PAGE = 50
_MOST_VALUES = 1000
_SHIFT = timedelta(hours=8)
_MOST_BARS = 288
_TIME_TICKS = 4


class ReviewForm(PeriodForm):
    machine = MachineField(required=False, empty_label=_("All"))
    field_order = ["start", "end", "machine"]

    @property
    def loops(self) -> Loops | None:
        return loops_of([machine]) if (machine := self.cleaned_data["machine"]) else None


class HistoryForm(ReviewForm):
    channel = forms.IntegerField(label=_("Channel"), required=False, min_value=1, max_value=999)
    kind = forms.ChoiceField(
        label=_("Kind"), required=False, choices=[("", _("All")), *Kind.choices, (WRITE, _("Write")), (NOTE, _("Note"))]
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
        "presets": presets(),
    }
    if form.is_valid():
        asked = dict(form.cleaned_data)
        offset = asked.pop("offset") or 0
        wanted = asked.pop("format")
        del asked["machine"]
        timeline = Timeline(**asked, loops=form.loops)
        try:
            if wanted:
                return download(request, timeline.table(), Format(wanted), "alarm history")
        except Refused as refusal:
            form.add_error(None, str(refusal))
        rows = replace(timeline, summarised=not timeline.every_step).lines(offset, _PAGE + 1)
        older = offset + _PAGE if len(rows) > _PAGE and offset < DEEPEST else None
        context |= {
            "lines": one_row_for_each_load(rows[:_PAGE]),
            "newer": max(0, offset - _PAGE) if offset else None,
            "older": older,
        }
    return render(request, "alarms/history.html", context)


@require_safe
def values_written(request: HttpRequest, job_id: int) -> HttpResponse:
    """What the row of a load opens to."""
    rows = Timeline().writes_in_words(_MOST_VALUES + 1, jobs_beside(job_id))
    return render(request, "alarms/_values_written.html", {"rows": rows[:_MOST_VALUES], "more": rows[_MOST_VALUES:]})


@require_safe
def performance(request: HttpRequest) -> HttpResponse:
    form = ReviewForm(request.GET)
    now = timezone.now()
    context: dict[str, Any] = {"form": form, "filters": list(form), "presets": presets()}
    if form.is_valid():
        end = min(now, form.cleaned_data["end"] or now)
        unit, loops = form.cleaned_data["unit"], form.loops
        start = form.cleaned_data["start"] or end - _SHIFT
        try:
            figures = measure(start, end, unit, loops)
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            timeline = Timeline(start, end, unit, loops=loops, summarised=True)
            abnormal = (each for each in abnormal_alarms() if loops is None or is_about(each, loops))
            context |= {
                "start": start,
                "end": end,
                "unit": form.cleaned_data["machine"] or unit,
                "figures": figures,
                "chart": _chart(figures, start, end),
                "serious": replace(timeline, priority=Priority.HIGH).lines(0, _PAGE),
                "writes": one_row_for_each_load(replace(timeline, kind=WRITE).lines(0, _PAGE)),
                "handed_over": sorted((alarm for alarm in abnormal if unit in (None, alarm.unit)), key=urgency)[:_PAGE],
            }
    return render(request, "alarms/performance.html", context)


def _chart(figures: Performance, start: datetime, end: datetime) -> dict[str, Any]:
    """Lays out the bar chart of alarms in each window.

    Where a bar must stand for several windows, it shows the worst.
    """
    size = -(-len(figures.windows) // _MOST_BARS)
    counts = [max(figures.windows[n : n + size]) for n in range(0, len(figures.windows), size)]
    top = 2 * -(-max(FLOOD_ABOVE + 2, *counts) // 2)  # even, for the tick half-way up
    bars = [{"x": n, "y": top - count, "count": count, "flood": count > FLOOD_ABOVE} for n, count in enumerate(counts)]
    times = [timezone.localtime(start + (end - start) * n / _TIME_TICKS) for n in range(_TIME_TICKS + 1)]
    return {
        "bars": bars,
        "top": top,
        "counts": [top, top // 2, 0],
        "times": [f"{time:%H:%M}" if end - start <= timedelta(days=1) else f"{time:%m-%d}" for time in times],
        "flood_y": top - FLOOD_ABOVE,
    }
