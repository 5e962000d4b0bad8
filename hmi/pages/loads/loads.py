"""One page for every load, from its preview to the outcome of each value."""

from contextlib import suppress
from typing import Any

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
from devices.models import BulkRead
from devices.translation import translate
from hmi.accounts.audit import actor_of, user_of
from hmi.loads import drafts, loading
from hmi.loads.results import LoadStatus, UnitLoadResults, ValueOutcome
from hmi.models import Load
from hmi.pages.common.lookup import is_htmx, page_of

_LINES_PER_PAGE = 200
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
    lines = [(unit_result, line) for unit_result in load_status.unit_results for line in unit_result.lines]
    changing = [(unit_result, line) for unit_result, line in lines if line.outcome is not ValueOutcome.UNCHANGED]
    page = page_of(request, lines if "all" in request.GET else changing, _LINES_PER_PAGE)
    names = {unit_result.unit_load.unit: _names(unit_result) for unit_result in load_status.unit_results}
    rows = []
    for unit_result, line in page:
        unit = unit_result.unit_load.unit
        rows.append((unit, line, names[unit].get(line.ref.number) if unit.catalog.is_of_a_loop(line.item) else ""))
    unit_loads = [unit_result.unit_load for unit_result in load_status.unit_results]
    return {
        "page": page,
        "rows": rows,
        "changing": len(changing),
        "dangers": list(dict.fromkeys(line.item for _unit_result, line in changing if line.item.danger)),
        "wrote": any(line.outcome in _WRITTEN and line.before is not None for _unit_result, line in lines),
        "switch": unit_loads[0] if load_status.load.version and unit_loads[0].area and not load_status.live else None,
    }


def _names(unit_result: UnitLoadResults) -> dict[int | None, str]:
    return {loop.number: str(loop) for loop in unit_result.unit_load.unit.loops()}
