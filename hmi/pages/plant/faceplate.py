"""One loop's faceplate, and what Ondo itself keeps about the loop."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.catalog.points import Unread
from devices.catalog.traits import ItemRole
from devices.commands.queue import settle_abandoned
from devices.errors import Refused
from devices.machines import note_zones_changed
from devices.messages import Message
from devices.models import Channel, Unit
from hmi.accounts.audit import record_change, user_of
from hmi.fields import NumberField
from hmi.forms import ModelForm
from hmi.health.listing import to_be_shown_on
from hmi.pages.common.lookup import loop_or_404
from hmi.pages.common.zones import zone_facts
from hmi.pages.plant.controls import loop_controls
from hmi.pages.plant.programs import program_of
from hmi.records import calibrations

_RECENT_WRITES = 5
_TUNING = ("p", "i", "d")
_LIMITS = ("sv_low", "sv_high", "output_low", "output_high", "hba")


class BandForm(ModelForm[Channel]):
    title = _("Operator band")
    audited_as = Message("operator band")
    advice = _("Operators and supervisors can set SV only inside it. Leave an end empty for the device's own limit.")

    class Meta:
        model = Channel
        fields = ["band_low", "band_high"]
        field_classes = {"band_low": NumberField, "band_high": NumberField}
        labels = {"band_low": _("Lowest SV"), "band_high": _("Highest SV")}

    def __init__(self, data: Any, instance: Channel) -> None:
        """Shows the band in the zone's present measure, which is also the one that it is saved in."""
        self._measure = instance.module.unit.last_measure("sv", instance.number) or instance.band_measure
        initial = dict(zip(self.Meta.fields, instance.band_ends(self._measure), strict=True))
        super().__init__(data, instance=instance, initial=initial)
        for field in self.fields.values() if self._measure else ():
            assert isinstance(field, NumberField)
            field.label, field.measure = f"{field.label} ({self._measure})", self._measure

    def store(self) -> None:
        self.instance.band_measure = self._measure
        self.instance.save(update_fields=[*self.Meta.fields, "band_measure"])


class NameForm(ModelForm[Channel]):
    title = _("Name")
    audited_as = Message("name")
    advice = _("Leave it empty to go by the channel number.")

    class Meta:
        model = Channel
        fields = ["name"]
        labels = {"name": _("Name")}

    def store(self) -> None:
        self.instance.save(update_fields=self.Meta.fields)
        note_zones_changed(self.instance.unit)


@require_safe
def faceplate(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    unit, channel = loop_or_404(unit_id, number)
    machine = channel.machine or unit.own_machine
    zones = [zone for zone in machine.loops().select_related("module") if zone == channel or not zone.hidden]
    position = zones.index(channel)
    around = {"machine": machine, "previous": zones[:position][-1:], "next": zones[position + 1 :][:1]}
    around["calibrations_due"] = calibrations.due_among([channel])
    around["findings"] = to_be_shown_on([channel])
    return render(request, "plant/faceplate.html", _settings(request, unit, channel) | around)


@require_safe
def controls(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    template = "plant/_tuning.html" if "tuning" in request.GET else "plant/_loop_settings.html"
    return render(request, template, _settings(request, *loop_or_404(unit_id, number)))


@require_http_methods(["GET", "POST"])
@permission_required("devices.set_band", raise_exception=True)
def band(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    return _edit(request, unit_id, number, BandForm, lambda channel: channel.band)


@require_http_methods(["GET", "POST"])
@permission_required("devices.change_channel", raise_exception=True)
def name(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    return _edit(request, unit_id, number, NameForm, lambda channel: channel.name)


def _settings(request: HttpRequest, unit: Unit, channel: Channel) -> dict[str, object]:
    settle_abandoned()
    return {
        "unit": unit,
        "channel": channel,
        "controls": loop_controls(user_of(request), unit, channel),
        "band": channel.band_in(unit.last_measure("sv", channel.number) or channel.band_measure),
        "zone_facts": zone_facts([channel]),
        "tuning": _described(unit, channel, _TUNING),
        "limits": _described(unit, channel, _LIMITS) + _events(unit, channel),
        "program": program_of(user_of(request), unit, channel),
        "writes": unit.commands.filter(unit.commands_concerning([channel.number])).exclude(item="")[:_RECENT_WRITES],
    }


def _described(unit: Unit, channel: Channel, keys: Iterable[str]) -> list[tuple[str, str]]:
    """The names and values of those settings that the unit has and the scans watch."""
    found = []
    for item in (unit.catalog[key] for key in keys if key in unit.catalog):
        with suppress(Unread, Refused):
            point = unit.point(item, channel.number)
            found.append((item.name, point.describe(point.value)))
    return found


def _events(unit: Unit, channel: Channel) -> list[tuple[str, str]]:
    """The set value of each event that is in use, under the name of its type."""
    found = []
    for type_item in unit.catalog.with_roles(ItemRole.EVENT_TYPE):
        with suppress(Unread, Refused):
            kind = unit.point(type_item, channel.number)
            if kind.event_type and (value_item := unit.catalog.item_for(ItemRole.EVENT_VALUE, type_item.event)):
                found += [
                    (kind.describe(kind.value), value) for _, value in _described(unit, channel, [value_item.key])
                ]
    return found


def _edit(
    request: HttpRequest,
    unit_id: int,
    number: int,
    form_class: type[BandForm | NameForm],
    audited_value: Callable[[Channel], str],
) -> HttpResponse:
    unit, channel = loop_or_404(unit_id, number)
    heading = f"{channel}: {form_class.title}"
    before = audited_value(channel)
    form = form_class(request.POST if request.method == "POST" else None, instance=channel)
    if not form.is_valid():
        return render(request, "dialogs/form.html", {"form": form, "heading": heading})
    form.store()
    record_change(
        request,
        Message("{unit}, channel {number}: {field}", unit=unit, number=number, field=form_class.audited_as),
        before,
        audited_value(channel),
    )
    return HttpResponseClientRefresh()
