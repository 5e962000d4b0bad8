"""API routes for units and their live values."""

from typing import Any

from django.http import HttpRequest
from ninja import Field, Query, Router, Schema

from devices.frames import Frame, Row
from devices.messages import Message
from devices.models import Channel, Unit
from hmi.api.common import Page, Paging, Problem, find_unit, iso, number
from hmi.live.hub import hub
from hmi.live.state import MISSING, STALE, status_words

router = Router()


class ChannelOut(Schema):
    channel: int = Field(alias="number")
    name: str
    fitted: bool


class ModuleOut(Schema):
    kind: str
    address: int
    name: str
    fitted: bool
    channels: list[ChannelOut]


class UnitOut(Schema):
    id: int
    name: str
    model: str
    address: int
    period: float
    modules: list[ModuleOut]


class LoopOut(Schema):
    channel: int
    name: str
    quality: str = Field(description="`good`, or the reason: `stale`, `burnout`, `over_range` and so on.")
    pv: float | None = None
    sv: float | None = Field(None, description="The set value in use, which lags the setting during a ramp.")
    mv: float | None = None
    mv_cool: float | None = None
    current: float | None = None
    unit: str = ""
    status: list[str] = []


class LiveOut(Schema):
    time: str | None = Field(description="When the last scan was made.")
    problem: str = Field(description="Why the values are stale, if they are.")
    channels: list[LoopOut]


@router.get("", response=Page[UnitOut])
def list_units(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paging.of(Unit.objects.in_service().defer("last_readings").prefetch_related("modules__channels"))


@router.get("/{name}/live", response={200: LiveOut, 404: Problem})
def live(request: HttpRequest, name: str) -> dict[str, Any]:
    """The last scan. It never causes one. A value that is not true and current is null."""
    unit = find_unit(name)
    state = hub.states_for_a_thread([unit.pk]).get(unit.pk)
    current = state.frame if state and not state.is_stale(hub.clock.monotonic()) else None
    problem = ""
    if not current:
        problem = (state and state.report.problem) or Message("No scanner is reporting on this unit.")
    return {
        "time": iso(state.frame.time) if state and state.frame else None,
        "problem": problem,
        "channels": [describe_loop(channel, current) for channel in unit.loops()],
    }


def describe_loop(channel: Channel, frame: Frame | None) -> dict[str, Any]:
    known = {"channel": channel.number, "name": str(channel)}
    if frame is None or channel.number not in frame.shape.positions:
        return {**known, "quality": MISSING if frame else STALE}
    rows = (Row.PV, Row.SV, Row.MV, Row.MV_COOL, Row.CURRENT)
    return {
        **known,
        **{row.name.lower(): number(frame.value(row, channel.number)) for row in rows},
        "quality": frame.quality(channel.number).word,
        "unit": frame.shape.columns[frame.shape.positions[channel.number]].measure,
        "status": status_words(int(frame.value(Row.STATUS, channel.number) or 0)),
    }
