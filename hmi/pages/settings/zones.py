"""Naming, hiding and grouping a unit's zones, and looking again at its modules."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST
from django_htmx.http import HttpResponseClientRefresh

from devices import inventory
from devices.catalog.layout import format_ranges
from devices.errors import Refused
from devices.machines import move_zone, note_zones_changed
from devices.messages import Message
from devices.models import Channel, Machine, Module, Unit, validate_label
from devices.models.machines import validate_machine_name
from hmi.accounts.audit import record_change
from hmi.forms import ModelForm
from hmi.machines.changes import check_may_move
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import unit_or_404
from hmi.pages.settings.units import for_engineers

_AUDITED = {"name": Message("name"), "machine": Message("machine"), "hidden": Message("hidden")}


class ZoneForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=60, required=False, validators=[validate_label])
    machine = forms.CharField(label=_("Machine"), max_length=100, required=False, validators=[validate_label])
    hidden = forms.BooleanField(label=_("Hidden"), required=False)

    def __init__(self, data: Any, channel: Channel) -> None:
        initial = {
            "name": channel.name,
            "machine": channel.machine.name if channel.machine else "",
            "hidden": channel.hidden,
        }
        super().__init__(data, prefix=str(channel.number), initial=initial)
        self.channel = channel
        for name, field in self.fields.items():
            field.widget.attrs |= {"aria-label": f"{channel.number}: {field.label}", "data-column": name}
        self.fields["machine"].widget.attrs["list"] = "machines"

    def clean_machine(self) -> str:
        name: str = self.cleaned_data["machine"]
        if name and not Machine.objects.in_service().filter(name=name).exists():
            validate_machine_name(name)
        return name


class ModuleForm(ModelForm[Module]):
    class Meta:
        model = Module
        fields = ["name"]
        labels = {"name": _("Name")}


@require_http_methods(["GET", "POST"])
@for_engineers
def setup(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    rows = [ZoneForm(request.POST or None, channel) for channel in unit.loops().select_related("machine", "module")]
    if request.method == "POST" and all(row.is_valid() for row in rows) and _may_move(request, rows):
        _save(request, unit, rows)
        messages.success(request, _("Saved."))
        return redirect("unit-setup", unit.pk)
    modules = _modules(unit)
    context = {
        "unit": unit,
        "rows": rows,
        "machines": Machine.objects.in_service().filter(unit=None),
        "modules": modules,
        "changed": any(each["new"] or each["missing"] or not each["module"].fitted for each in modules),
        "rediscovered": "again" in request.GET,
    }
    return render(request, "settings/unit.html", context)


@require_http_methods(["GET", "POST"])
@for_engineers
def name_module(request: HttpRequest, unit_id: int, module_id: int) -> HttpResponse:
    module = get_object_or_404(unit_or_404(unit_id).modules, pk=module_id)
    heading = f"{module.kind} {module.address}"
    before = module.name

    def act(form: ModuleForm) -> HttpResponse:
        record_change(
            request, Message("{unit}, {heading}: name", unit=module.unit, heading=heading), before, form.save().name
        )
        return HttpResponseClientRefresh()

    return ask(request, ModuleForm(request.POST if request.method == "POST" else None, instance=module), heading, act)


@require_POST
@for_engineers
def rediscover(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    Unit.objects.filter(pk=unit.pk).update(discoveries_asked=F("discoveries_asked") + 1)
    return redirect(f"{reverse('unit-setup', args=[unit.pk])}?again")


@require_POST
@for_engineers
def accept(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    record_change(request, Message("Unit {unit}: missing channels", unit=unit), inventory.accept_changes(unit), 0)
    return redirect("unit-setup", unit.pk)


def _may_move(request: HttpRequest, rows: list[ZoneForm]) -> bool:
    """Puts the reason on the first row that may not leave its machine, or be hidden from it."""
    for row in (row for row in rows if {"machine", "hidden"}.intersection(row.changed_data)):
        try:
            check_may_move([row.channel], request)
        except Refused as refusal:
            row.add_error("machine", refusal.args[0])
            return False
    return True


@transaction.atomic
def _save(request: HttpRequest, unit: Unit, rows: list[ZoneForm]) -> None:
    for row in (row for row in rows if row.has_changed()):
        channel = row.channel
        name, machine, hidden = row.cleaned_data.values()
        channel.name = name
        channel.hidden = hidden
        channel.save(update_fields=["name", "hidden"])
        if "machine" in row.changed_data:
            move_zone(channel, machine)
        for field in row.changed_data:
            record_change(
                request,
                Message("{unit}, channel {number}: {field}", unit=unit, number=channel.number, field=_AUDITED[field]),
                row.initial[field],
                row.cleaned_data[field],
            )
    note_zones_changed(unit)


def _modules(unit: Unit) -> list[dict[str, Any]]:
    modules = []
    for module in unit.modules.prefetch_related("channels"):
        channels = module.channels.all()
        kinds = {
            "fitted": [c.number for c in channels if c.fitted],
            "missing": [c.number for c in channels if not c.fitted],
            "new": [c.number for c in channels if c.fitted and c.new],
        }
        modules.append({"module": module, **{name: format_ranges(numbers) for name, numbers in kinds.items()}})
    return modules
