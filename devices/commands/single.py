"""A single command as someone typed it: read, checked, and put on record whatever it says."""

from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models.functions import Now

from devices.catalog.banks import bank_of
from devices.catalog.measures import parse_measure
from devices.commands import queue, trail
from devices.commands.rights import Actor, writer
from devices.commands.submit import WriteOrder, check_order, queue_order
from devices.errors import Refused
from devices.messages import Message
from devices.models import Command, Unit
from devices.parsing.names import parse_item
from devices.parsing.values import parse_value, parse_value_in
from devices.writes.values import PointRef, WantedValue


class KeyReused(Refused):
    """An idempotency key came again with another request."""


@dataclass(frozen=True)
class WriteRequest:
    """What someone asks for, as they gave it. With no `measure`, it is in the one that Ondo shows for the point."""

    unit_name: str
    item: str
    value: str
    channel: int | None = None
    area: int | None = None
    pattern: int | None = None
    segment: int | None = None
    expected: str = ""
    reason: str = ""
    measure: str = ""
    # The memory area that must still be running.
    place: int | None = None


def submit(write_request: WriteRequest, actor: Actor) -> Command:
    """Checks a request, records it as a command, and tells the scanners.

    The command is queued or refused, or is the earlier one with the same idempotency key.
    """
    command = _command_for(write_request, actor)
    try:
        try:
            order = _checked(write_request, command, actor)
            with transaction.atomic():
                command.write_job = queue_order(order, actor)
                command.expires_at = command.write_job.expires_at
                command.save()
        except Refused as refusal:
            _save_as_refused(command, refusal)
    except IntegrityError:
        return _earlier(command)
    return command


def validate(write_request: WriteRequest, actor: Actor) -> Command | None:
    """Checks a request before its author confirms it. Queues nothing; a refusal is recorded and returned."""
    command = _command_for(write_request, actor)
    try:
        _checked(write_request, command, actor)
    except Refused as refusal:
        _save_as_refused(command, refusal)
        return command
    return None


def _command_for(write_request: WriteRequest, actor: Actor) -> Command:
    asked = {field: _storable(field, value) for field, value in asdict(write_request).items()}
    unit = None
    if asked["unit_name"] == write_request.unit_name:  # or it is a name that no unit can have
        unit = Unit.objects.in_service().select_related("link").filter(name=write_request.unit_name).first()
    if unit:
        with suppress(Refused):
            item = parse_item(write_request.item, unit.catalog)
            asked["item"] = item.key
            measure = parse_measure(write_request.measure, item) or unit.last_measure(item.key, write_request.channel)
            # The trail holds what was understood, and the text itself only where nothing was.
            for field in ("value", "expected"):
                asked[field] = _storable(
                    field, f"{parse_value(getattr(write_request, field), item, asked=measure).value:f}"
                )
    return Command(
        **asked,
        unit=unit,
        user=actor.user,
        username=actor.user.get_username(),
        via=actor.via,
        client_address=_storable("client_address", actor.client_address),
        idempotency_key=_storable("idempotency_key", actor.idempotency_key),
    )


def _checked(write_request: WriteRequest, command: Command, actor: Actor) -> WriteOrder:
    user = writer(actor.user.pk)
    if (unit := command.unit) is None:
        raise Refused(Message("There is no unit named {unit_name}.", unit_name=repr(write_request.unit_name)))
    item = parse_item(write_request.item, unit.catalog)
    bank = bank_of(
        unit.catalog, item, area=write_request.area, pattern=write_request.pattern, segment=write_request.segment
    )
    ref = PointRef(item.key, write_request.channel, bank)
    measure = parse_measure(write_request.measure, item) or _measure_shown(unit, ref, actor.user.pk)
    value, measure = parse_value_in(write_request.value, item, measure)
    expected = None
    if write_request.expected:
        expected, measure = parse_value_in(write_request.expected, item, measure)
    order = WriteOrder(
        unit, [WantedValue(ref, value, measure, expected, write_request.place)], command.reason, single=True
    )
    check_order(order, user)
    return order


def _measure_shown(unit: Unit, ref: PointRef, user_id: int) -> str:
    """The measure that a value is meant in, unless its author is just changing that."""
    measure = unit.last_measure(ref.item, ref.number)
    if not (measure and any(author == user_id for _, author in queue.WRITES_UNDER_WAY.rows(unit.pk))):
        return measure
    own = unit.commands.filter(user=user_id, state__in=Command.UNDER_WAY).values_list("item", flat=True)
    return "" if any(unit.catalog[key].rescales for key in own) else measure


@transaction.atomic
def _save_as_refused(command: Command, refusal: Refused) -> None:
    for field, value in trail.refused_at_submission(refusal).items():
        setattr(command, field, value)
    command.expires_at = Now()
    command.save()
    command.refresh_from_db()


def _earlier(command: Command) -> Command:
    earlier = Command.objects.get(user=command.user, idempotency_key=command.idempotency_key)
    # The measure on record becomes the device's own as the value is sent.
    compared = (field.name for field in fields(WriteRequest) if field.name != "measure")
    if any(getattr(earlier, name) != getattr(command, name) for name in compared):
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
