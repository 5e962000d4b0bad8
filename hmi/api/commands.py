from contextlib import suppress
from typing import Any

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema, Status
from pydantic import StrictInt

from devices.commands.queue import settle_abandoned
from devices.commands.single import WriteRequest, submit
from devices.errors import Refused
from devices.models import Command
from devices.parsing.numbers import parse_number
from hmi.api.common import (
    Figure,
    Id,
    IdempotencyKey,
    Page,
    Paging,
    Problem,
    StrictIn,
    iso,
    number,
    require,
    writing_actor,
)
from hmi.api.specification import CommandState

router = Router()

_STATUS: dict[str, int] = {Command.RefusedBy.ROLE: 403, Command.RefusedBy.CHECK: 422}


class CommandIn(StrictIn):
    unit: str
    item: str = Field(description="A catalog key, an RKC identifier or a name.")
    channel: StrictInt | None = None
    value: Figure
    area: StrictInt | None = None
    pattern: StrictInt | None = None
    segment: StrictInt | None = None
    expected: Figure | None = Field(None, description="The value last seen. If it has changed, nothing is written.")
    reason: str | None = Field(None, max_length=500)
    measure: str = Field("", max_length=20, description="Such as °C. If the device has another, nothing is written.")


class CommandOut(Schema):
    id: int
    state: CommandState
    user: str
    unit: str
    item: str
    channel: int | None
    area: int | None
    pattern: int | None
    segment: int | None
    value: float | None
    before: float | None
    after: float | None
    reason: str
    message: str
    created: str
    ended: str | None


class AuditOut(CommandOut):
    via: str
    client_address: str


class RefusalOut(Schema):
    detail: str
    id: int | None = None
    state: CommandState | None = None


def describe(command: Command) -> dict[str, Any]:
    copied = (
        "id",
        "state",
        "item",
        "channel",
        "area",
        "pattern",
        "segment",
        "reason",
        "message",
        "via",
        "client_address",
    )
    return {
        **{field: getattr(command, field) for field in copied},
        **{field: _number_in(getattr(command, field)) for field in ("value", "before", "after")},
        "user": command.username,
        "unit": command.unit_name,
        "created": iso(command.created_at),
        "ended": command.ended_at and iso(command.ended_at),
        "detail": command.message,
    }


def _number_in(text: str) -> float | None:
    with suppress(Refused):
        return number(parse_number(text))
    return None


@router.post("", response={202: CommandOut, 403: RefusalOut, 422: RefusalOut})
def create_command(request: HttpRequest, body: CommandIn, key: IdempotencyKey = "") -> Status[dict[str, Any]]:
    """Queues a write. Follow it at `/commands/{id}` until its state is final."""
    write_request = WriteRequest(
        body.unit, body.item, body.value, body.channel, body.area, body.pattern, body.segment,
        expected=body.expected or "", reason=body.reason or "", measure=body.measure,
    )  # fmt: skip
    command = submit(write_request, writing_actor(request, key))
    return Status(_STATUS.get(command.refused_by, 202), describe(command))


@router.get("", response={200: Page[AuditOut], 403: Problem})
def list_commands(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    """The audit trail, newest first."""
    require(request, "devices.view_command")
    settle_abandoned()
    return paging.of(Command.objects.all(), describe)


@router.get("/{id}", response={200: CommandOut, 404: Problem})
def get_command(request: HttpRequest, id: Id) -> dict[str, Any]:
    settle_abandoned()
    return describe(get_object_or_404(Command, pk=id))
