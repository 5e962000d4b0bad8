"""The dialog for an action on a machine: a value if it needs one, one confirmation, and each zone's outcome."""

from typing import Any
from uuid import uuid4

from django import forms
from django.core.exceptions import PermissionDenied
from django.db import IntegrityError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe

from devices.commands.queue import settle_abandoned
from devices.commands.rights import Forbidden
from devices.errors import Refused
from devices.frames import Row
from devices.messages import Message, listed
from devices.models import Channel, Machine
from historian.alarms.device_alarms import shown
from hmi.accounts.audit import actor_of
from hmi.live.machine_summary import current_reports
from hmi.loads.results import LoadStatus
from hmi.machines import actions, programs, run_stop
from hmi.machines.actions import ActionRequest
from hmi.machines.facts import MachineFacts
from hmi.machines.plans import ActionPlan
from hmi.machines.status import duration
from hmi.models import Load
from hmi.pages.common.dialogs import closed_with
from hmi.pages.common.lookup import machine_or_404
from hmi.pages.common.zones import with_short_names
from hmi.pages.loads.areas import area_choices
from hmi.pages.loads.loads import check_may_write

_VERBS = {
    "run": _("Run"),
    "stop": _("Stop"),
    "switch": _("Switch over"),
    "shift": _("Shift"),
    "standby": _("Standby"),
    "resume": _("Resume"),
    "start": _("Start"),
    "hold": _("Hold it"),
    "release": _("Release"),
    "step": _("Step"),
    "reset": _("Reset"),
}
_NEED_A_VALUE = ("switch", "shift", "start")


class ActionForm(forms.Form):
    value = forms.CharField(max_length=60, required=False)
    is_offset = forms.BooleanField(required=False)
    first = forms.IntegerField(min_value=1, max_value=9999, required=False)
    last = forms.IntegerField(min_value=1, max_value=9999, required=False)
    wider = forms.BooleanField(required=False)
    # Asks for the value, even though there is one or a stored one would do.
    enter = forms.BooleanField(required=False)
    # The confirmation gives these out: a digest of what it showed, and a key so that its button writes once.
    seen = forms.CharField(max_length=64, required=False)
    key = forms.UUIDField(required=False)
    reason = forms.CharField(max_length=200, required=False)

    def asked(self, machine: Machine, action: str) -> ActionRequest:
        given = self.cleaned_data
        value = actions.parse_action_value(machine, action, given["value"]) if given["value"] else None
        return ActionRequest(action, value, given["is_offset"], given["first"] or 1, given["last"], given["wider"])


@require_http_methods(["GET", "POST"])
def dialog(request: HttpRequest, machine_id: int, action: str) -> HttpResponse:
    machine, form = machine_or_404(machine_id), ActionForm(request.POST or request.GET)
    if action not in _VERBS or not form.is_valid():
        raise Http404
    check_may_write(request, "devices.operate", f"{machine}: {action}")
    context = {"machine": machine, "action": action, "verb": _VERBS[action], "form": form}
    needs_a_value = action in _NEED_A_VALUE or (action == "standby" and machine.standby_value is None)
    if form.cleaned_data["enter"] or (needs_a_value and not form.cleaned_data["value"]):
        return _enter(request, machine, action, context)
    try:
        if request.method == "POST":
            return _write(request, machine, action, form, context)
        return _confirm(
            request, actions.plan_for(machine, form.asked(machine, action), actor_of(request, "page")), context
        )
    except run_stop.ReachesOthers as refusal:
        wider = listed(run_stop.widest(machine, run=action == "run")) if action in ("run", "stop") else ""
        return render(request, "machines/refused.html", context | {"refusal": refusal, "wider": wider})
    except Refused as refusal:
        if form.cleaned_data["value"] and not isinstance(refusal, Forbidden):
            return _enter(request, machine, action, context | {"refusal": refusal})
        return render(request, "machines/refused.html", context | {"refusal": refusal})


@require_safe
def outcome(request: HttpRequest, load_id: int) -> HttpResponse:
    settle_abandoned()
    return _outcome(request, get_object_or_404(Load.objects.exclude(action=""), pk=load_id))


def _enter(request: HttpRequest, machine: Machine, action: str, context: dict[str, Any]) -> HttpResponse:
    facts = MachineFacts.of(machine)
    choices = []
    if action == "switch" or (action == "start" and facts.runs_linked_areas):
        choices = area_choices(facts.loops)
    elif action == "start" and facts.runs_patterns:
        choices = _pattern_choices(facts)
    measures = {unit.last_measure("sv", channels[0]) for unit, channels in facts.loops.items()}
    more = {"choices": choices, "zones": with_short_names(facts.channels), "measure": ", ".join(filter(None, measures))}
    return render(request, "machines/enter.html", context | more)


def _pattern_choices(facts: MachineFacts) -> list[dict[str, Any]]:
    """Patterns that take no time are empty, and are not offered unless they have a name."""
    choices = []
    for number in range(1, facts.channels[0].unit.catalog["end_segment"].indexes["pattern"] + 1):
        segments = programs.segments_of(facts, number)
        seconds = sum(segment.seconds for segment in segments)
        if seconds or not segments or str(number) in facts.machine.pattern_names:
            peak = max((segment.level for segment in segments), default=0)
            in_all = programs.seconds_of(facts, number)
            time = Message("Endless") if in_all is None else duration(in_all)
            about = Message("{time}, up to {peak}", time=time, peak=peak) if seconds else ""
            name = facts.machine.pattern_name(number)
            choices.append({"value": number, "name": name, "about": about, "current": number == facts.zones[0].pattern})
    return choices


def _confirm(request: HttpRequest, plan: ActionPlan, context: dict[str, Any]) -> HttpResponse:
    frames = {pk: report.frame for pk, report in current_reports({change.zone.unit for change in plan.changes}).items()}

    def pv_of(zone: Channel) -> str:
        frame = frames.get(zone.unit.pk)
        return shown(frame, Row.PV, zone.number) if frame and zone.number in frame.shape.positions else ""

    rows = [(change, pv_of(change.zone)) for change in plan.changes]
    areas = (int(each.value or 0) for values in plan.steps[0].values() for each in values if each.ref.item == "area")
    zones = ",".join(change.zone.key for change in plan.changes)
    return render(
        request,
        "machines/confirm.html",
        context | {"plan": plan, "rows": rows, "zone_keys": zones, "area": next(areas, None), "key": uuid4()},
    )


def _write(
    request: HttpRequest, machine: Machine, action: str, form: ActionForm, context: dict[str, Any]
) -> HttpResponse:
    actor, key = actor_of(request, "page"), str(form.cleaned_data["key"] or "")
    if not key:
        raise PermissionDenied
    earlier = Load.objects.filter(user=actor.user, idempotency_key=key)
    if not earlier.exists():
        with actions.refusals_recorded(machine, action, actor):
            plan = actions.plan_for(machine, form.asked(machine, action), actor)
        if plan.digest != form.cleaned_data["seen"] and action not in actions.NEVER_HELD_BACK:
            changed = Message("The machine has changed since this was shown. Nothing was written. Look again.")
            return _confirm(request, plan, context | {"refusal": changed})
        load, values_by_unit = actions.draft_of(machine, action, plan)
        load.idempotency_key = key
        try:
            actions.start((load, values_by_unit), actor, form.cleaned_data["reason"])
        except IntegrityError:
            if not earlier.exists():
                raise
    return _outcome(request, earlier.get())


def _outcome(request: HttpRequest, load: Load) -> HttpResponse:
    load_status = LoadStatus.of(load)
    if load_status.state == "done":
        return closed_with(Message("{what}: written and verified.", what=load.title))
    outcomes = [] if load_status.under_way else actions.zone_outcomes(load_status)
    return render(request, "machines/outcome.html", {"load": load, "load_status": load_status, "outcomes": outcomes})
