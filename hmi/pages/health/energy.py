"""Estimated energy, and stating the heaters that it rests on."""

from datetime import timedelta

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.zones import zones_of
from historian.health.energy import heaters_of, total
from historian.models import Heater, Run
from hmi.health import heaters
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import loop_or_404, loops_in, machine_or_404, number_in
from hmi.pages.common.machines import chosen_machine

_SPANS = (7, 30, 365)


class HeaterForm(forms.ModelForm):  # type: ignore[type-arg]
    advice = _("Give the heater's power. Where its current is measured, the voltage across it is enough.")

    class Meta:
        model = Heater
        fields = ["watts", "volts"]


@require_safe
def of_a_machine(request: HttpRequest) -> HttpResponse:
    context = chosen_machine(request)
    span = given if (given := number_in(request, "days")) in _SPANS and given else _SPANS[0]
    if machine := context["machine"]:
        today = timezone.localdate()
        energy = heaters.energy_of(machine, today - timedelta(days=span - 1), today)
        stated = heaters_of([each.zone for each in energy.zones])
        context |= {"energy": energy, "rows": [(each, stated.get(each.zone.key)) for each in energy.zones]}
        context["days"] = list(energy.days.items())[::-1]
    return render(request, "health/energy.html", context | {"span": span, "spans": _SPANS})


@require_safe
def of_a_lot(request: HttpRequest, run_id: int) -> HttpResponse:
    zones = heaters.energy_of_a_lot(get_object_or_404(Run, pk=run_id))
    counts = {"stated": sum(each.kwh is not None for each in zones), "count": len(zones)}
    return render(request, "health/_lot_energy.html", {"kwh": total([each.kwh for each in zones]), **counts})


@require_http_methods(["GET", "POST"])
@permission_required("devices.change_channel", raise_exception=True)
def state_heaters(request: HttpRequest) -> HttpResponse:
    """Of the zones in `?zones=`, or of all in `?machine=`."""
    zones = [loop_or_404(unit.pk, n)[1] for unit, own in loops_in(request).items() for n in own[:64]]
    place: object = ", ".join(map(str, zones))
    if machine_id := number_in(request, "machine"):
        zones = zones_of(place := machine_or_404(machine_id))
    if not zones:
        raise Http404

    def act(form: HeaterForm) -> HttpResponse:
        heaters.state(request, zones, **form.cleaned_data)
        return HttpResponseClientRefresh()

    form = HeaterForm(request.POST if request.method == "POST" else None, instance=heaters_of(zones).get(zones[0].key))
    return ask(request, form, f"{_('Heater')}: {place}", act)
