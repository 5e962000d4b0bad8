"""The shift report, and naming a site's shifts."""

from collections.abc import Sequence
from contextlib import suppress

from django import forms
from django.contrib.auth.decorators import permission_required
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine
from devices.parsing.moments import parse_moment
from hmi.accounts.audit import record_change
from hmi.fields import TimeOfDayField
from hmi.forms import ModelForm
from hmi.models import Shift
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import machine_or_404, number_in
from hmi.pages.common.periods import as_typed
from hmi.records import shifts
from hmi.records.shift_report import ShiftReport

# Each zone's samples are read, so a larger plant is shown a machine at a time.
_MOST_ZONES = 2048

_for_supervisors = permission_required("hmi.change_shift", raise_exception=True)


class ShiftForm(ModelForm[Shift]):
    days = forms.MultipleChoiceField(
        label=_("Days that it starts on"), choices=list(WEEKDAYS_ABBR.items()), widget=forms.CheckboxSelectMultiple
    )

    class Meta:
        model = Shift
        fields = ["name", "starts", "ends"]
        field_classes = {"starts": TimeOfDayField, "ends": TimeOfDayField}
        widgets = {name: forms.TimeInput({"placeholder": "hh:mm"}, "%H:%M") for name in ("starts", "ends")}


@require_safe
def report(request: HttpRequest) -> HttpResponse:
    now = moment = timezone.now()
    with suppress(Refused):
        moment = min(now, parse_moment(request.GET.get("at", ""), timezone.get_current_timezone()))
    begun = [each for each in shifts.around(moment) if each.start <= now]
    if not (earlier := [each for each in begun if each.start <= moment]):
        raise Http404
    machine = machine_or_404(pk) if (pk := number_in(request, "machine")) else None
    is_too_large = not machine and Channel.objects.filter(module__controls=True, hidden=False).count() > _MOST_ZONES
    this, last = shifts.this_and_last(now)
    steps: dict[object, Sequence[shifts.WorkedShift | None]] = {
        _("Earlier"): earlier[-2:-1],
        _("Last shift"): [last],
        _("This shift"): [this],
        _("Later"): begun[len(earlier) :][:1],
    }
    context = {
        "report": ShiftReport(earlier[-1], [machine] if machine else []),
        "steps": [(words, as_typed(own[0].start)) for words, own in steps.items() if own and own[0]],
        "machine": machine,
        "machines": Machine.objects.with_zones(),
        "has_figures": not is_too_large,
    }
    return render(request, "runs/shift.html", context)


@require_safe
@_for_supervisors
def settings(request: HttpRequest) -> HttpResponse:
    rows = [(shift, [WEEKDAYS_ABBR[int(day)] for day in shift.weekdays]) for shift in shifts.defined()]
    return render(request, "settings/shifts.html", {"rows": rows})


@require_http_methods(["GET", "POST"])
@_for_supervisors
def edit(request: HttpRequest, shift_id: int | None = None) -> HttpResponse:
    shift = Shift() if shift_id is None else get_object_or_404(Shift, pk=shift_id)
    before = str(shift) if shift.pk else ""

    @transaction.atomic
    def act(form: ShiftForm) -> HttpResponse:
        shift.weekdays = "".join(sorted(set(form.cleaned_data["days"])))
        shifts.check_overlaps([*Shift.objects.exclude(pk=shift.pk), shift])
        shift.save()
        record_change(request, Message("Shift {name}", name=shift.name), before, str(shift))
        return HttpResponseClientRefresh()

    form = ShiftForm(request.POST or None, instance=shift, initial={"days": list(shift.weekdays)})
    return ask(request, form, shift.name or _("Add a shift"), act)


@require_POST
@_for_supervisors
def delete(request: HttpRequest, shift_id: int) -> HttpResponse:
    shift = get_object_or_404(Shift, pk=shift_id)
    record_change(request, Message("Shift {name}", name=shift.name), str(shift), "")
    shift.delete()
    return HttpResponseClientRefresh()
