"""Where every write enters, from whatever page or program: role, band, limits and the record."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.db import IntegrityError, transaction
from django.db.models.functions import Now

from devices.catalog.banks import bank_of
from devices.catalog.items import Item
from devices.catalog.points import parse_number
from devices.catalog.readings import Unread
from devices.channel_layer import announce
from devices.commands.queue import LOOK_FOR_COMMANDS
from devices.errors import Refused
from devices.messages import Message
from devices.models import Command, Unit
from devices.writes.checks import check_writable
from devices.writes.values import PointRef, WantedValue

MOST_QUEUED_PER_UNIT = 256


class Forbidden(Refused):
    """The user's roles do not allow it."""


class KeyReused(Refused):
    """An idempotency key came again with another request."""


@dataclass(frozen=True)
class WriteRequest:
    """What someone asks for, as they gave it."""

    unit_name: str
    item: str
    value: str
    channel: int | None = None
    area: int | None = None
    pattern: int | None = None
    segment: int | None = None
    expected: str = ""
    reason: str = ""


@dataclass(frozen=True)
class Actor:
    """Who asks, and through what."""

    user: User
    via: str
    client_address: str = ""
    idempotency_key: str = ""


def submit(write_request: WriteRequest, actor: Actor) -> Command:
    """Checks a request, records it as a command, and tells the scanners.

    The command is queued or refused, or is the earlier one with the same idempotency key.
    """
    command = _record(_checked(write_request, actor))
    if command.under_way:
        transaction.on_commit(lambda: announce(LOOK_FOR_COMMANDS))
    return command


def validate(write_request: WriteRequest, actor: Actor) -> Command | None:
    """Checks a request before its author confirms it. Queues nothing; a refusal is recorded and returned."""
    command = _checked(write_request, actor)
    return _record(command) if command.refused_by else None


def _checked(write_request: WriteRequest, actor: Actor) -> Command:
    asked = {field: _storable(field, value) for field, value in asdict(write_request).items()}
    unit = None
    if asked["unit_name"] == write_request.unit_name:  # or it is a name that no unit can have
        unit = Unit.objects.in_service().filter(name=write_request.unit_name).first()
    if unit:
        with suppress(Refused):
            asked["item"] = unit.catalog.find(write_request.item).key
    command = Command(
        **asked,
        unit=unit,
        user=actor.user,
        username=actor.user.get_username(),
        via=actor.via,
        client_address=_storable("client_address", actor.client_address),
        idempotency_key=_storable("idempotency_key", actor.idempotency_key),
        expires_at=Now()
        + timedelta(seconds=settings.COMMAND_SECONDS * (unit.target.family.command_time_factor if unit else 1)),
    )
    try:
        _check(write_request, unit, actor.user)
    except Refused as refusal:
        command.refused_by = Command.RefusedBy.ROLE if isinstance(refusal, Forbidden) else Command.RefusedBy.CHECK
        command.state, command.ended_at = Command.State.REFUSED, Now()
        command.message = str(refusal)
    return command


def _record(command: Command) -> Command:
    try:
        with transaction.atomic():
            command.save()
    except IntegrityError:
        return _earlier(command)
    command.refresh_from_db()
    return command


def may_write(user: User, item: Item, bank: int | None = None) -> bool:
    if item.read_only:
        return False
    return user.has_perm("devices.configure") or (item.operator and bank is None and user.has_perm("devices.operate"))


def _check(write_request: WriteRequest, unit: Unit | None, user: User) -> None:
    """Raises Refused for all that can be known without asking the device, which has the last word."""
    user = _afresh(user)
    if not (user.has_perm("devices.operate") or user.has_perm("devices.configure")):
        raise Forbidden(Message("Your role does not allow writing to devices."))
    if unit is None:
        raise Refused(Message("There is no unit named {unit_name}.", unit_name=repr(write_request.unit_name)))
    item = unit.catalog.find(write_request.item)
    check_writable(item)
    bank = bank_of(
        unit.catalog, item, area=write_request.area, pattern=write_request.pattern, segment=write_request.segment
    )
    if not may_write(user, item, bank):
        if write_request.area:
            raise Forbidden(Message("Only an engineer may change {key} outside the running area.", key=item.key))
        raise Forbidden(Message("Only an engineer may change {key}.", key=item.key))
    unit.target.check_permitted(item)
    value = parse_number(write_request.value)
    if write_request.expected:
        parse_number(write_request.expected)
    point = unit.point(item, write_request.channel, bank)
    for rule in (point.check_range, point.exact):
        with suppress(Unread):
            rule(value)
    _check_bands(user, unit, [WantedValue(PointRef(item.key, write_request.channel, bank), value)])
    if unit.commands.filter(state=Command.State.QUEUED, expires_at__gt=Now()).count() >= MOST_QUEUED_PER_UNIT:
        raise Refused(Message("{most} commands are already waiting for {unit}.", most=MOST_QUEUED_PER_UNIT, unit=unit))


def check_role(user: User, unit: Unit, wanted_values: Sequence[WantedValue], permission: str = "") -> None:
    user = _afresh(user)
    if not permission:
        for key, bank in {(wanted_value.ref.item, wanted_value.ref.bank) for wanted_value in wanted_values}:
            if not may_write(user, unit.catalog.find(key), bank):
                raise Forbidden(Message("Your role does not allow changing {key}.", key=key))
        _check_bands(user, unit, wanted_values)
    elif not user.has_perm(permission):
        raise Forbidden(Message("Your role does not allow this."))
    target = unit.target
    for key in {wanted_value.ref.item for wanted_value in wanted_values if wanted_value.ref.item in unit.catalog}:
        target.check_permitted(unit.catalog[key])


def _afresh(user: User) -> User:
    """The user as the database has them now. Django caches permissions, and a lost role must fail the next write."""
    return User.objects.get(pk=user.pk)


def _check_bands(user: User, unit: Unit, wanted_values: Sequence[WantedValue]) -> None:
    values = {
        wanted_value.ref.number or 0: wanted_value.value
        for wanted_value in wanted_values
        if wanted_value.ref.item == "sv" and wanted_value.value is not None
    }
    if user.has_perm("devices.configure"):
        return
    for channel in unit.loops().filter(number__in=values):
        if not channel.in_band(value := values[channel.number]):
            raise Refused(
                Message(
                    "{value} is outside the operator band of {channel}, which is {band}.",
                    value=value,
                    channel=channel,
                    band=channel.band,
                )
            )


def _earlier(command: Command) -> Command:
    earlier = Command.objects.get(user=command.user, idempotency_key=command.idempotency_key)
    if any(getattr(earlier, field.name) != getattr(command, field.name) for field in fields(WriteRequest)):
        raise KeyReused(
            Message("This idempotency key was used for command {pk}, which asked for something else.", pk=earlier.pk)
        )
    return earlier


def _storable(field: str, value: Any) -> Any:
    """A value cut to fit its column, since a request that makes no sense is recorded too."""
    if isinstance(value, int):
        return value if abs(value) < 2**31 else None
    if isinstance(value, str):
        legal = value.replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace").decode()
        return legal[: getattr(Command._meta.get_field(field), "max_length", None)]
    return value
