"""Where every write and bulk read enters, from whatever page or program: its checks, its lane and its time to live."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import TypeVar
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models.functions import Now

from devices.catalog.points import Unread
from devices.channel_layer import announce
from devices.commands import queue, trail
from devices.commands.rights import Actor, Writer, check_rights, writer
from devices.errors import Refused
from devices.messages import Message, listed
from devices.models import BulkRead, Command, Unit, UnitJob, WriteJob
from devices.writes.checks import check_writable
from devices.writes.lanes import WriteLane, lane_for, zones_started, zones_stopped
from devices.writes.values import WantedValue, to_json
from devices.zones import machines_reached

J = TypeVar("J", WriteJob, BulkRead)

MOST_POINTS = 150_000
MOST_QUEUED_PER_UNIT = 256
MOST_BULK_READS_PER_UNIT = 8
# However many are ahead of it, a write that is older than this is no longer what its author meant.
_LONGEST_WAIT_SECONDS = 300
_WRITES_FOR_INITIAL_MODE = 3


@dataclass(frozen=True)
class WriteOrder:
    """Values for one unit, and how they are to be written. `WriteJob` explains the other fields."""

    unit: Unit
    wanted_values: Sequence[WantedValue]
    reason: str = ""
    single: bool = False
    may_be_live: bool = True
    permission: str = ""
    group: UUID | None = None

    @property
    def lane(self) -> WriteLane:
        if self.permission:
            return WriteLane.LOAD
        lane = lane_for(self.unit.catalog, self.wanted_values)
        # Single commands keep their order, whatever they write.
        return min(lane, WriteLane.OPERATOR) if self.single else lane


def check_order(order: WriteOrder, user: Writer) -> None:
    """Raises Refused for all that can be known without asking the device, which has the last word."""
    unit, wanted_values = order.unit, order.wanted_values
    if unit.removed_at:
        raise Refused(Message("{unit} has been removed. Choose another unit.", unit=unit))
    _check_count(unit, wanted_values)
    target = unit.target
    for item in {unit.catalog.find(wanted.ref.item) for wanted in wanted_values}:
        check_writable(item)
        target.check_permitted(item)
    changes = [wanted for wanted in wanted_values if order.single or not wanted.is_only_a_premise]
    check_rights(user, unit, changes, order.permission)
    # A load's values may make way for one another, so only its preview can judge them.
    for (key, number, bank), value, *_ in wanted_values if order.lane is not WriteLane.LOAD else ():
        point = unit.point(unit.catalog[key], number, bank)
        for rule in (point.check_range, point.exact):
            with suppress(Unread):
                rule(value or Decimal(0))


def submit_order(order: WriteOrder, actor: Actor) -> WriteJob:
    """Checks an order, queues it, and tells the scanners. Raises Refused, and records nothing, if it cannot."""
    check_order(order, writer(actor.user.pk, order.permission))
    with transaction.atomic():
        job = queue_order(order, actor)
        if job.direct:
            Command.objects.bulk_create(trail.command_for(job, wanted) for wanted in order.wanted_values)
    return job


def queue_order(order: WriteOrder, actor: Actor) -> WriteJob:
    """Queues an order that has been checked, within a transaction. A direct one must be given its commands there."""
    unit, lane = order.unit, order.lane
    job = _job_for(order, actor)
    if lane is WriteLane.STOP:
        stopped = Message("A STOP or HOLD by {name} cancelled it before it was sent.", name=actor.user.get_username())
        queue.cancel_what_would_start(unit, zones_stopped(unit.catalog, unit.layout, order.wanted_values), stopped)
    if lane is not WriteLane.LOAD:
        return _queue(job, order.wanted_values, _writes_ahead(unit, lane))
    queue.settle_abandoned()
    machines = machines_reached(unit, (wanted.ref for wanted in order.wanted_values))
    _check_no_other_load(unit, machines)
    job.machines = sorted(machines)
    return _queue(job, order.wanted_values)


def record_as_refused(order: WriteOrder, actor: Actor, refusal: Refused) -> WriteJob:
    """Stores the job of an order that was refused, while those for other units go ahead."""
    job = WriteJob(
        **_author_of(order, actor), wanted=to_json(order.wanted_values), expires_at=Now(), lane=WriteLane.STOP
    )
    job.state, job.message, job.ended_at = UnitJob.State.REFUSED, str(refusal), Now()
    job.save()
    trail.record_refusal(actor, order.unit, order.wanted_values, order.reason, refusal)
    return job


def request_bulk_read(
    unit: Unit, wanted_values: Sequence[WantedValue], topic: str = "", lane: WriteLane = WriteLane.LOAD
) -> BulkRead:
    """Queues a read of many values.

    Reading a stored area or program moves a selector on the device, so callers ask for a role that may write.
    """
    _check_count(unit, wanted_values)
    under_way = BulkRead.objects.filter(unit=unit, lane=lane.value, state__in=UnitJob.UNDER_WAY, expires_at__gt=Now())
    if under_way.count() >= MOST_BULK_READS_PER_UNIT:
        raise Refused(
            Message(
                "{unit} is already being read for {most} others. Try again shortly.",
                unit=unit,
                most=MOST_BULK_READS_PER_UNIT,
            )
        )
    bulk_read = _queue(BulkRead(unit=unit, topic=topic, lane=lane.value), wanted_values)
    bulk_read.refresh_from_db(fields=["expires_at", "created_at"])
    return bulk_read


def request_task(unit: Unit, purpose: BulkRead.Purpose) -> BulkRead:
    """Queues a check of a unit, or a read of its initial settings. One that is under way serves whoever asks next."""
    queue.settle_abandoned()
    under_way = BulkRead.objects.filter(unit=unit, purpose=purpose, state__in=UnitJob.UNDER_WAY).first()
    task = under_way or _queue(BulkRead(unit=unit, purpose=purpose), [])
    task.refresh_from_db()
    return task


def _check_no_other_load(unit: Unit, machines: Mapping[int, str]) -> None:
    """A machine takes one load at a time. The unit's row stays locked until the caller has committed its own."""
    Unit.objects.filter(pk=unit.pk).select_for_update(no_key=True).values("pk").get()
    loads = WriteJob.objects.filter(unit=unit, lane=WriteLane.LOAD.value, state__in=UnitJob.UNDER_WAY)
    for reached in loads.values_list("machines", flat=True):
        if busy := [name for pk, name in machines.items() if pk in reached or not reached]:
            raise Refused(Message("Another load is under way on {unit}. Wait for it, or cancel it.", unit=listed(busy)))


def _job_for(order: WriteOrder, actor: Actor) -> WriteJob:
    unit = order.unit
    return WriteJob(
        **_author_of(order, actor),
        lane=order.lane.value,
        direct=order.single or order.lane is WriteLane.STOP,
        permission=order.permission,
        group=order.group if order.lane is WriteLane.LOAD else None,
        starts=sorted(zones_started(unit.catalog, unit.layout, order.wanted_values)),
    )


def _author_of(order: WriteOrder, actor: Actor) -> dict[str, object]:
    who = {"user": actor.user, "via": actor.via, "client_address": actor.client_address}
    return {**who, "unit": order.unit, "reason": order.reason[:500], "may_be_live": order.may_be_live}


def _writes_ahead(unit: Unit, lane: WriteLane) -> int:
    """How many writes a new one must wait for. Each lane is full by itself, so nothing else can keep a STOP out."""
    lanes = [own for own, _ in queue.WRITES_UNDER_WAY.rows(unit.pk) if own <= lane]
    if lanes.count(lane) >= MOST_QUEUED_PER_UNIT:
        raise Refused(Message("{most} commands are already waiting for {unit}.", most=MOST_QUEUED_PER_UNIT, unit=unit))
    return 0 if lane is WriteLane.STOP else len(lanes)


def _queue(job: J, wanted_values: Sequence[WantedValue], writes_ahead: int = 0) -> J:
    target = job.unit.target
    each = target.family.write_seconds(target.endpoint, job.unit.layout)
    wait = (writes_ahead + 1) * each + (_seconds_for_slow_items(job.unit, each) if writes_ahead else 0)
    job.wanted = to_json(wanted_values)
    job.expires_at = Now() + timedelta(seconds=settings.COMMAND_SECONDS + min(wait, _LONGEST_WAIT_SECONDS))
    job.save()
    transaction.on_commit(lambda: announce(queue.LOOK_FOR_JOBS))
    return job


def _seconds_for_slow_items(unit: Unit, each: float) -> float:
    """What the commands under way need beyond `each`: a module's busy period, or to enter and leave a mode."""
    keys = unit.commands.filter(state__in=Command.UNDER_WAY, write_job__direct=True).values_list("item", flat=True)
    items = map(unit.catalog.find, keys)
    return sum(item.busy_seconds + _WRITES_FOR_INITIAL_MODE * each * item.needs_initial_mode for item in items)


def _check_count(unit: Unit, wanted_values: Sequence[WantedValue]) -> None:
    each_once = len({wanted.ref for wanted in wanted_values}) == len(wanted_values)
    if not each_once or not 1 <= len(wanted_values) <= MOST_POINTS:
        raise Refused(
            Message("Give from 1 to {most} values for {unit}, each once.", most=f"{MOST_POINTS:,}", unit=unit)
        )
