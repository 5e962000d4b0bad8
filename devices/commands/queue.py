"""A unit job's changes of state. Each is one conditional update, so only one caller can win it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

from django.conf import settings
from django.db import transaction
from django.db.models import DurationField, ExpressionWrapper, F, Q, QuerySet
from django.db.models.functions import Now

from devices.commands import trail
from devices.db.prepared import PreparedQuery
from devices.messages import Message, sentences
from devices.models import BulkRead, Command, Unit, UnitJob, Worker, WriteJob
from devices.writes.checks import ValueRefused
from devices.writes.lanes import WriteLane

AnyJob: TypeAlias = WriteJob | BulkRead
State = UnitJob.State

# Queries on a write's way to the wire are built once for each of so many owners.
_OWNERS_IN_A_PROCESS = 4
LOOK_FOR_JOBS = "commands"
RAN_OUT = Message("Its time ran out, and it was never sent.")

# One from the future is left by a clock that has been set back, and may be any age.
IN_TIME = Q(created_at__lte=Now(), expires_at__gt=Now())

# Each job that is under way, by its unit and state.
UNDER_WAY = PreparedQuery(
    WriteJob.objects.filter(state__in=UnitJob.UNDER_WAY)
    .values_list("unit", "state")
    .union(BulkRead.objects.filter(state__in=UnitJob.UNDER_WAY).values_list("unit", "state"))
)
# The lane and the user of each write that is under way on a unit.
WRITES_UNDER_WAY = PreparedQuery(
    lambda unit: WriteJob.objects.filter(unit=unit, state__in=UnitJob.UNDER_WAY, expires_at__gt=Now()).values_list(
        "lane", "user"
    )
)
_ANY_OTHER_QUEUED = PreparedQuery(
    WriteJob.objects.filter(state=State.QUEUED, lane=WriteLane.LOAD.value)
    .values("pk")
    .union(BulkRead.objects.filter(state=State.QUEUED).values("pk"))
)


@dataclass(frozen=True)
class QueuedJob:
    """Its times are by the database's clock."""

    job: AnyJob
    seconds_left: float

    @property
    def seconds_waited(self) -> float:
        return (self.job.expires_at - self.job.created_at).total_seconds() - self.seconds_left


def waiting_commands(owner: str) -> list[QueuedJob]:
    """The writes of the two upper lanes that are queued for an owner's links, oldest first."""
    return _with_their_times(_queued_commands(owner))


def waiting_loads_and_reads(owner: str) -> list[QueuedJob]:
    """The other jobs, without their values."""
    if not _ANY_OTHER_QUEUED.rows():
        return []
    kinds = (WriteJob.objects.filter(lane=WriteLane.LOAD.value), BulkRead.objects.all())
    return [queued for jobs in kinds for queued in _with_their_times(_queued(jobs.defer("wanted"), owner))]


@lru_cache(_OWNERS_IN_A_PROCESS)
def _queued_commands(owner: str) -> QuerySet[Any]:
    return _queued(WriteJob.objects.filter(lane__lt=WriteLane.LOAD.value), owner)


def _queued(jobs: QuerySet[Any], owner: str) -> QuerySet[Any]:
    queued = jobs.filter(IN_TIME, state=State.QUEUED, unit__link__owner=owner)
    timed = queued.annotate(left=ExpressionWrapper(F("expires_at") - Now(), DurationField())).order_by("pk")
    with_units: QuerySet[Any] = timed.select_related("unit").defer("seen", "unit__last_readings")
    return with_units


def _with_their_times(queued: QuerySet[Any]) -> list[QueuedJob]:
    return [QueuedJob(job, job.left.total_seconds()) for job in queued.all()]


@transaction.atomic
def note_delay(job: AnyJob, cause: str) -> None:
    _row(job).filter(state=State.QUEUED).update(message=cause)
    if isinstance(job, WriteJob):
        job.commands.filter(state=Command.State.QUEUED).update(message=cause)


def claim(job: AnyJob, owner: str, **fields: Any) -> bool:
    """Makes a queued job this owner's, or confirms that a running one still is and may go on.

    No other owner ever wins it, so nothing is resumed or repeated.
    """
    job.claimed_by = owner
    ours = _claimable(type(job), owner).filter(pk=job.pk)
    return bool(ours.update(state=State.RUNNING, claimed_by=owner, message="", **fields))


@lru_cache(2 * _OWNERS_IN_A_PROCESS)
def _claimable(model: type[AnyJob], owner: str) -> QuerySet[Any]:
    may_go_on = Q(IN_TIME, state=State.QUEUED) | Q(state=State.RUNNING, claimed_by=owner, cancel_wanted=False)
    return model.objects.filter(may_go_on, unit__in=Unit.objects.filter(link__owner=owner))


def end(
    job: AnyJob, owner: str, state: str, message: str = "", fault: ValueRefused | None = None, **fields: Any
) -> None:
    """Ends a job that is queued or this owner's. All that it has sent must have its outcome by now."""
    _end(job, Q(state=State.QUEUED) | Q(state=State.RUNNING, claimed_by=owner), state, message, fault, **fields)


def end_if_begun(job: AnyJob, owner: str, message: str) -> None:
    """Gives a job up. One that has not been begun stays queued, for the link's next owner."""
    ours = Q(state=State.RUNNING, claimed_by=owner)
    if cancelled := _row(job).filter(ours, cancel_wanted=True).values_list("message").first():
        _end(job, ours, State.CANCELLED, cancelled[0])
    else:
        _end(job, ours, State.INTERRUPTED, message)


def cancel(job: AnyJob, message: str) -> None:
    """Ends a queued job, or keeps a running one from sending more. What it has sent is still read back."""
    _end(job, Q(state=State.QUEUED), State.CANCELLED, message)
    _row(job).filter(state=State.RUNNING, cancel_wanted=False).update(cancel_wanted=True, message=message)


def cancel_what_would_start(unit: Unit, zones: Collection[str], message: str) -> None:
    under_way = WriteJob.objects.filter(unit=unit, state__in=UnitJob.UNDER_WAY).defer("wanted", "seen")
    for job in under_way:
        if any(zone in zones for zone in job.starts):
            cancel(job, message)


def unchecked_in_group(job: WriteJob) -> list[WriteJob]:
    """The other jobs of its group that have not passed their checks, whether or not they still can."""
    settle_abandoned()
    return list(WriteJob.objects.filter(group=job.group, checked=False).select_related("unit").defer("wanted", "seen"))


def settle_abandoned() -> None:
    """Ends the jobs that nobody will. Whoever shows a job or a command calls this, as no scanner may be alive."""
    if not UNDER_WAY.rows():
        return
    late, orphaned = Q(~IN_TIME, state=State.QUEUED), Q(~_still_attended(), state=State.RUNNING)
    for model in (WriteJob, BulkRead):
        for job in model.objects.filter(late | orphaned).defer("wanted", "seen"):
            if job.state == State.QUEUED:
                _end(job, late, State.EXPIRED, sentences(ran_out(job), job.message))
            else:
                _end_orphan(job)


def ran_out(job: AnyJob) -> str:
    return RAN_OUT if isinstance(job, WriteJob) and job.direct else Message("It could not be begun in time.")


def _still_attended() -> Q:
    """Matches what was claimed by a scanner that still owns the link.

    On one PC that scanner is in this process, so a late heartbeat means only that the PC is busy.
    """
    owns_the_link = Q(unit__link__owner=F("claimed_by"))
    return owns_the_link & Q(claimed_by__in=Worker.alive()) if settings.REDIS_URL else owns_the_link


@transaction.atomic
def _end_orphan(job: AnyJob) -> None:
    # The job's row is taken first, as by its owner, so that no value can be claimed in between.
    if _row(job).filter(state=State.RUNNING).update(cancel_wanted=True) and isinstance(job, WriteJob):
        cut_short = Message(
            "The scanner stopped while it was being sent. It will not be sent again; look at the value."
        )
        trail.record_sending_as_unknown(job, cut_short)
    _end(job, Q(state=State.RUNNING), State.INTERRUPTED, Message("Its scanner stopped."))


@transaction.atomic
def _end(job: AnyJob, condition: Q, state: str, message: str, fault: ValueRefused | None = None, **fields: Any) -> None:
    ended = _row(job).filter(condition).update(state=state, message=message, ended_at=Now(), **fields)
    if ended and isinstance(job, WriteJob) and not (job.direct and state == State.DONE):
        trail.record_unsent(job, state, message, fault)


def _row(job: AnyJob) -> QuerySet[Any]:
    return type(job).objects.filter(pk=job.pk)
