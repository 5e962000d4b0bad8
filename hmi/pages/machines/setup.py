"""The list of machines, and setting one up."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRedirect

from devices.catalog.layout import format_ranges
from devices.errors import Refused
from devices.models import Channel, Machine, validate_label
from devices.zones import by_unit, zones_of
from hmi.fields import NumberField, WholeMinutesField
from hmi.forms import ModelForm
from hmi.machines import changes
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import page_of
from hmi.pages.common.zones import shown_zones

_MOST_PATTERNS = 16
_MOST_OFFERED = 2000

for_engineers = permission_required("devices.change_channel", raise_exception=True)


class MachineForm(ModelForm[Machine]):
    # The keys of its zones, in their order.
    zones = forms.CharField(widget=forms.HiddenInput, error_messages={"required": _("Give it at least one zone.")})

    class Meta:
        model = Machine
        fields = [
            "name",
            "kind",
            "place",
            "position",
            "ready_band",
            "soak_minutes",
            "standby_value",
            "standby_is_offset",
            "records_programs",
        ]
        field_classes = {"ready_band": NumberField, "soak_minutes": WholeMinutesField, "standby_value": NumberField}
        help_texts = {
            "place": _("Such as a hall. The overview groups machines by it."),
            "ready_band": _("A zone that is further below its SV is heating up."),
            "standby_value": _("A low temperature, or an offset. Leave it empty to be asked each time."),
        }

    def __init__(self, data: Any, instance: Machine) -> None:
        self.own_zones = zones_of(instance) if instance.pk else []
        decimals = {name: getattr(instance, name) for name in ("ready_band", "standby_value")}
        initial = {name: f"{float(value):g}" for name, value in decimals.items() if value is not None}
        super().__init__(data, instance=instance, initial=initial | {"zones": ",".join(z.key for z in self.own_zones)})
        self.fields["place"].widget.attrs["list"] = "places"
        if self.own_zones and all("pattern" in zone.unit.catalog for zone in self.own_zones):
            for number in range(1, _MOST_PATTERNS + 1):
                self.fields[f"pattern_{number}"] = forms.CharField(
                    label=str(number),
                    max_length=60,
                    required=False,
                    validators=[validate_label],
                    initial=instance.pattern_names.get(str(number)),
                )

    @property
    def settings(self) -> list[forms.BoundField]:
        return [self[name] for name in self.Meta.fields]

    @property
    def patterns(self) -> list[forms.BoundField]:
        return [self[name] for name in self.fields if name.startswith("pattern_")]

    def clean_zones(self) -> list[Channel]:
        keys = self.cleaned_data["zones"].split(",")
        units = [key.partition(".")[0] for key in keys]
        loops = shown_zones().filter(
            module__unit__in=[unit for unit in units if unit.isascii() and unit.isdecimal() and len(unit) < 10]
        )
        known = {zone.key: zone for zone in loops}
        if not known.keys() >= set(keys):
            raise forms.ValidationError(_("One of these zones no longer exists. Load the page again."))
        return [known[key] for key in keys]

    def store(self, request: HttpRequest) -> Machine:
        machine, zones = self.instance, self.cleaned_data["zones"]
        if {"standby_value", "standby_is_offset"} & set(self.changed_data) or not machine.standby_measure:
            machine.standby_measure = zones[0].unit.last_measure("sv", zones[0].number)
        if self.patterns:
            names = {str(field.label): self.cleaned_data[field.name] for field in self.patterns}
            machine.pattern_names = {number: name for number, name in names.items() if name}
        return changes.save(machine, zones, request)


class RemoveForm(forms.Form):
    verb = _("Remove")
    advice = _("Its zones go back to their units. Its runs and history are kept, and nothing is written to a device.")


@require_safe
def machines(request: HttpRequest) -> HttpResponse:
    listed = Machine.objects.in_service().filter(Q(unit=None) | Q(pk__in=Machine.objects.with_zones()))
    page = page_of(request, listed)
    rows = [(each, [(unit, format_ranges(own)) for unit, own in by_unit(zones_of(each)).items()]) for each in page]
    return render(request, "machines/list.html", {"page": page, "rows": rows})


@require_http_methods(["GET", "POST"])
@for_engineers
def edit(request: HttpRequest, machine_id: int | None = None) -> HttpResponse:
    stored = Machine.objects.in_service()
    machine = Machine() if machine_id is None else get_object_or_404(stored, pk=machine_id)
    heading = machine.name
    form = MachineForm(request.POST or None, machine)
    if form.is_valid():
        try:
            form.store(request)
        except (forms.ValidationError, Refused) as mistake:
            form.add_error(None, getattr(mistake, "messages", str(mistake)))
        else:
            messages.success(request, _("Saved."))
            return redirect("machine", machine.pk)
    free = shown_zones().filter(machine=None).exclude(pk__in=[zone.pk for zone in form.own_zones])
    context = {
        "heading": heading,
        "machine": machine,
        "form": form,
        "zones": [
            [zone.key, str(zone), f"{zone.unit} {zone.number}"] for zone in (*form.own_zones, *free[:_MOST_OFFERED])
        ],
        "places": sorted({*stored.exclude(place="").values_list("place", flat=True)}),
    }
    return render(request, "machines/setup.html", context)


@require_http_methods(["GET", "POST"])
@for_engineers
def remove(request: HttpRequest, machine_id: int) -> HttpResponse:
    machine = get_object_or_404(Machine.objects.in_service(), pk=machine_id)

    def act(form: RemoveForm) -> HttpResponse:
        changes.remove(machine, request)
        return HttpResponseClientRedirect(reverse("machines"))

    return ask(request, RemoveForm(request.POST if request.method == "POST" else None), machine, act)
