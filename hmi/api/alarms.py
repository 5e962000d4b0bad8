"""API routes for alarms and their history."""

from datetime import timedelta
from typing import Any, Literal

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from ninja import Body, Field, Query, Router, Schema

from devices.errors import Refused
from devices.messages import Message
from devices.zones import loops_of
from historian.alarms import actions
from historian.alarms.places import is_about
from historian.alarms.timeline import DEEPEST, WRITE, Timeline, TimelineRow
from historian.exports.sheets import Format
from historian.models import Alarm
from historian.models.alarm_kinds import Kind, Priority
from historian.models.alarm_states import WAITING, Condition
from hmi.api.common import Id, Moment, Page, Paging, Problem, Remark, Text, find_machine, iso, require
from hmi.api.specification import A_FILE, AlarmState
from hmi.live.alarm_summary import abnormal_alarms, alarm_summary
from hmi.web.downloads import download
from hmi.web.series_refs import recorded_unit

router = Router()

PriorityWord = Literal["high", "medium", "low"]


class AlarmOut(Schema):
    id: int | None = Field(description="Null while the database cannot store it.")
    unit: str | None = Field(description="Null for an alarm about Ondo itself.")
    channel: int | None
    kind: Kind
    priority: PriorityWord
    active: bool
    acknowledged: bool
    state: AlarmState
    message: str
    raised: str | None
    shelved_until: str | None
    user: str
    comment: str


class CommentIn(Schema):
    comment: Remark = ""


class ManyIn(CommentIn):
    ids: list[Id] = Field(max_length=20_000)


class ReasonIn(Schema):
    reason: Remark


class ShelfIn(ReasonIn):
    minutes: int = Field(gt=0, le=actions.LONGEST_SHELF // timedelta(minutes=1))


class TimelineIn(Schema):
    start: Moment | None = None
    end: Moment | None = None
    unit: Text | None = None
    machine: Text | None = None
    channel: int | None = Field(None, gt=0, lt=2**15)
    kind: Kind | Literal["write"] | None = None
    priority: PriorityWord | None = None
    user: Text = ""
    every_step: bool = Field(False, description="Also give clearing and acknowledging as lines of their own.")

    def timeline(self) -> Timeline:
        if self.start and self.end and self.start >= self.end:
            raise Refused(Message("The start must be before the end."))
        unit = None if self.unit is None else recorded_unit(self.unit)
        priority = Priority[self.priority.upper()] if self.priority else None
        loops = None if self.machine is None else loops_of([find_machine(self.machine)])
        return Timeline(
            self.start, self.end, unit, self.channel, self.kind or "", priority, self.user, self.every_step, loops
        )


class TimelineOut(Schema):
    time: str
    unit: str | None
    channel: int | None
    kind: str
    step: str = Field(description=f"Such as `raised` or `shelved`. Empty for an event or a `{WRITE}`.")
    priority: PriorityWord | None
    message: str
    duration: float | None = Field(description="Seconds, once it has cleared.")
    time_to_acknowledge: float | None
    user: str
    comment: str


_ONE = {200: AlarmOut, 403: Problem, 404: Problem}


@router.get("", response={200: Page[AlarmOut], 404: Problem})
def list_alarms(request: HttpRequest, paging: Query[Paging], machine: Text | None = None) -> dict[str, Any]:
    """Those that are not in the normal state, most urgent first."""
    alarms = alarm_summary.with_unstored(abnormal_alarms())
    if machine is not None:
        loops = loops_of([find_machine(machine)])
        alarms = [alarm for alarm in alarms if is_about(alarm, loops)]
    return paging.of(alarms, describe)


@router.get("/history", response={200: Page[TimelineOut], 404: Problem})
def history(request: HttpRequest, asked: Query[TimelineIn], paging: Query[Paging]) -> dict[str, Any]:
    """Alarms, events and writes, newest first. The count stops at 10,000."""
    timeline = asked.timeline()
    return {
        "items": list(map(_describe_row, timeline.lines(paging.offset, paging.limit))),
        "count": timeline.count(DEEPEST),
    }


@router.get("/history/export", response={200: None, 404: Problem}, openapi_extra=A_FILE)
def export(request: HttpRequest, asked: Query[TimelineIn], format: Format = Format.CSV) -> HttpResponseBase:
    return download(request, asked.timeline().table(), format, "alarm history")


@router.post("/ack", response={200: Page[AlarmOut], 403: Problem})
def acknowledge_many(request: HttpRequest, body: ManyIn) -> dict[str, Any]:
    """Gives those that needed it."""
    done = actions.acknowledge(body.ids, require(request, "historian.acknowledge_alarm").username, body.comment)
    alarms = Alarm.objects.filter(pk__in=[alarm.pk for alarm in done]).select_related("unit")
    return {"items": list(map(describe, alarms)), "count": len(done)}


@router.post("/{id}/ack", response=_ONE)
def acknowledge(request: HttpRequest, id: Id, body: Body[CommentIn] = CommentIn()) -> dict[str, Any]:  # noqa: B008
    actions.acknowledge([id], require(request, "historian.acknowledge_alarm").username, body.comment)
    return _one(id)


@router.post("/{id}/shelve", response=_ONE)
def shelve(request: HttpRequest, id: Id, body: ShelfIn) -> dict[str, Any]:
    actions.shelve([id], _supervisor(request), body.reason, timedelta(minutes=body.minutes))
    return _one(id)


@router.post("/{id}/out-of-service", response=_ONE)
def take_out_of_service(request: HttpRequest, id: Id, body: ReasonIn) -> dict[str, Any]:
    actions.take_out_of_service([id], _supervisor(request), body.reason)
    return _one(id)


@router.post("/{id}/unshelve", response=_ONE)
def unshelve(request: HttpRequest, id: Id) -> dict[str, Any]:
    """Also puts an alarm back in service."""
    actions.put_back([id], _supervisor(request))
    return _one(id)


def describe(alarm: Alarm) -> dict[str, Any]:
    return {
        "id": alarm.pk,
        "unit": alarm.unit.name if alarm.unit else None,
        "channel": alarm.channel,
        "kind": alarm.kind,
        "priority": Priority(alarm.priority).word,
        "active": alarm.condition != Condition.OFF,
        "acknowledged": alarm.state not in WAITING,
        "state": alarm.state,
        "message": alarm.message,
        "raised": alarm.raised_at and iso(alarm.raised_at),
        "shelved_until": alarm.shelved_until and iso(alarm.shelved_until),
        "user": alarm.username,
        "comment": alarm.comment,
    }


def _supervisor(request: HttpRequest) -> str:
    return require(request, "historian.configure_alarm").username


def _one(alarm_id: int) -> dict[str, Any]:
    return describe(get_object_or_404(Alarm, pk=alarm_id))


def _describe_row(row: TimelineRow) -> dict[str, Any]:
    spans = {"duration": row.duration, "time_to_acknowledge": row.time_to_acknowledge}
    return {
        **{name: getattr(row, name) for name in ("channel", "kind", "step", "message", "user", "comment")},
        **{name: None if span is None else span.total_seconds() for name, span in spans.items()},
        "time": iso(row.time),
        "unit": row.unit.name if row.unit else None,
        "priority": row.priority.word if row.priority else None,
    }
