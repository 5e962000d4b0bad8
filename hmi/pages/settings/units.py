"""Adding, changing and removing units."""

from django import forms
from django.contrib.auth.decorators import permission_required
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRedirect, HttpResponseClientRefresh

from devices import commissioning, inventory
from devices.errors import DeviceError
from devices.links.serial_port import port_names
from devices.messages import Message
from devices.models import Unit, validate_label, zone_name
from hmi.accounts.audit import record_change
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import page_of, unit_or_404
from hmi.pages.settings.unit_form import UnitForm

for_engineers = permission_required("devices.change_unit", raise_exception=True)

_ZONE = "zone_"


class RemoveForm(forms.Form):
    verb = _("Remove")
    advice = _("Ondo stops scanning it, and nothing is written to it. Its history and its audit trail stay.")


@require_safe
def units(request: HttpRequest) -> HttpResponse:
    found = Unit.objects.in_service().select_related("link").defer("last_readings")
    return render(request, "settings/units.html", {"page": page_of(request, found)})


@require_http_methods(["GET", "POST"])
@for_engineers
def add(request: HttpRequest) -> HttpResponse:
    """Adds a unit in two steps.

    The first POST only tests the link. The second, with `confirmed`, adds the unit.
    """
    form = UnitForm(request.POST or None, initial=request.GET.dict())
    names = {key.removeprefix(_ZONE): name.strip()[:60] for key, name in request.POST.items() if key.startswith(_ZONE)}  # type: ignore[union-attr]
    if form.is_valid() and "back" not in request.POST:
        try:
            if "confirmed" in request.POST:
                return redirect("unit", _add(request, form, names).pk)
            layout, remarks = commissioning.probe(**form.wanted)
        except (DeviceError, ValidationError) as failure:
            form.add_error(None, failure.messages if isinstance(failure, ValidationError) else str(failure))
        else:
            loops = layout.locations(form.target.family.catalog["pv"])
            zones = [(n, zone_name("", n or 0), names.get(str(n), "")) for n in loops]
            return render(
                request, "settings/found.html", {"form": form, "layout": layout, "remarks": remarks, "zones": zones}
            )
    return render(request, "settings/add_unit.html", {"form": form, "ports": port_names(), "names": names})


@require_http_methods(["GET", "POST"])
@for_engineers
def edit(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    subject = Message("Unit {unit}", unit=unit)
    before = unit.summary

    def act(form: UnitForm) -> HttpResponse:
        try:
            record_change(request, subject, before, inventory.save_unit(unit, **form.wanted).summary)
        except ValidationError as mistake:
            raise ValidationError(mistake.messages) from None
        return HttpResponseClientRefresh()

    return ask(request, UnitForm.for_unit(request.POST or None, unit), unit.name, act, context={"ports": port_names()})


@require_http_methods(["GET", "POST"])
@for_engineers
def remove(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)

    def act(form: RemoveForm) -> HttpResponse:
        inventory.remove_unit(unit)
        record_change(request, Message("Unit {unit}", unit=unit), unit.summary, "removed")
        return HttpResponseClientRedirect(reverse("settings"))

    return ask(request, RemoveForm(request.POST if request.method == "POST" else None), _("Remove %s") % unit, act)


def _add(request: HttpRequest, form: UnitForm, names: dict[str, str]) -> Unit:
    for name in names.values():
        validate_label(name)
    unit = commissioning.commission(**form.wanted)
    record_change(request, Message("Unit {unit}", unit=unit), "", unit.summary)
    for loop in unit.loops():
        if str(loop.number) in names:
            loop.name = names[str(loop.number)]
            loop.save(update_fields=["name"])
    return unit
