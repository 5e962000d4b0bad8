"""What an engineer asks of one unit: a check, a read of its initial settings, or to take a power cycle on trust."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRedirect, HttpResponseClientRefresh

from devices.commands.queue import settle_abandoned
from devices.commands.submit import request_task
from devices.drivers.check_report import CheckReport
from devices.models import BulkRead
from hmi.accounts.unit_actions import request_initial_settings, state_power_cycle
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import unit_or_404
from hmi.pages.settings.units import for_engineers


class PowerCycleForm(forms.Form):
    advice = _(
        "Say so only if the whole unit has been switched off and on since its input was changed. If it has not, "
        "temperatures can be shown and set ten times off."
    )
    verb = _("It has been switched off and on")


class InitialSettingsForm(forms.Form):
    advice = _(
        "If the unit hides them, Ondo puts it in initial setting mode for a moment, reads them and keeps a copy. Every "
        "module must be in STOP. No setting is changed."
    )
    verb = _("Read them")


@require_POST
@for_engineers
def start_check(request: HttpRequest, unit_id: int) -> HttpResponse:
    return redirect("unit-task", request_task(unit_or_404(unit_id), BulkRead.Purpose.CHECK).pk)


@require_http_methods(["GET", "POST"])
@for_engineers
def read_initial_settings(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)

    def act(_form: InitialSettingsForm) -> HttpResponse:
        return HttpResponseClientRedirect(reverse("unit-task", args=[request_initial_settings(unit, request).pk]))

    form = InitialSettingsForm(request.POST if request.method == "POST" else None)
    return ask(request, form, _("Read the initial settings"), act)


@require_http_methods(["GET", "POST"])
@for_engineers
def power_cycled(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)

    def act(_form: PowerCycleForm) -> HttpResponse:
        state_power_cycle(unit, request)
        return HttpResponseClientRefresh()

    return ask(request, PowerCycleForm(request.POST if request.method == "POST" else None), _("Power cycle"), act)


@require_safe
@for_engineers
def task(request: HttpRequest, task_id: int) -> HttpResponse:
    settle_abandoned()
    found = get_object_or_404(BulkRead.objects.exclude(purpose=BulkRead.Purpose.VALUES), pk=task_id)
    report = CheckReport.from_json(found.report) if found.report else None
    if report and "download" in request.GET:
        headers = {"Content-Disposition": f'attachment; filename="ondo-check-{found.pk}.txt"'}
        return HttpResponse(report.text(), "text/plain; charset=utf-8", headers=headers)
    return render(request, "settings/unit_task.html", {"unit": found.unit, "bulk_read": found, "report": report})
