"""A load from its draft, through its preview, to its end.

A draft is a `Load` that is not saved yet, with the values for each of its units. Nothing here starts by itself: each
write is asked for by a person.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models.functions import Now
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.clock import is_recent
from devices.commands import bulk_queue
from devices.commands.submit import Actor, Forbidden, check_role
from devices.errors import Refused
from devices.models import BulkJob, BulkRead, Unit
from devices.writes.values import PointRef, WantedValue
from hmi.loads.results import ValueOutcome, results_of
from hmi.models import Load, Site, UnitLoad, Version

PREVIEW_LASTS = timedelta(minutes=15)

_PERMISSIONS = {Load.Purpose.RECIPE: "hmi.load_recipe", Load.Purpose.SNAPSHOT: "devices.configure"}
_BULK_READS_KEPT = timedelta(days=2)
_SENT = (ValueOutcome.CONFIRMED, ValueOutcome.UNKNOWN, ValueOutcome.REFUSED)


class UnitValues(NamedTuple):
    """What goes to one unit. `unit_load` is not saved yet."""

    unit_load: UnitLoad
    wanted_values: Sequence[WantedValue]


def permission_for(load: Load) -> str:
    """The permission that starts a load. A change has none, since each of its values goes by its own role."""
    return _PERMISSIONS.get(Load.Purpose(load.purpose), "")


def may_start(user: User, load: Load) -> bool:
    return user.has_perm(permission_for(load) or "devices.operate")


def draft_change(title: str, wanted_values: Mapping[Unit, Sequence[WantedValue]]) -> tuple[Load, list[UnitValues]]:
    values_by_unit = [UnitValues(UnitLoad(unit=unit), values) for unit, values in wanted_values.items()]
    return Load(purpose=Load.Purpose.CHANGE, title=title[:300]), values_by_unit


def draft_area_switch(units: Mapping[Unit, Collection[int]], area: int) -> tuple[Load, list[UnitValues]]:
    """Switches channels to a memory area. A unit that is given with no channels switches all of them."""
    wanted_values = {}
    for unit, channels in units.items():
        if not 1 <= area <= unit.catalog.areas:
            raise Refused(_("%(unit)s has no memory area %(area)d.") % {"unit": unit, "area": area})
        numbers = channels or unit.layout.locations(unit.catalog["area"])
        wanted_values[unit] = [WantedValue(PointRef("area", number), Decimal(area)) for number in numbers]
    return draft_change(_("Switch to area %d") % area, wanted_values)


def draft_remainder(load: Load) -> tuple[Load, list[UnitValues]]:
    """Finishes a load, by asking for the same values again. Those that the device already holds will not be sent."""
    values_by_unit = []
    for old in _ended(load):
        if (bulk_job := old.bulk_write or old.preview) is None:
            raise Refused(_("The preview is not complete, or is out of date. Make a new one."))
        same = {name: getattr(old, name) for name in ("unit", "part", "area", "channels", "left_out")}
        wanted_values = [wanted._replace(expected=None) for wanted in bulk_job.wanted_values]
        values_by_unit.append(UnitValues(UnitLoad(**same), wanted_values))
    return Load(purpose=load.purpose, title=load.title, version=load.version, undoes=load.undoes), values_by_unit


def draft_undo(load: Load) -> tuple[Load, list[UnitValues]]:
    """Restores the values from before a load.

    After a write with side effects, that is all of them and not only those sent.
    """
    values_by_unit = []
    for old in _ended(load):
        lines = results_of(old).lines
        sent = [line for line in lines if line.outcome in _SENT]
        had_side_effects = any(line.item.danger and not line.item.operator for line in sent)
        to_restore = [line for line in (lines if had_side_effects else sent) if line.before is not None]
        if to_restore:
            wanted_values = [WantedValue(line.ref, line.before, line.measure) for line in to_restore]
            values_by_unit.append(UnitValues(UnitLoad(unit=old.unit), wanted_values))
    if not values_by_unit:
        raise Refused(_("Nothing was written, so there is nothing to restore."))
    title = _("Restore what was before: %s") % load
    return Load(purpose=load.purpose, title=title[:300], undoes=load), values_by_unit


@transaction.atomic
def preview(load: Load, values_by_unit: Sequence[UnitValues], user: User) -> Load:
    """Saves a draft, and has each of its units read."""
    _save(load, values_by_unit, user)
    for unit_load, wanted_values in values_by_unit:
        unit_load.preview = bulk_queue.request_bulk_read(unit_load.unit, wanted_values)
        unit_load.save()
    return load


@transaction.atomic
def start(load: Load, actor: Actor, reason: str = "", *, live: bool) -> None:
    """Writes what the preview showed, and only if the device still holds what it showed."""
    values_by_unit = []
    for unit_load in load.unit_loads.select_related("unit", "preview"):
        bulk_read = unit_load.preview
        fresh = bulk_read is not None and is_recent(bulk_read.created_at, PREVIEW_LASTS, timezone.now())
        if bulk_read is None or bulk_read.state != BulkJob.State.DONE or not fresh:
            raise Refused(_("The preview is not complete, or is out of date. Make a new one."))
        if problem := next((result.problem for result in bulk_read.read_results if result.problem), None):
            raise Refused(problem)
        if not live and any(result.live and result.differs for result in bulk_read.read_results):
            raise Refused(_("This changes what is running. Confirm that it is a live load."))
        pairs = zip(bulk_read.wanted_values, bulk_read.read_results, strict=True)
        as_previewed = [wanted._replace(expected=result.value) for wanted, result in pairs]
        values_by_unit.append(UnitValues(unit_load, as_previewed))
    _submit(load, values_by_unit, actor, reason, live=live)


@transaction.atomic
def start_without_preview(
    load: Load, values_by_unit: Sequence[UnitValues], actor: Actor, reason: str = "", *, live: bool
) -> Load:
    """Saves a draft and writes it. Each unit's values are still all checked before any of them is written."""
    _save(load, values_by_unit, actor.user)
    _submit(load, values_by_unit, actor, reason, live=live)
    return load


def cancel(load: Load, user: User) -> None:
    if not (may_start(user, load) or user.has_perm("devices.operate")):
        raise Forbidden(_("Your role does not allow this."))
    for unit_load in load.unit_loads.all():
        if bulk_job := unit_load.bulk_write or unit_load.preview:
            bulk_queue.cancel(bulk_job)


def clear_old_previews() -> None:
    old = timezone.now() - _BULK_READS_KEPT
    Load.objects.filter(started_at=None, created_at__lt=old).delete()
    BulkRead.objects.filter(created_at__lt=old, snapshots=None).only("pk").delete()


def _save(load: Load, values_by_unit: Sequence[UnitValues], user: User) -> None:
    for unit_load, wanted_values in values_by_unit:
        check_role(user, unit_load.unit, wanted_values, permission_for(load))
        if unit_load.unit.removed_at:
            raise Refused(_("%s has been removed. Choose another unit.") % unit_load.unit)
    load.user = user
    load.save()
    for unit_load, _wanted_values in values_by_unit:
        unit_load.load = load


def _submit(load: Load, values_by_unit: Sequence[UnitValues], actor: Actor, reason: str, *, live: bool) -> None:
    if load.version:
        check_loadable(Version.objects.get(pk=load.version.pk))
    if not Load.objects.filter(pk=load.pk, started_at=None).update(started_at=Now()):
        raise Refused(_("This load has already been started."))
    why = ": ".join(filter(None, (load.title, reason)))
    for unit_load, wanted_values in values_by_unit:
        unit = unit_load.unit
        unit_load.bulk_write = bulk_queue.submit_bulk_write(
            unit, wanted_values, actor, why, may_be_live=live, permission=permission_for(load)
        )
        unit_load.save()
        if unit_load.part:
            # The scanner then keeps these current, which is how drift is result.
            keys = {value.slot.item for value in unit_load.part.values if not unit.catalog[value.slot.item].indexes}
            Unit.objects.filter(pk=unit.pk).update(also_watched=sorted({*unit.also_watched, *keys}))
    load.refresh_from_db()


def check_loadable(version: Version) -> None:
    if version.recipe.archived:
        raise Refused(_("This recipe is archived."))
    if version.approved_at is None and Site.load().needs_approval:
        raise Refused(_("%s must be approved by a second person before it is loaded.") % version)


def _ended(load: Load) -> list[UnitLoad]:
    bulk_queue.settle_abandoned()
    unit_loads = list(load.unit_loads.select_related("unit", "bulk_write", "part"))
    if any(unit_load.bulk_write and unit_load.bulk_write.under_way for unit_load in unit_loads):
        raise Refused(_("This load has not ended."))
    return unit_loads
