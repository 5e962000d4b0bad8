"""API routes for machines, their state and the actions on them."""

from typing import Any, Literal

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.urls import reverse
from ninja import Field, Query, Router, Schema, Status
from pydantic import StrictInt

from devices.commands.queue import settle_abandoned
from devices.errors import Refused
from devices.machines import MOST_ZONES
from devices.messages import Message
from devices.models import Channel, Machine, Unit
from devices.zones import zones_of
from historian.runs.recording import under_way_on
from hmi.api import loads
from hmi.api.common import (
    Figure,
    Id,
    IdempotencyKey,
    Page,
    Paging,
    Problem,
    Remark,
    StrictIn,
    Text,
    find_machine,
    iso,
    require,
    writing_actor,
)
from hmi.api.units import LoopOut, describe_loop
from hmi.live.machine_summary import current_reports, details_of, judge_now
from hmi.loads.drafts import Draft
from hmi.loads.results import LoadStatus
from hmi.machines import actions, changes
from hmi.machines.facts import MachineFacts
from hmi.machines.status import MachineState
from hmi.models import Load
from hmi.recipes import drift

router = Router()

_SET_UP = "devices.change_channel"
_ERRORS = {403: Problem, 404: Problem}


class MachineZoneIn(StrictIn):
    unit: Text
    channel: StrictInt = Field(ge=0, lt=2**15)


class MachineIn(StrictIn):
    name: Text
    zones: list[MachineZoneIn] = Field(max_length=MOST_ZONES, description="In the machine's own order.")
    kind: Literal["extruder", "hot_runner", "oven", "furnace", "other"] | None = Field(
        None, description="Default: as it is."
    )
    place: Text | None = Field(None, description="Such as a hall. Default: as it is.")


class MachineZoneOut(Schema):
    unit: str
    channel: int
    name: str


class MachineOut(Schema):
    id: int
    name: str
    kind: str
    place: str
    zones: list[MachineZoneOut]


class MachineLoopOut(LoopOut):
    unit_name: str = Field(description="The name of its unit. `unit` is the measure, as for a unit's own live values.")


class ProgramOut(Schema):
    name: str
    running: bool
    ended: bool
    segment: int | None
    segments: int | None
    seconds_left: float | None
    profile: list[tuple[float, float | None, str]] = Field(
        description="The planned SV of its first zone: seconds from now, level and label of each corner."
    )


class MachineLiveOut(Schema):
    name: str
    state: MachineState
    details: list[str] = Field(description="The reasons for the state, and what else applies, in words.")
    progress: float | None = Field(description="From 0 to 1: of its program, or else of heating up or soaking.")
    ends: str | None = Field(description="When that is expected to be over.")
    program: ProgramOut | None
    recipes: list[str]
    lots: list[str]
    zones: list[MachineLoopOut]


class ActionIn(StrictIn):
    action: Literal["run", "stop", "hold", "release", "standby", "resume", "shift", "switch", "start", "step", "reset"]
    value: Figure | None = Field(
        None, description="The temperature of a standby, the amount of a shift, or an area or pattern to go to."
    )
    reason: Remark = ""


class ZoneOutcomeOut(MachineZoneOut):
    outcome: loads.Fate
    message: str


class ActionOut(loads.LoadOut):
    action: str
    url: str = Field(description="Where to follow it.")
    zones: list[ZoneOutcomeOut]


@router.get("", response=Page[MachineOut])
def list_machines(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    """A unit's zones that are in no machine are one, under the unit's name."""
    return paging.of(Machine.objects.with_zones(), _describe)


@router.post("", response={201: MachineOut, 403: Problem})
def create(request: HttpRequest, body: MachineIn) -> Status[dict[str, Any]]:
    require(request, _SET_UP)
    return Status(201, _save(request, Machine(), body))


@router.get("/{path:name}/live", response={200: MachineLiveOut, 404: Problem})
def live(request: HttpRequest, name: str) -> dict[str, Any]:
    """The last scans of its units. It never causes one."""
    facts = MachineFacts.of(find_machine(name))
    status, reports = judge_now(facts), current_reports(facts.loops)
    frames = {pk: report.frame for pk, report in reports.items()}
    return {
        "name": facts.machine.name,
        "state": status.state,
        "details": details_of(status),
        "progress": status.progress,
        "ends": status.ends_at and iso(status.ends_at),
        "program": status.program,
        "recipes": list(dict.fromkeys(str(each.version) for each in drift.running_on(facts.loops))),
        "lots": [run.lot for run in under_way_on(facts.loops)],
        "zones": [
            describe_loop(zone, frames.get(zone.unit.pk)) | {"unit_name": zone.unit.name} for zone in facts.channels
        ],
    }


@router.post("/{path:name}/actions", response={202: ActionOut, **_ERRORS})
def act(request: HttpRequest, name: str, body: ActionIn, key: IdempotencyKey = "") -> Status[dict[str, Any]]:
    """Queues an action on all of its zones. Follow it at its `url`, or as a load at `/loads/{id}`."""
    actor, machine = writing_actor(request), find_machine(name)

    def draft() -> Draft:
        with actions.refusals_recorded(machine, body.action, actor):
            value = None if body.value is None else actions.parse_action_value(machine, body.action, body.value)
            asked = actions.ActionRequest(body.action, value)
            return actions.draft_of(machine, body.action, actions.plan_for(machine, asked, actor))

    accepted = loads.once(request, key, draft, lambda it: actions.start(it, actor, body.reason))
    return Status(202, _describe_action(Load.objects.get(pk=accepted.value["id"])))


@router.get("/{path:name}/actions/{id}", response={200: ActionOut, 404: Problem})
def get_action(request: HttpRequest, name: str, id: Id) -> dict[str, Any]:
    settle_abandoned()
    return _describe_action(get_object_or_404(Load.objects.exclude(action=""), pk=id, machine=find_machine(name)))


@router.get("/{path:name}", response={200: MachineOut, 404: Problem})
def get_machine(request: HttpRequest, name: str) -> dict[str, Any]:
    return _describe(find_machine(name))


@router.put("/{path:name}", response={200: MachineOut, **_ERRORS})
def change(request: HttpRequest, name: str, body: MachineIn) -> dict[str, Any]:
    """It stays the same machine, with its runs and its writers."""
    require(request, _SET_UP)
    return _save(request, find_machine(name), body)


@router.delete("/{path:name}", response={204: None, **_ERRORS})
def remove(request: HttpRequest, name: str) -> Status[None]:
    require(request, _SET_UP)
    changes.remove(find_machine(name), request)
    return Status(204, None)


def _save(request: HttpRequest, machine: Machine, body: MachineIn) -> dict[str, Any]:
    machine.name, machine.kind = body.name, body.kind or machine.kind
    machine.place = machine.place if body.place is None else body.place
    loops = Channel.objects.filter(
        module__unit__in=Unit.objects.in_service().filter(name__in={zone.unit for zone in body.zones}),
        module__controls=True,
    )
    known = {(loop.unit.name, loop.number): loop for loop in loops.select_related("module__unit")}
    if missing := next((zone for zone in body.zones if (zone.unit, zone.channel) not in known), None):
        raise Refused(
            Message(
                "No unit named {unit} has a zone on channel {channel}.",
                unit=repr(missing.unit),
                channel=missing.channel,
            )
        )
    return _describe(changes.save(machine, [known[zone.unit, zone.channel] for zone in body.zones], request))


def _describe(machine: Machine) -> dict[str, Any]:
    facts = {field: getattr(machine, field) for field in ("id", "name", "kind", "place")}
    return {**facts, "zones": list(map(_describe_zone, zones_of(machine)))}


def _describe_zone(zone: Channel) -> dict[str, Any]:
    return {"unit": zone.unit.name, "channel": zone.number, "name": str(zone)}


def _describe_action(load: Load) -> dict[str, Any]:
    # The state is looked up before the outcomes, so that those of an action which is over are final.
    described = loads.describe(load)
    zones = [
        {**_describe_zone(zone), "outcome": outcome, "message": message}
        for zone, outcome, message in actions.zone_outcomes(LoadStatus.of(load))
    ]
    url = reverse("api:get_action", kwargs={"name": str(load.machine), "id": load.pk})
    return {**described, "action": load.action, "url": url, "zones": zones}
