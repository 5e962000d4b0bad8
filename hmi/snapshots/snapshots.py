"""Every setting of a unit: taken, compared and restored."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from django.db import transaction
from django.utils.translation import gettext as _

from devices.catalog.banks import banks_of
from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.commands import bulk_queue
from devices.errors import Refused
from devices.links.link import Link
from devices.models import Errand, Unit
from devices.writes.values import Aim, Cell, aims_from, to_json
from hmi.loads.loading import Share
from hmi.models import Delivery, Load, Snapshot

_LINK_GROUPS = ("Network", "Serial line", "Module count", "PLC environment")
_CALIBRATION_GROUPS = ("Output calibration",)
_CALIBRATION = ("sensor_bias", "pff_reference", "pff_captured")
# Modes and orders that no other field of the catalog marks as such.
_COMMANDS = (
    *("autotune", "remote", "startup_tuning", "rise_learning", "eds_start", "logic_switches"),
    *("initial_mode", "program_window", "do_state", "do_manual", "do_manual_upper", "do_manual_13", "do_manual_21"),
)


class Difference(NamedTuple):
    cell: Cell
    first: Aim | None
    second: Aim | None


def is_restored(item: Item) -> bool:
    command = item.momentary or item.key in _COMMANDS or (item.operator and item.key != "sv")
    link = item.group in _LINK_GROUPS or item.key.endswith("interval_time")
    return not (item.read_only or command or link or item.group in _CALIBRATION_GROUPS or item.key in _CALIBRATION)


@transaction.atomic
def take(unit: Unit, name: str, username: str) -> Snapshot:
    items = [item for item in unit.catalog if not item.read_only and isinstance(item.form, Number)]
    cells = (
        Cell(i.key, number, bank)
        for i in items
        for bank in banks_of(unit.catalog, i)
        for number in unit.layout.sites(i)
    )
    snapshot = Snapshot(name=name, unit_name=unit.name, model=unit.model, username=username)
    snapshot.clean_fields(exclude=["survey", "rows", "taken_at"])
    snapshot.survey = bulk_queue.request_survey(unit, [Aim(cell) for cell in cells], "snapshot")
    snapshot.save()
    snapshot.refresh_from_db()
    return snapshot


def collect() -> None:
    """Fills in those whose unit has been read."""
    bulk_queue.settle_abandoned()
    for snapshot in Snapshot.objects.filter(survey__state=Errand.State.DONE).select_related("survey"):
        assert snapshot.survey
        aims = [Aim(seen.cell, seen.value, seen.unit) for seen in snapshot.survey.sightings if seen.value is not None]
        Snapshot.objects.filter(pk=snapshot.pk).update(rows=to_json(aims), count=len(aims), survey=None)


def values_of(snapshot: Snapshot) -> list[Aim]:
    if not snapshot.count:
        raise Refused(_("This snapshot has not been read from its unit."))
    return aims_from(snapshot.rows)


def compare(first: Snapshot, second: Snapshot) -> list[Difference]:
    if first.model != second.model:
        raise Refused(_("These snapshots are of different models."))
    old, new = ({aim.cell: aim for aim in values_of(snapshot)} for snapshot in (first, second))
    return [Difference(cell, old.get(cell), new.get(cell)) for cell in old | new if old.get(cell) != new.get(cell)]


def of_restoring(snapshot: Snapshot, unit: Unit, modules: Collection[tuple[str, int]] = ()) -> tuple[Load, list[Share]]:
    """Onto the whole unit, or only the `modules` given by kind and address. Its preview is the comparison."""
    if snapshot.model != unit.model:
        raise Refused(_("This snapshot is of a %s.") % snapshot.model)
    values = [aim for aim in values_of(snapshot) if not modules or _module_of(unit, aim.cell) in modules]
    keys, access = {aim.cell.item for aim in values}, unit.target.driver(Link(unit.target.endpoint)).access
    restored = set()
    for item in filter(is_restored, (unit.catalog[key] for key in keys)):
        with suppress(Refused):
            access.check_reachable(item)
            restored.add(item.key)
    delivery = Delivery(unit=unit, left_out=sorted(keys - restored))
    load = Load(purpose=Load.Purpose.SNAPSHOT, title=_("Snapshot") + f" {snapshot} → {unit}")
    return load, [Share(delivery, [aim for aim in values if aim.cell.item in restored])]


def _module_of(unit: Unit, cell: Cell) -> tuple[str, int] | None:
    site = unit.layout.sites(unit.catalog[cell.item]).get(cell.number)
    return (site.module.kind, site.module.address) if site and site.module else None
