"""API routes for notes, calibrations and shifts."""

import datetime
from typing import Any

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.utils import timezone
from ninja import Field, Query, Router, Schema, Status

from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine
from devices.parsing.numbers import parse_number
from devices.zones import loops_of
from historian.models import Calibration, Note
from hmi.api.common import (
    Figure,
    Id,
    LongText,
    Moment,
    Page,
    Paging,
    Problem,
    StrictIn,
    Text,
    find_machine,
    find_unit,
    find_zone,
    iso,
    require,
)
from hmi.records import calibrations, notes, shifts

router = Router()

_ERRORS = {403: Problem, 404: Problem}


class NoteIn(StrictIn):
    text: LongText
    machine: Text | None = None
    unit: Text | None = Field(None, description="With `channel`, for a zone. With no place it is on the whole plant.")
    channel: Id | None = None
    time: Moment | None = Field(None, description="Default: now.")
    adds_to: Id | None = Field(None, description="The note that this is an addition to, in place of all the rest.")


class NoteOut(Schema):
    id: int
    time: str
    place: str
    text: str
    user: str
    written: str
    adds_to: int | None


class NoteFilter(Schema):
    machine: Text | None = None
    start: Moment | None = None
    end: Moment | None = None


class CalibrationIn(StrictIn):
    unit: Text
    channel: Id
    date: datetime.date
    reference: Text = Field(description="The instrument, and the point that was checked.")
    as_found: Figure = Field(description="The zone's error, in its own unit.")
    as_left: Figure
    done_by: Text
    due: datetime.date


class CalibrationOut(Schema):
    unit: str = Field(alias="unit.name")
    channel: int
    date: datetime.date
    reference: str
    as_found: float
    as_left: float
    measure: str
    done_by: str
    due: datetime.date
    state: str = Field(description="`valid`, `due` or `overdue`.")


class ShiftOut(Schema):
    name: str
    start: str
    end: str


class ShiftsOut(Schema):
    this: ShiftOut | None
    last: ShiftOut | None


@router.get("/notes", response={200: Page[NoteOut], 404: Problem})
def list_notes(request: HttpRequest, asked: Query[NoteFilter], paging: Query[Paging]) -> dict[str, Any]:
    """Newest first."""
    found = Note.objects.about(loops_of([find_machine(asked.machine)])) if asked.machine else Note.objects.all()
    times = {lookup: time for lookup, time in (("time__gte", asked.start), ("time__lt", asked.end)) if time}
    return paging.of(found.filter(**times).reverse(), describe_note)


@router.post("/notes", response={201: NoteOut, **_ERRORS})
def write_note(request: HttpRequest, body: NoteIn) -> Status[dict[str, Any]]:
    """A note can be added to, and never changed."""
    user = require(request, "devices.operate")
    if sum(each is not None for each in (body.machine, body.unit, body.adds_to)) > 1 or (body.unit is None) != (
        body.channel is None
    ):
        raise Refused(Message("Give `machine`, or `unit` with `channel`, or `adds_to`."))
    if body.adds_to is not None:
        return Status(201, describe_note(notes.add_to(get_object_or_404(Note, pk=body.adds_to), body.text, user)))
    place: Machine | Channel | None = None if body.machine is None else find_machine(body.machine)
    if body.unit is not None:
        place = find_zone(body.unit, body.channel or 0)
    return Status(201, describe_note(notes.write(body.text, user, place, body.time)))


@router.get("/calibrations", response={200: Page[CalibrationOut], 404: Problem})
def list_calibrations(request: HttpRequest, paging: Query[Paging], unit: Text = "") -> dict[str, Any]:
    """Newest first."""
    found = Calibration.objects.filter(unit=find_unit(unit)) if unit else Calibration.objects.all()
    return paging.of(found.select_related("unit").reverse())


@router.post("/calibrations", response={201: CalibrationOut, **_ERRORS})
def record_calibration(request: HttpRequest, body: CalibrationIn) -> Status[Calibration]:
    user = require(request, "historian.add_calibration")
    errors = {"as_found": parse_number(body.as_found), "as_left": parse_number(body.as_left)}
    calibration = Calibration(**body.model_dump(include={"date", "reference", "done_by", "due"}), **errors)
    return Status(201, calibrations.record(calibration, find_zone(body.unit, body.channel), user))


@router.get("/shifts", response=ShiftsOut)
def this_and_last_shift(request: HttpRequest) -> dict[str, Any]:
    found = zip(("this", "last"), shifts.this_and_last(timezone.now()), strict=True)
    return {
        key: shift and {"name": shift.name, "start": iso(shift.start), "end": iso(shift.end)} for key, shift in found
    }


def describe_note(note: Note) -> dict[str, Any]:
    times = {"time": iso(note.time), "written": iso(note.created_at)}
    return {
        "id": note.pk,
        "place": note.place,
        "text": note.text,
        "user": note.username,
        "adds_to": note.adds_to_id,
        **times,
    }
