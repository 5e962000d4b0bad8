"""The calibrations of a machine's zones."""

from collections import defaultdict

from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.zones import zones_of
from historian.models import Calibration
from hmi.accounts.audit import user_of
from hmi.fields import DateField, NumberField
from hmi.forms import ModelForm
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import loop_or_404, machine_or_404
from hmi.records import calibrations


class CalibrationForm(ModelForm[Calibration]):
    advice = _("This only keeps a record. It writes nothing to any device.")

    class Meta:
        model = Calibration
        fields = ["date", "reference", "as_found", "as_left", "done_by", "due"]
        field_classes = {"date": DateField, "due": DateField, "as_found": NumberField, "as_left": NumberField}
        help_texts = {
            "reference": _("The instrument, and the temperature that was checked."),
            "as_found": _("What the zone showed, less the reference."),
        }


@require_safe
def of_a_machine(request: HttpRequest, machine_id: int) -> HttpResponse:
    machine = machine_or_404(machine_id)
    zones, by_zone = zones_of(machine), defaultdict(list)
    for each in Calibration.objects.filter(unit__in={zone.unit for zone in zones}).reverse():
        by_zone[each.unit_id, each.channel].append(each)
    rows = [(zone, by_zone[zone.unit.pk, zone.number]) for zone in zones]
    return render(request, "runs/calibrations.html", {"machine": machine, "rows": rows})


@require_http_methods(["GET", "POST"])
@permission_required("historian.add_calibration", raise_exception=True)
def record(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    (unit, zone), user = loop_or_404(unit_id, number), user_of(request)

    def act(form: CalibrationForm) -> HttpResponse:
        calibrations.record(form.instance, zone, user)
        return HttpResponseClientRefresh()

    # The zones of a machine are mostly done on one day, with one instrument.
    initial = {"date": timezone.localdate(), "done_by": user.get_full_name() or user.get_username()}
    today = Calibration.objects.filter(username=user.get_username(), created_at__date=timezone.localdate())
    initial |= today.order_by("pk").values("date", "reference", "done_by", "due").last() or {}
    title = f"{_('Calibration')}: {zone} ({unit.last_measure('pv', number) or unit})"
    return ask(request, CalibrationForm(request.POST or None, initial=initial), title, act)
