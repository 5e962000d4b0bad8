"""A load from its draft, through its preview, to its end. A person asks for each write."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models.functions import Now
from django.http import HttpRequest
from django.utils import timezone

from devices.clock import is_recent
from devices.commands import queue, trail
from devices.commands.rights import Actor, Forbidden, writer
from devices.commands.submit import WriteOrder, check_order, record_as_refused, request_bulk_read, submit_order
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Unit, UnitJob
from devices.writes.lanes import WriteLane
from devices.writes.values import with_premises
from hmi.accounts.audit import record_change
from hmi.loads.drafts import UnitValues
from hmi.models import Load, UnitLoad

PREVIEW_LASTS = timedelta(minutes=15)
# A bulk read whose topic starts so is not cleared away. Whoever asks for the next one removes it.
KEPT_TOPIC = "kept"

_PERMISSIONS = {Load.Purpose.RECIPE: "hmi.load_recipe", Load.Purpose.SNAPSHOT: "devices.configure"}
_BULK_READS_KEPT = timedelta(days=2)


def permission_for(load: Load) -> str:
    """The permission that starts a load. A change has none, since each of its values goes by its own role."""
    return _PERMISSIONS.get(Load.Purpose(load.purpose), "")


def may_start(user: User, load: Load) -> bool:
    return user.has_perm(permission_for(load) or "devices.operate")


def check_may_load(actor: Actor, permission: str, title: str) -> None:
    """Refuses, on record, someone without the permission, before anything that they named is looked up."""
    try:
        writer(actor.user.pk, permission)
    except Refused as refusal:
        trail.record_refusal(actor, None, (), title, refusal)
        raise


def preview(load: Load, values_by_unit: Sequence[UnitValues], actor: Actor) -> Load:
    """Saves a draft, and has each of its units read."""
    with _refusals_recorded(load, values_by_unit, actor), transaction.atomic():
        user = writer(actor.user.pk, permission_for(load))
        load.check_approval()
        _save(load, values_by_unit, actor.user)
        for unit_values in values_by_unit:
            order = _order(load, unit_values)
            if unit_values.refusal:
                raise unit_values.refusal
            check_order(order, user)
            lane = max(order.lane, WriteLane.OPERATOR)
            unit_values.unit_load.preview = request_bulk_read(order.unit, order.wanted_values, lane=lane)
            unit_values.unit_load.save()
    return load


def start(load: Load, actor: Actor, reason: str = "", *, live: bool) -> None:
    """Writes what the preview showed, and only while the device is as it showed."""
    unit_loads = list(load.unit_loads.select_related("unit", "preview"))
    asked = [UnitValues(each, each.preview.wanted_values if each.preview else ()) for each in unit_loads]
    with _refusals_recorded(load, asked, actor, reason), transaction.atomic():
        writer(actor.user.pk, permission_for(load))
        _submit(load, [_as_previewed(load, unit_values, live=live) for unit_values in asked], actor, reason, live=live)


def start_without_preview(
    load: Load, values_by_unit: Sequence[UnitValues], actor: Actor, reason: str = "", *, live: bool
) -> Load:
    """Saves a draft and writes it. A load's values are still all checked, on every unit, before any is written."""
    with _refusals_recorded(load, values_by_unit, actor, reason), transaction.atomic():
        writer(actor.user.pk, permission_for(load))
        _save(load, values_by_unit, actor.user)
        _submit(load, values_by_unit, actor, reason, live=live)
    return load


def cancel(load: Load, user: User, by: HttpRequest | None = None) -> None:
    if not (may_start(user, load) or user.has_perm("devices.operate")):
        raise Forbidden(Message("Your role does not allow this."))
    if load.unit_loads.filter(write_job__state__in=UnitJob.UNDER_WAY).exists():
        record_change(by, load.title, Message("Under way"), Message("Cancelled"))
    for unit_load in load.unit_loads.all():
        if job := unit_load.write_job or unit_load.preview:
            queue.cancel(job, Message("{name} cancelled it.", name=user.get_username()))


def clear_old_previews() -> None:
    old = timezone.now() - _BULK_READS_KEPT
    Load.objects.filter(started_at=None, created_at__lt=old).delete()
    BulkRead.objects.filter(created_at__lt=old, snapshots=None).exclude(topic__startswith=KEPT_TOPIC).only(
        "pk"
    ).delete()


@contextmanager
def _refusals_recorded(
    load: Load, values_by_unit: Sequence[UnitValues], actor: Actor, reason: str = ""
) -> Iterator[None]:
    """Puts a refusal on the audit trail: for each value of a change, and otherwise once for each unit."""
    try:
        yield
    except Refused as refusal:
        for unit_load, wanted_values, _ in values_by_unit:
            given = wanted_values if load.purpose == Load.Purpose.CHANGE else ()
            trail.record_refusal(actor, unit_load.unit, given, _why(load, reason), refusal)
        raise


def _as_previewed(load: Load, asked: UnitValues, *, live: bool) -> UnitValues:
    """A unit's values, with what its preview showed as their premises."""
    unit_load, bulk_read = asked.unit_load, asked.unit_load.preview
    fresh = bulk_read is not None and is_recent(bulk_read.created_at, PREVIEW_LASTS, timezone.now())
    if bulk_read is not None and _order(load, asked).lane is WriteLane.STOP:
        return asked  # STOP rests on nothing
    if bulk_read is None or bulk_read.state != UnitJob.State.DONE or not fresh:
        raise Refused(Message("The preview is not complete, or is out of date. Make a new one."))
    results = bulk_read.read_results
    if problem := next((result.problem for result in results if result.problem), None):
        raise Refused(problem)
    if not live and any(result.live and result.differs for result in results):
        raise Refused(Message("This changes what is running. Confirm that it is a live load."))
    in_areas = (result for result in results if unit_load.unit.catalog[result.ref.item].in_area)
    if unit_load.part and (areas := {result.ref.bank or result.place for result in in_areas}):
        unit_load.area = areas.pop() if len(areas) == 1 else None
    return UnitValues(unit_load, list(map(with_premises, asked.wanted_values, results)))


def _save(load: Load, values_by_unit: Sequence[UnitValues], user: User) -> None:
    load.user = user
    load.save()
    for unit_values in values_by_unit:
        unit_values.unit_load.load = load


def _submit(load: Load, values_by_unit: Sequence[UnitValues], actor: Actor, reason: str, *, live: bool) -> None:
    load.check_approval()
    if not Load.objects.filter(pk=load.pk, started_at=None).update(started_at=Now()):
        raise Refused(Message("This load has already been started."))
    group = uuid4() if len(values_by_unit) > 1 else None
    refused = []
    for unit_values in values_by_unit:
        unit_load = unit_values.unit_load
        order = replace(_order(load, unit_values), reason=_why(load, reason), may_be_live=live, group=group)
        try:
            if unit_values.refusal:
                raise unit_values.refusal
            unit_load.write_job = submit_order(order, actor)
        except Refused as refusal:
            refused.append(refusal)
            # One unit's trouble never holds back another's STOP.
            if order.lane is not WriteLane.STOP or len(refused) == len(values_by_unit):
                raise
            unit_load.write_job = record_as_refused(order, actor, refusal)
        unit_load.save()
        _watch_for_drift(unit_load)
    load.refresh_from_db()


def _order(load: Load, unit_values: UnitValues) -> WriteOrder:
    return WriteOrder(unit_values.unit_load.unit, unit_values.wanted_values, permission=permission_for(load))


def _why(load: Load, reason: str) -> str:
    return ": ".join(filter(None, (load.title, reason)))


def _watch_for_drift(unit_load: UnitLoad) -> None:
    if unit_load.part:
        unit = unit_load.unit
        keys = {value.slot.item for value in unit_load.recipe_values if not unit.catalog[value.slot.item].indexes}
        Unit.objects.filter(pk=unit.pk).update(also_watched=sorted({*unit.also_watched, *keys}))
