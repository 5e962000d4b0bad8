"""Asking a link's owner to read or write many values, and what it writes down as it does."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any, TypeVar

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import F, Q, QuerySet
from django.db.models.functions import Now

from devices.catalog.banks import indexes_of
from devices.channel_layer import announce
from devices.commands.queue import IN_TIME, LOOK_FOR_COMMANDS, still_attended
from devices.commands.submit import Origin, check_role
from devices.db.prepared import Prepared
from devices.errors import Refused
from devices.messages import Message, sentences
from devices.models import Batch, Command, Errand, Survey, Unit
from devices.writes.values import Aim, Cell, to_json

E = TypeVar("E", Batch, Survey)
State = Errand.State

MOST_CELLS = 150_000
MOST_SURVEYS_PER_UNIT = 8

_ANY_QUEUED = Prepared(
    Batch.objects.filter(state=State.QUEUED).values("pk").union(Survey.objects.filter(state=State.QUEUED).values("pk"))
)


def request_survey(unit: Unit, aims: Sequence[Aim], topic: str = "") -> Survey:
    """Reading a stored area or program moves a selector on the device, so callers ask for a role that may write."""
    if (
        Survey.objects.filter(unit=unit, state__in=Errand.UNDER_WAY, expires_at__gt=Now()).count()
        >= MOST_SURVEYS_PER_UNIT
    ):
        raise Refused(
            Message(
                "{unit} is already being read for {most} others. Try again shortly.",
                unit=unit,
                most=MOST_SURVEYS_PER_UNIT,
            )
        )
    return _queue(Survey(unit=unit, topic=topic), aims)


def submit_batch(
    unit: Unit, aims: Sequence[Aim], origin: Origin, reason: str, *, may_be_live: bool, permission: str = ""
) -> Batch:
    """With `permission`, that stands in for the role and the band that each value would need by itself."""
    check_role(origin.user, unit, aims, permission)
    settle_abandoned()
    who = {"user": origin.user, "via": origin.via, "client_address": origin.client_address}
    try:
        with transaction.atomic():
            return _queue(Batch(unit=unit, reason=reason[:500], may_be_live=may_be_live, **who), aims)
    except IntegrityError:
        raise Refused(Message("Another load is under way on {unit}. Wait for it, or cancel it.", unit=unit)) from None


def _queue(errand: E, aims: Sequence[Aim]) -> E:
    if not 0 < len({aim.cell for aim in aims}) == len(aims) <= MOST_CELLS:
        raise Refused(
            Message("Give from 1 to {most} values for {unit}, each once.", most=f"{MOST_CELLS:,}", unit=errand.unit)
        )
    errand.wanted, errand.expires_at = to_json(aims), Now() + timedelta(seconds=settings.COMMAND_SECONDS)
    errand.save()
    errand.refresh_from_db(fields=["expires_at", "created_at"])
    transaction.on_commit(lambda: announce(LOOK_FOR_COMMANDS))
    return errand


def cancel(errand: Batch | Survey) -> None:
    """A step that has begun is finished and read back first."""
    _rows(errand).filter(state=State.QUEUED).update(state=State.CANCELLED, ended_at=Now())
    _rows(errand).filter(state=State.RUNNING).update(cancel_wanted=True)


def waiting(owner: str) -> list[Batch | Survey]:
    if not _ANY_QUEUED.rows():  # as is usual, and a write may be waiting for this thread
        return []
    queued = Q(IN_TIME, state=State.QUEUED, unit__link__owner=owner)
    return [errand for model in (Batch, Survey) for errand in model.objects.filter(queued).only("unit").order_by("pk")]


def note_delay(errand: Batch | Survey, cause: str) -> None:
    _rows(errand).filter(state=State.QUEUED).exclude(message=cause).update(message=cause)


def claim(errand: Batch | Survey, owner: str) -> bool:
    """Only one caller ever wins, so nothing is resumed or repeated. The winner gets the whole row."""
    unbegun = _rows(errand).filter(IN_TIME, state=State.QUEUED, unit__in=Unit.objects.filter(link__owner=owner))
    if won := unbegun.update(state=State.RUNNING, claimed_by=owner):
        errand.refresh_from_db(fields=[field.attname for field in errand._meta.concrete_fields])
    return bool(won)


def note(errand: Batch | Survey, **fields: Any) -> bool:
    """Says whether it is to go on."""
    return bool(_rows(errand).filter(state=State.RUNNING, cancel_wanted=False).update(**fields))


def end(errand: Batch | Survey, state: str, message: str = "", **fields: Any) -> None:
    _rows(errand).filter(state=State.RUNNING).update(state=state, message=message, ended_at=Now(), **fields)


@transaction.atomic
def begin_step(
    batch: Batch, values: Iterable[tuple[Cell, Decimal, Decimal | None]], progress: float
) -> dict[Cell, int] | None:
    """Puts each cell's new and old value on record before it is sent. None if the batch must stop."""
    if not note(batch, progress=progress):
        return None
    who = {"user": batch.user, "username": batch.user.get_username(), "via": batch.via, "reason": batch.reason}
    where = {"unit": batch.unit, "unit_name": batch.unit.name, "batch": batch, "client_address": batch.client_address}
    commands = {
        cell: Command(
            item=cell.item,
            channel=cell.number,
            value=f"{value:f}",
            before="" if before is None else f"{before:f}",
            state=Command.State.SENDING,
            claimed_by=batch.claimed_by,
            expires_at=batch.expires_at,
            **{**who, **where, **indexes_of(batch.unit.catalog[cell.item], cell.bank)},
        )
        for cell, value, before in values
    }
    Command.objects.bulk_create(commands.values())
    return {cell: command.pk for cell, command in commands.items()}


@transaction.atomic
def end_step(ends: Mapping[int, tuple[str, Decimal | None, str]], *, sent: bool = True) -> None:
    """For each command: its state, what was read back, and a message."""
    alike: dict[tuple[str, str | None, str], list[int]] = {}
    for pk, (state, after, message) in ends.items():
        same = state == Command.State.CONFIRMED and not message
        alike.setdefault((state, None if same else "" if after is None else f"{after:f}", message), []).append(pk)
    for (state, text, message), commands in alike.items():
        sending = Command.objects.filter(pk__in=commands, state=Command.State.SENDING)
        read_back = F("value") if text is None else text
        barrier = "" if sent else Command.Barrier.LINK
        sending.update(state=state, after=read_back, message=message, barrier=barrier, ended_at=Now())


def settle_abandoned() -> None:
    """Ends the errands that nobody will."""
    for model in (Batch, Survey):
        late, running = model.objects.filter(~IN_TIME, state=State.QUEUED), model.objects.filter(state=State.RUNNING)
        for delay in set(late.values_list("message", flat=True)):
            message = sentences(Message("It could not be begun in time."), delay)
            late.filter(message=delay).update(state=State.EXPIRED, message=message, ended_at=Now())
        if orphans := list(running.exclude(still_attended()).values_list("pk", flat=True)):
            running.filter(pk__in=orphans).update(
                state=State.INTERRUPTED, message=Message("Its scanner stopped."), ended_at=Now()
            )


def _rows(errand: Batch | Survey) -> QuerySet[Any]:
    return type(errand).objects.filter(pk=errand.pk)
