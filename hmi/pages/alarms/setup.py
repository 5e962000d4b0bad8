"""Limits and priorities of one unit, for many zones at once."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods

from devices.errors import Refused
from devices.messages import Message
from devices.models import Unit
from historian.alarms import actions
from historian.alarms.setup import alarms_of, configure, settings_of
from historian.models import Alarm
from historian.models.alarm_kinds import LIMITS, OF_A_LOOP, OF_A_UNIT, Kind, Priority, default_priority
from historian.models.alarm_states import State
from historian.models.alarms import LONGEST_DELAY
from hmi.accounts.audit import record_change, user_of
from hmi.fields import NumberField, WholeSecondsField
from hmi.pages.common.lookup import chosen_unit

_UNCHANGED = ("", _("Unchanged"))


class SetupForm(forms.Form):
    kind = forms.ChoiceField(
        label=_("Alarm"), choices=[(kind, kind.label) for kind in dict.fromkeys((*LIMITS, *OF_A_LOOP, *OF_A_UNIT))]
    )
    priority = forms.TypedChoiceField(
        label=_("Priority"), required=False, coerce=int, empty_value=None, choices=[_UNCHANGED, *Priority.choices]
    )
    limit = NumberField(label=_("Limit"), required=False, max_digits=9, decimal_places=3)
    deadband = NumberField(label=_("Deadband"), required=False, min_value=0, max_digits=9, decimal_places=3)
    on_delay = WholeSecondsField(label=_("On delay (s)"), required=False, min_value=0, max_value=LONGEST_DELAY)
    off_delay = WholeSecondsField(label=_("Off delay (s)"), required=False, min_value=0, max_value=LONGEST_DELAY)
    also = forms.ChoiceField(
        label=_("Also"),
        required=False,
        choices=[
            ("", _("Nothing else")),
            ("no-limit", _("Take the limit away")),
            ("remove", _("Take out of service")),
            ("restore", _("Put back in service")),
        ],
    )
    reason = forms.CharField(label=_("Reason"), required=False, max_length=400)
    channels = forms.TypedMultipleChoiceField(required=False, coerce=int)

    def __init__(self, data: Any, unit: Unit) -> None:
        super().__init__(data)
        self.fields["channels"].choices = [(loop.number, str(loop)) for loop in unit.loops()]  # type: ignore[attr-defined]

    @property
    def changes(self) -> dict[str, Any]:
        names = ("priority", "limit", "deadband", "on_delay", "off_delay")
        given = {name: self.cleaned_data[name] for name in names if self.cleaned_data[name] is not None}
        return given | {"limit": None} if self.cleaned_data["also"] == "no-limit" else given


@require_http_methods(["GET", "POST"])
def setup(request: HttpRequest) -> HttpResponse:
    if request.method == "POST" and not user_of(request).has_perm("historian.configure_alarm"):
        raise PermissionDenied
    unit, units = chosen_unit(request)
    if unit is None:
        return render(request, "alarms/setup.html")
    form = SetupForm(request.POST or None, unit)
    if form.is_valid():
        try:
            _apply(request, unit, form)
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            messages.success(request, _("Saved."))
            return redirect(request.get_full_path())
    alarms = {(alarm.kind, alarm.channel): alarm for alarm in Alarm.objects.filter(unit=unit, part="")}
    rows = [
        {
            "loop": loop,
            "chosen": str(loop.number) in request.POST.getlist("channels"),
            "limits": [alarms.get((kind, loop.number)) for kind in LIMITS],
            "others": _unusual([alarms.get((kind, loop.number)) for kind in OF_A_LOOP if kind not in LIMITS]),
        }
        for loop in unit.loops()
    ]
    of_the_unit = _unusual([alarms.get((kind, None)) for kind in OF_A_UNIT])
    fields = [field for field in form if field.name != "channels"]
    context = {"unit": unit, "units": units, "form": form, "filters": fields, "rows": rows, "of_the_unit": of_the_unit}
    return render(request, "alarms/setup.html", context | {"limit_kinds": LIMITS})


@transaction.atomic
def _apply(request: HttpRequest, unit: Unit, form: SetupForm) -> None:
    kind, channels, also, reason = (form.cleaned_data[name] for name in ("kind", "channels", "also", "reason"))
    if not (form.changes or also):
        raise Refused(_("Fill in what should change."))
    for alarm, before in configure(unit, kind, channels, form.changes):
        if alarm.channel:
            where: str = Message("channel {channel}", channel=alarm.channel)
        else:
            where = alarm.part or Message("whole unit")
        record_change(
            request,
            Message("{unit}, {where}: {kind} alarm", unit=unit, where=where, kind=Kind(kind).value),
            before,
            settings_of(alarm),
        )
    ids = [alarm.pk for alarm in alarms_of(unit, kind, channels)]
    if also == "remove":
        actions.take_out_of_service(ids, user_of(request).username, reason)
    elif also == "restore":
        actions.put_back(ids, user_of(request).username)


def _unusual(alarms: list[Alarm | None]) -> list[Alarm]:
    """Picks the alarms that are out of service, or whose priority is not the default."""
    return [a for a in alarms if a and (a.priority != default_priority(a.kind) or a.state == State.OUT_OF_SERVICE)]
