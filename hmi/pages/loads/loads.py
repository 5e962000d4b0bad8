"""One page for every load, from its preview to the outcome of each value."""

from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRedirect, HttpResponseClientRefresh

from devices.commands.queue import settle_abandoned
from devices.commands.rights import Forbidden
from devices.errors import Refused
from devices.models import BulkRead, Unit
from devices.translation import translate
from hmi.accounts.audit import actor_of, user_of
from hmi.loads import drafts, loading
from hmi.loads.results import LoadStatus, ValueOutcome, ValueResult
from hmi.models import Load
from hmi.pages.common.grids import Grid, GridCell
from hmi.pages.common.lookup import is_htmx, page_of
from hmi.pages.common.zones import names_of
from hmi.recipes import conversion

_LINES_PER_PAGE = 200
_MOST_COLUMNS = 40
_NEED_WORDS = (ValueOutcome.PROBLEM, ValueOutcome.UNKNOWN, ValueOutcome.REFUSED)
_WRITTEN = (ValueOutcome.CONFIRMED, ValueOutcome.UNKNOWN)


class StepForm(forms.Form):
    step = forms.ChoiceField(choices=[(step, step) for step in ("start", "cancel", "finish", "restore", "again")])
    live = forms.BooleanField(required=False)
    reason = forms.CharField(max_length=200, required=False)


def to_load(load: Load) -> HttpResponse:
    return HttpResponseClientRedirect(reverse("load", args=[load.pk]))


def check_may_write(request: HttpRequest, permission: str, title: str) -> None:
    """Answers 403 without the permission. An attempt to write, as opposed to opening its dialog, goes on record."""
    if not user_of(request).has_perm(permission):
        if request.method == "POST":
            with suppress(Refused):
                loading.check_may_load(actor_of(request, "page"), permission, title)
        raise PermissionDenied


@require_safe
def loads(request: HttpRequest) -> HttpResponse:
    settle_abandoned()
    page = page_of(request, Load.objects.exclude(started_at=None).select_related("user"), 25)
    return render(request, "loads/list.html", {"page": page, "load_statuses": [LoadStatus.of(load) for load in page]})


@require_http_methods(["GET", "POST"])
def load(request: HttpRequest, load_id: int) -> HttpResponse:
    found, form = get_object_or_404(Load, pk=load_id), StepForm(request.POST)
    if form.is_valid():
        try:
            found = _take_step(request, found, **form.cleaned_data)
        except Forbidden as refusal:
            raise PermissionDenied from refusal
        except Refused as refusal:
            messages.error(request, translate(refusal))
        return redirect("load", found.pk)
    settle_abandoned()
    load_status = LoadStatus.of(found)
    if is_htmx(request):
        return _progress(request, load_status.progress, under_way=load_status.under_way)
    context = {"load": found, "load_status": load_status, "may_start": loading.may_start(user_of(request), found)}
    if not load_status.under_way:
        context |= _details(request, load_status)
    if found.version_id and load_status.state == "blocked":
        context["is_in_other_measures"] = conversion.is_needed(conversion.values_in(found))
    return render(request, "loads/load.html", context)


@require_safe
def bulk_read_progress(request: HttpRequest, bulk_read_id: int) -> HttpResponse:
    settle_abandoned()
    bulk_read = get_object_or_404(BulkRead.objects.defer("wanted", "seen"), pk=bulk_read_id)
    return _progress(request, bulk_read.progress, under_way=bulk_read.under_way)


def _progress(request: HttpRequest, share: float, *, under_way: bool) -> HttpResponse:
    if not under_way:
        return HttpResponseClientRefresh()
    return render(request, "_progress.html", {"url": request.path, "share": share})


def _take_step(request: HttpRequest, load: Load, step: str, live: bool, reason: str) -> Load:
    user = user_of(request)
    if step == "cancel":
        loading.cancel(load, user, request)
    elif step == "start":
        loading.start(load, actor_of(request, "page"), reason, live=live)
    else:
        check_may_write(request, loading.permission_for(load) or "devices.operate", load.title)
        draft = drafts.draft_undo(load) if step == "restore" else drafts.draft_remainder(load)
        return loading.preview(*draft, actor_of(request, "page"))
    return load


def _details(request: HttpRequest, load_status: LoadStatus) -> dict[str, Any]:
    lines = [(each.unit_load.unit, line) for each in load_status.unit_results for line in each.lines]
    changing = [(unit, line) for unit, line in lines if line.outcome is not ValueOutcome.UNCHANGED]
    gridded = _for_the_grid(lines)
    in_the_grid = {(unit, line.ref) for unit, line in gridded if line.outcome not in _NEED_WORDS}
    listed = lines if "all" in request.GET else [each for each in changing if (each[0], each[1].ref) not in in_the_grid]
    page = page_of(request, listed, _LINES_PER_PAGE)
    unit_loads = [unit_result.unit_load for unit_result in load_status.unit_results]
    names = names_of({each.unit: [line.ref.number or 0 for _, line in page] for each in unit_loads})
    return {
        "page": page,
        "rows": [(unit, line, _zone_of(unit, line, names)) for unit, line in page],
        "grid": Grid.of(_cell(unit, line) for unit, line in gridded),
        "changing": len(changing),
        "dangers": list(dict.fromkeys(line.item for _unit, line in changing if line.item.danger)),
        "wrote": load_status.load.can_be_repeated
        and any(line.outcome in _WRITTEN and line.before is not None for _unit, line in lines),
        "left_out": list({key: each.unit.catalog[key] for each in unit_loads for key in each.left_out}.values()),
        "switch": unit_loads[0] if load_status.load.version and unit_loads[0].area and not load_status.live else None,
        "comparison": _comparison(load_status, lines),
    }


def _for_the_grid(lines: list[tuple[Unit, ValueResult]]) -> list[tuple[Unit, ValueResult]]:
    """A grid is for several items of zones, in one memory area."""
    of_zones = [(unit, line) for unit, line in lines if unit.catalog.is_of_a_loop(line.item) and not line.item.indexes]
    banks, items = {line.ref.bank for _, line in of_zones}, {line.item.key for _, line in of_zones}
    return of_zones if len(banks - {None}) < 2 and 1 < len(items) <= _MOST_COLUMNS else []


def _cell(unit: Unit, line: ValueResult) -> GridCell:
    differs = line.outcome is not ValueOutcome.UNCHANGED
    return GridCell(unit, line.ref.number or 0, line.item, line.before, line.value, line.measure, differs, line.outcome)


def _zone_of(unit: Unit, line: ValueResult, names: dict[tuple[int, int], str]) -> str:
    return names.get((unit.pk, line.ref.number or 0), "") if unit.catalog.is_of_a_loop(line.item) else ""


def _comparison(load_status: LoadStatus, lines: list[tuple[Unit, ValueResult]]) -> str:
    """Where to get the comparison with the memory area that this is to fill or switch to, if there is one."""
    load = load_status.load
    if load.version and not load.undoes and load_status.state in ("ready", "done"):
        areas, query = {line.ref.bank if line.item.in_area else None for _, line in lines}, {"load": load.pk}
    elif load_status.state == "ready":
        areas, query = {int(line.value or 0) if line.item.key == "area" else None for _, line in lines}, {}
    else:
        return ""
    if len(areas) != 1 or not (area := areas.pop()):
        return ""
    zones = ",".join(dict.fromkeys(f"{unit.pk}.{line.ref.number}" for unit, line in lines))
    return f"{reverse('area-comparison', args=[area])}?{urlencode({**query, 'zones': zones})}"
