"""The dialog for a write: enter a value, confirm it, and watch it to its end."""

from dataclasses import replace
from decimal import Decimal
from typing import Any
from uuid import uuid4

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import trigger_client_event

from devices.catalog.items import Scope
from devices.commands.queue import settle_abandoned
from devices.commands.single import KeyReused, WriteRequest, submit, validate
from devices.errors import Refused
from devices.messages import Message, listed, sentences
from devices.models import Command, Unit
from devices.parsing.values import parse_value
from devices.writes.values import ref_of
from devices.zones import machines_reached
from hmi.accounts.audit import actor_of, user_of
from hmi.pages.common.dialogs import closed_with
from hmi.pages.common.lookup import unit_or_404
from hmi.pages.loads.areas import area_choices
from hmi.pages.plant.controls import Control, control_for

# In degrees, unless a quarter of the old SV is more.
_LARGE_CHANGE = Decimal(20)


class WriteForm(forms.Form):
    value = forms.CharField(max_length=60)
    # The value, the measure and the running area that the dialog showed when it opened.
    expected = forms.CharField(max_length=60, required=False)
    measure = forms.CharField(max_length=20, required=False)
    place = forms.IntegerField(min_value=1, max_value=99, required=False)
    reason = forms.CharField(max_length=500, required=False)
    # Given out with the confirmation, so that pressing its button twice writes once.
    key = forms.UUIDField(required=False)


@require_http_methods(["GET", "POST"])
def dialog(request: HttpRequest, unit_id: int, key: str) -> HttpResponse:
    unit = unit_or_404(unit_id)
    control = _control(request, unit, key)
    context: dict[str, Any] = {"unit": unit, "control": control, "subject": _subject(unit, control)}
    if control.item.key == "sv" and not user_of(request).has_perm("devices.configure"):
        context["band"] = unit.loops().get(number=control.point.number or 0).band_in(control.measure)
    if control.item.key == "area":
        context["choices"] = area_choices({unit: control.reach})
    if request.method == "GET":
        if not control.allowed:
            raise PermissionDenied
        shown = {"expected": control.value, "measure": control.measure, "place": control.running_area}
        form = WriteForm(initial=shown | {"value": request.GET.get("value")})
        return render(request, "dialogs/enter.html", context | {"form": form})
    form = context["form"] = WriteForm(request.POST)
    if form.is_valid() and "back" not in request.POST:
        return _review_or_submit(request, unit, control, form, context)
    return render(request, "dialogs/enter.html", context)


@require_safe
def outcome(request: HttpRequest, command_id: int) -> HttpResponse:
    settle_abandoned()
    return _outcome(request, get_object_or_404(Command, pk=command_id))


def _review_or_submit(
    request: HttpRequest, unit: Unit, control: Control, form: WriteForm, context: dict[str, Any]
) -> HttpResponse:
    entered = form.cleaned_data
    number = control.point.number
    seen = {"measure": entered["measure"], "expected": "" if _stops(control, entered["value"]) else entered["expected"]}
    write_request = WriteRequest(
        unit.name, control.item.key, entered["value"], number, reason=entered["reason"], place=entered["place"], **seen
    )
    actor = actor_of(request, "page")
    command: Command | None
    try:
        if entered["key"]:  # it comes from the confirmation
            command = submit(write_request, replace(actor, idempotency_key=str(entered["key"])))
        else:
            command = validate(write_request, actor)
    except KeyReused as refusal:
        form.add_error("value", str(refusal))
        return render(request, "dialogs/enter.html", context)
    if command is None:
        before = control.words if _stops(control, write_request.value) else _in_words(control, write_request.expected)
        value = parse_value(write_request.value, control.item, asked=write_request.measure or control.measure).value
        change = {"before": before, "after": control.describe(value), "cautions": _cautions(control, value)}
        to_compare = {"area": int(value), "zone_query": f"?zones={unit.pk}.{number}"}
        return render(request, "dialogs/confirm.html", context | change | to_compare | {"key": uuid4()})
    if command.refused_by == Command.RefusedBy.ROLE:
        raise PermissionDenied(command.message)
    if command.refused_by == Command.RefusedBy.CHECK:
        form.add_error("value", command.message)
        return render(request, "dialogs/enter.html", context)
    return _outcome(request, command)


def _cautions(control: Control, value: Decimal) -> list[str]:
    cautions, old = list(control.point.known_cautions(value)), control.value
    if control.item.key == "sv" and old is not None and abs(value - old) > max(_LARGE_CHANGE, abs(old) / 4):
        change = f"{value - old:+f} {control.measure}".rstrip()
        cautions.append(Message("That is a large change: {change}.", change=change))
    if len(control.reach) > 1:
        machines = listed(machines_reached(control.unit, [ref_of(control.point)]).values())
        cautions.append(
            Message("It acts on {count} zones, of {machines}.", count=len(control.reach), machines=machines)
        )
    return cautions


def _stops(control: Control, value: str) -> bool:
    """STOP and HOLD are sent whatever the device holds by now."""
    return value == str(control.item.stop_value)


def _in_words(control: Control, value: str) -> str:
    return control.describe(parse_value(value, control.item).value) if value else ""


def _outcome(request: HttpRequest, command: Command) -> HttpResponse:
    item = command.unit.catalog.find(command.item) if command.unit else None
    if command.state == Command.State.CONFIRMED and item and item.operator:
        return closed_with(sentences(Message("Confirmed."), command.message))
    response = render(request, "dialogs/outcome.html", {"command": command})
    return response if command.under_way else trigger_client_event(response, "settings-changed")


def _control(request: HttpRequest, unit: Unit, key: str) -> Control:
    try:
        number = int(request.GET["channel"]) if request.GET.get("channel") else None
        return control_for(user_of(request), unit, unit.catalog[key], number)
    except (KeyError, ValueError, Refused):
        raise Http404 from None


def _subject(unit: Unit, control: Control) -> str:
    location, scope = control.point.location, control.item.scope
    if scope is Scope.UNIT or location.module is None:
        return _("All of %s") % unit
    module = unit.modules.get(kind=location.module.kind, address=location.module.address)
    is_of_a_channel = scope is Scope.CHANNEL and location.channel
    return f"{unit}, {module.channels.get(number=location.channel or 0) if is_of_a_channel else module}"
