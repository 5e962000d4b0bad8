"""Every setting of a unit: taken, compared and restored."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from django.db import transaction
from django.utils.translation import gettext as _

from devices.catalog.banks import banks_of
from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.points import Unread
from devices.catalog.traits import Purpose
from devices.commands import queue
from devices.commands.submit import request_bulk_read
from devices.errors import Refused
from devices.links.link import OpenLink
from devices.models import Unit, UnitJob
from devices.writes.checks import is_running
from devices.writes.levels import without_what_levels_hold
from devices.writes.values import PointRef, WantedValue, to_json, wanted_values_from
from hmi.loads.drafts import Draft, UnitValues
from hmi.models import Load, Snapshot, UnitLoad


class SnapshotDifference(NamedTuple):
    ref: PointRef
    first: WantedValue | None
    second: WantedValue | None


def is_restored(item: Item) -> bool:
    """Whether a restore writes the item. It never starts or stops anything, cuts the link, or recalibrates."""
    is_command = item.command or item.momentary or (item.operator and item.key != "sv")
    return not (item.read_only or is_command or item.purpose in (Purpose.LINK, Purpose.CALIBRATION))


@transaction.atomic
def take(unit: Unit, name: str, username: str) -> Snapshot:
    items = [item for item in unit.catalog if not item.read_only and isinstance(item.form, Number)]
    refs = (
        PointRef(i.key, number, bank)
        for i in items
        for bank in banks_of(unit.catalog, i)
        for number in unit.layout.locations(i)
    )
    snapshot = Snapshot(name=name, unit_name=unit.name, model=unit.model, username=username)
    snapshot.clean_fields(exclude=["bulk_read", "rows", "taken_at"])
    snapshot.bulk_read = request_bulk_read(unit, [WantedValue(ref) for ref in refs], "snapshot")
    snapshot.save()
    snapshot.refresh_from_db()
    return snapshot


def collect() -> None:
    """Fills in those whose unit has been read."""
    queue.settle_abandoned()
    for snapshot in Snapshot.objects.filter(bulk_read__state=UnitJob.State.DONE).select_related("bulk_read"):
        assert snapshot.bulk_read
        wanted_values = [
            WantedValue(seen.ref, seen.value, seen.measure)
            for seen in snapshot.bulk_read.read_results
            if seen.value is not None
        ]
        Snapshot.objects.filter(pk=snapshot.pk).update(
            rows=to_json(wanted_values), count=len(wanted_values), bulk_read=None
        )


def values_of(snapshot: Snapshot) -> list[WantedValue]:
    if not snapshot.count:
        raise Refused(_("This snapshot has not been read from its unit."))
    return wanted_values_from(snapshot.rows)


def compare(first: Snapshot, second: Snapshot) -> list[SnapshotDifference]:
    if first.model != second.model:
        raise Refused(_("These snapshots are of different models."))
    old, new = (
        {wanted_value.ref: wanted_value for wanted_value in values_of(snapshot)} for snapshot in (first, second)
    )
    return [SnapshotDifference(ref, old.get(ref), new.get(ref)) for ref in old | new if old.get(ref) != new.get(ref)]


def of_restoring(snapshot: Snapshot, unit: Unit, modules: Collection[tuple[str, int]] = ()) -> Draft:
    """Onto the whole unit, or only the `modules` given by kind and address. Its preview is the comparison."""
    if snapshot.model != unit.model:
        raise Refused(_("This snapshot is of a %s.") % snapshot.model)
    values = [
        wanted_value
        for wanted_value in values_of(snapshot)
        if not modules or _module_of(unit, wanted_value.ref) in modules
    ]
    keys = {wanted_value.ref.item for wanted_value in values}
    access = unit.target.driver(OpenLink(unit.target.endpoint)).access
    restored = set()
    for item in filter(is_restored, (unit.catalog[key] for key in keys)):
        with suppress(Refused):
            access.check_reachable(item)
            restored.add(item.key)
    wanted_values = [
        wanted._replace(only_in_stop=unit.catalog[wanted.ref.item].restored_in_stop)
        for wanted in values
        if wanted.ref.item in restored
    ]
    in_run = {wanted.ref for wanted in wanted_values if wanted.only_in_stop and _was_running(unit, wanted.ref)}
    wanted_values = [wanted for wanted in wanted_values if wanted.ref not in in_run]
    unit_load = UnitLoad(unit=unit, left_out=sorted(keys - restored | {ref.item for ref in in_run}))
    load = Load(purpose=Load.Purpose.SNAPSHOT, title=_("Snapshot") + f" {snapshot} → {unit}")
    return load, [UnitValues(unit_load, without_what_levels_hold(unit.catalog, wanted_values))]


def _was_running(unit: Unit, ref: PointRef) -> bool:
    try:
        return is_running(unit.point(unit.catalog[ref.item], ref.number))
    except (Unread, Refused):
        return False  # the preview asks the device


def _module_of(unit: Unit, ref: PointRef) -> tuple[str, int] | None:
    location = unit.layout.locations(unit.catalog[ref.item]).get(ref.number)
    return (location.module.kind, location.module.address) if location and location.module else None
