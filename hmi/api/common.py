"""Schemas, field types and helpers that the API's routes share."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any, Generic, TypeVar

from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils import timezone
from ninja import Field, Header, Schema
from ninja.errors import HttpError
from pydantic import AfterValidator, AwareDatetime, BeforeValidator, ConfigDict, WithJsonSchema

from devices.commands.rights import Actor
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine, Unit
from devices.parsing.moments import parse_moment
from devices.translation import translate
from historian.samples.times import from_ms
from hmi.accounts.audit import actor_of, user_of

T = TypeVar("T")


class Problem(Schema):
    detail: str


class StrictIn(Schema):
    # A body that leads to a write. A misspelt `area` or `channels` must not quietly become the default.
    model_config = ConfigDict(extra="forbid")


class Page(Schema, Generic[T]):
    items: list[T]
    count: int


class Paging(Schema):
    limit: int = Field(default=100, ge=1, le=1000)
    offset: int = Field(default=0, ge=0, lt=2**31)

    def of(self, rows: QuerySet[Any, T] | list[T], describe: Callable[[T], object] = lambda row: row) -> dict[str, Any]:
        items = [describe(row) for row in rows[self.offset : self.offset + self.limit]]
        return {"items": items, "count": len(rows) if isinstance(rows, list) else rows.count()}


def _storable(text: str) -> str:
    if "\0" in text or text.encode(errors="ignore").decode() != text:
        raise ValueError("It holds a character that cannot be stored.")
    return text


Id = Annotated[int, Field(ge=0, lt=2**63)]
Text = Annotated[str, Field(max_length=150), AfterValidator(_storable)]
Remark = Annotated[str, Field(max_length=500), AfterValidator(_storable)]
LongText = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
IdempotencyKey = Annotated[str, Header(alias="Idempotency-Key", max_length=200)]


def _as_text(value: object) -> str:
    """Turns whatever was sent into text, to be parsed as a person's typing is, which names what is wrong."""
    return f"{value:f}" if isinstance(value, Decimal) and abs(value.adjusted()) < 30 else str(value)


Figure = Annotated[str, BeforeValidator(_as_text), WithJsonSchema({"type": ["number", "string"]})]


def require(request: HttpRequest, permission: str) -> User:
    """Returns the request's user, or answers 403 if they lack the permission."""
    if not (user := user_of(request)).has_perm(permission):
        raise HttpError(403, Message("Your role does not allow this."))
    return user


def writing_actor(request: HttpRequest, idempotency_key: str = "") -> Actor:
    """Who asks for a write. A field that has strayed into the query is refused, as one that is misspelt would be."""
    if request.GET:
        raise HttpError(422, Message("This route takes no query. Give its fields in the body."))
    return actor_of(request, "api", idempotency_key)


def _moment(given: object) -> datetime:
    try:
        return parse_moment(str(given), None)
    except Refused as mistake:
        raise ValueError(translate(mistake)) from None


Moment = Annotated[AwareDatetime, BeforeValidator(_moment)]


def find_unit(name: str) -> Unit:
    unit = Unit.objects.in_service().filter(name=name).first() if "\0" not in name else None
    if unit is None:
        raise HttpError(404, Message("There is no unit named {name}.", name=repr(name)))
    return unit


def find_zone(unit: str, channel: int) -> Channel:
    if zone := find_unit(unit).loops().filter(number=min(channel, 2**15 - 1)).first():
        return zone
    raise HttpError(404, f"{unit} has no zone on channel {channel}.")


def find_machine(name: str) -> Machine:
    machine = Machine.objects.with_zones().filter(name=name).first() if "\0" not in name else None
    if machine is None:
        raise HttpError(404, Message("There is no machine named {name}.", name=repr(name)))
    return machine


def iso(moment: datetime | int) -> str:
    """Formats a time in the plant's time zone, with its offset. An int is milliseconds since 1970."""
    local = from_ms(moment) if isinstance(moment, int) else timezone.localtime(moment)
    return local.isoformat(timespec="milliseconds")


def number(value: Decimal | None) -> float | None:
    """Turns a value into a JSON number.

    A device's few digits survive a float, which JSON prints in its shortest form.
    """
    return None if value is None else float(value)
