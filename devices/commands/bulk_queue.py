"""Bulk reads and bulk writes in the database: queuing them, and their changes of state."""

from collections import defaultdict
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
from devices.commands.submit import Actor, check_role
from devices.db.prepared import PreparedQuery
from devices.errors import Refused
from devices.messages import Message, sentences
from devices.models import BulkJob, BulkRead, BulkWrite, Command, Unit
from devices.writes.execution import PointOutcome, WriteStatus
from devices.writes.values import PointRef, WantedValue, to_json

Job = TypeVar("Job", BulkWrite, BulkRead)
State = BulkJob.State

MOST_POINTS = 150_000
MOST_BULK_READS_PER_UNIT = 8

_ANY_QUEUED = PreparedQuery(
    BulkWrite.objects.filter(state=State.QUEUED)
    .values("pk")
    .union(BulkRead.objects.filter(state=State.QUEUED).values("pk"))
)


def request_bulk_read(unit: Unit, wanted_values: Sequence[WantedValue], topic: str = "") -> BulkRead:
    """Queues a read of many values.

    Reading a stored area or program moves a selector on the device, so callers ask for a role that may write.
    """
    under_way = BulkRead.objects.filter(unit=unit, state__in=BulkJob.UNDER_WAY, expires_at__gt=Now())
    if under_way.count() >= MOST_BULK_READS_PER_UNIT:
        raise Refused(
            Message(
                "{unit} is already being read for {most} others. Try again shortly.",
                unit=unit,
                most=MOST_BULK_READS_PER_UNIT,
            )
        )
    return _queue(BulkRead(unit=unit, topic=topic), wanted_values)


def submit_bulk_write(
    unit: Unit,
    wanted_values: Sequence[WantedValue],
    actor: Actor,
    reason: str,
    *,
    may_be_live: bool,
    permission: str = "",
) -> BulkWrite:
    """Queues a write of many values.

    A `permission` stands in for the role and the band that each value would need by itself.
    """
    check_role(actor.user, unit, wanted_values, permission)
    settle_abandoned()
    who = {"user": actor.user, "via": actor.via, "client_address": actor.client_address}
    try:
        with transaction.atomic():
            return _queue(BulkWrite(unit=unit, reason=reason[:500], may_be_live=may_be_live, **who), wanted_values)
    except IntegrityError:
        raise Refused(Message("Another load is under way on {unit}. Wait for it, or cancel it.", unit=unit)) from None


def _queue(bulk_job: Job, wanted_values: Sequence[WantedValue]) -> Job:
    each_once = len({wanted.ref for wanted in wanted_values}) == len(wanted_values)
    if not each_once or not 1 <= len(wanted_values) <= MOST_POINTS:
        raise Refused(
            Message("Give from 1 to {most} values for {unit}, each once.", most=f"{MOST_POINTS:,}", unit=bulk_job.unit)
        )
    bulk_job.wanted = to_json(wanted_values)
    bulk_job.expires_at = Now() + timedelta(seconds=settings.COMMAND_SECONDS)
    bulk_job.save()
    bulk_job.refresh_from_db(fields=["expires_at", "created_at"])
    transaction.on_commit(lambda: announce(LOOK_FOR_COMMANDS))
    return bulk_job


def cancel(bulk_job: BulkWrite | BulkRead) -> None:
    """Ends a queued job, or asks a running one to stop. A step that has begun is finished and read back first."""
    _rows(bulk_job).filter(state=State.QUEUED).update(state=State.CANCELLED, ended_at=Now())
    _rows(bulk_job).filter(state=State.RUNNING).update(cancel_wanted=True)


def waiting(owner: str) -> list[BulkWrite | BulkRead]:
    """The jobs queued for an owner's links, without their values."""
    if not _ANY_QUEUED.rows():  # as is usual, and a write may be waiting for this thread
        return []
    queued = Q(IN_TIME, state=State.QUEUED, unit__link__owner=owner)
    return [
        bulk_job
        for model in (BulkWrite, BulkRead)
        for bulk_job in model.objects.filter(queued).only("unit").order_by("pk")
    ]


def note_delay(bulk_job: BulkWrite | BulkRead, cause: str) -> None:
    _rows(bulk_job).filter(state=State.QUEUED).exclude(message=cause).update(message=cause)


def claim(bulk_job: BulkWrite | BulkRead, owner: str) -> bool:
    """Marks a job as running, and loads its values. Only one caller ever wins, so nothing is resumed or repeated."""
    unbegun = _rows(bulk_job).filter(IN_TIME, state=State.QUEUED, unit__in=Unit.objects.filter(link__owner=owner))
    if won := unbegun.update(state=State.RUNNING, claimed_by=owner):
        bulk_job.refresh_from_db(fields=[field.attname for field in bulk_job._meta.concrete_fields])
    return bool(won)


def record_progress(bulk_job: BulkWrite | BulkRead, **fields: Any) -> bool:
    """Stores the fields of a running job. Returns False if it has been cancelled or has ended."""
    return bool(_rows(bulk_job).filter(state=State.RUNNING, cancel_wanted=False).update(**fields))


def end(bulk_job: BulkWrite | BulkRead, state: str, message: str = "", **fields: Any) -> None:
    _rows(bulk_job).filter(state=State.RUNNING).update(state=state, message=message, ended_at=Now(), **fields)


@transaction.atomic
def begin_step(
    bulk_write: BulkWrite, values: Iterable[tuple[PointRef, Decimal, Decimal | None]], progress: float
) -> dict[PointRef, int] | None:
    """Puts each point's new and old value on record before it is sent. None if the bulk write must stop."""
    if not record_progress(bulk_write, progress=progress):
        return None
    who = {
        "user": bulk_write.user,
        "username": bulk_write.user.get_username(),
        "via": bulk_write.via,
        "reason": bulk_write.reason,
    }
    where = {
        "unit": bulk_write.unit,
        "unit_name": bulk_write.unit.name,
        "bulk_write": bulk_write,
        "client_address": bulk_write.client_address,
    }
    commands = {
        ref: Command(
            item=ref.item,
            channel=ref.number,
            value=f"{value:f}",
            before="" if before is None else f"{before:f}",
            state=Command.State.SENDING,
            claimed_by=bulk_write.claimed_by,
            expires_at=bulk_write.expires_at,
            **{**who, **where, **indexes_of(bulk_write.unit.catalog[ref.item], ref.bank)},
        )
        for ref, value, before in values
    }
    Command.objects.bulk_create(commands.values())
    return {ref: command.pk for ref, command in commands.items()}


@transaction.atomic
def end_step(outcomes: Mapping[int, PointOutcome], *, sent: bool = True) -> None:
    """Records how a step ended for each of its commands, given by id."""
    # Commands that end alike share one update. Nearly all are confirmed, and read back as their own value.
    alike: dict[tuple[str, str | F, str], list[int]] = defaultdict(list)
    for pk, (status, after, message) in outcomes.items():
        if status == WriteStatus.CONFIRMED and not message:
            alike[status, F("value"), message].append(pk)
        else:
            alike[status, "" if after is None else f"{after:f}", message].append(pk)
    refused_by = "" if sent else Command.RefusedBy.LINK
    for (state, read_back, message), commands in alike.items():
        sending = Command.objects.filter(pk__in=commands, state=Command.State.SENDING)
        sending.update(state=state, after=read_back, message=message, refused_by=refused_by, ended_at=Now())


def settle_abandoned() -> None:
    """Ends the bulk jobs that nobody will."""
    for model in (BulkWrite, BulkRead):
        late, running = model.objects.filter(~IN_TIME, state=State.QUEUED), model.objects.filter(state=State.RUNNING)
        for delay in set(late.values_list("message", flat=True)):
            message = sentences(Message("It could not be begun in time."), delay)
            late.filter(message=delay).update(state=State.EXPIRED, message=message, ended_at=Now())
        if orphans := list(running.exclude(still_attended()).values_list("pk", flat=True)):
            running.filter(pk__in=orphans).update(
                state=State.INTERRUPTED, message=Message("Its scanner stopped."), ended_at=Now()
            )


def _rows(bulk_job: BulkWrite | BulkRead) -> QuerySet[Any]:
    return type(bulk_job).objects.filter(pk=bulk_job.pk)
