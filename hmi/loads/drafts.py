"""Drafts of loads. A draft is a `Load` that is not saved yet, with the values for each of its units."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from django.utils.translation import gettext as _

from devices.catalog.points import Unread
from devices.commands.queue import settle_abandoned
from devices.errors import Refused
from devices.messages import Message
from devices.models import Command, Unit
from devices.writes.values import PointRef, WantedValue, stored_ref, without_premises
from hmi.loads.results import ValueOutcome, ValueResult, results_of
from hmi.models import Load, UnitLoad

_SENT = (ValueOutcome.CONFIRMED, ValueOutcome.UNKNOWN, ValueOutcome.REFUSED)


class UnitValues(NamedTuple):
    """What goes to one unit. `unit_load` is not saved yet. With a `refusal`, the values cannot be written."""

    unit_load: UnitLoad
    wanted_values: Sequence[WantedValue]
    refusal: Refused | None = None


Draft: TypeAlias = tuple[Load, list[UnitValues]]
_AreaByChannel: TypeAlias = Mapping[int | None, int]


def draft_change(
    title: str, wanted_values: Mapping[Unit, Sequence[WantedValue]], refusals: Mapping[Unit, Refused] | None = None
) -> Draft:
    refusals = refusals or {}
    by_unit = [UnitValues(UnitLoad(unit=unit), values, refusals.get(unit)) for unit, values in wanted_values.items()]
    return Load(purpose=Load.Purpose.CHANGE, title=title), by_unit


def draft_area_switch(units: Mapping[Unit, Collection[int]], area: int) -> Draft:
    """Switches channels to a memory area. A unit that is given with no channels switches all of them."""
    wanted_values: dict[Unit, list[WantedValue]] = {}
    refusals = {}
    for unit, channels in units.items():
        numbers = channels or unit.layout.locations(unit.catalog["pv"])
        wanted_values[unit] = [WantedValue(PointRef("area", number), Decimal(area)) for number in numbers]
        if not 1 <= area <= unit.catalog.areas:
            refusals[unit] = Refused(Message("{unit} has no memory area {area}.", unit=unit, area=area))
    return draft_change(Message("Switch to area {area}", area=area), wanted_values, refusals)


def draft_remainder(load: Load) -> Draft:
    """Asks for a load's values again, in the very places that it wrote to. Those that are so already are not sent."""
    values_by_unit = []
    for old in _ended(load):
        if old.write_job and not old.write_job.was_queued:
            continue
        if (job := old.write_job or old.preview) is None:
            raise Refused(_("The preview is not complete, or is out of date. Make a new one."))
        # A preview has written nothing, so it is bound only to the places that it was given.
        places = {line.ref: line.place for line in results_of(old).lines} if old.write_job else {}
        switched = _switched_since(old)
        wanted_values = [
            wanted
            if load.action and wanted.is_only_a_premise
            else _in_its_place(old.unit, without_premises(wanted), wanted.place or places.get(wanted.ref), switched)
            for wanted in job.wanted_values
        ]
        same = {name: getattr(old, name) for name in ("unit", "part", "area", "channels", "sources", "left_out")}
        values_by_unit.append(UnitValues(UnitLoad(**same), wanted_values))
    kept = {name: getattr(load, name) for name in ("purpose", "title", "version", "undoes", "machine", "action")}
    return Load(**kept), values_by_unit


def draft_undo(load: Load) -> Draft:
    """Restores the values from before a load, in the very places that it wrote to.

    After a write with side effects, that is all of them and not only those sent.
    """
    values_by_unit = []
    for old in _ended(load):
        lines = results_of(old).lines
        sent = [line for line in lines if line.outcome in _SENT]
        had_side_effects = any(line.item.has_side_effects for line in sent)
        if to_restore := [line for line in (lines if had_side_effects else sent) if line.before is not None]:
            switched = _switched_since(old)
            wanted_values = [_old_value(old.unit, line, switched) for line in to_restore]
            values_by_unit.append(UnitValues(UnitLoad(unit=old.unit), wanted_values))
    if not values_by_unit:
        raise Refused(_("No old value is known of anything that was written, so there is nothing to restore."))
    title = Message("Restore what was before: {load}", load=load)
    return Load(purpose=load.purpose, title=title, undoes=load, machine=load.machine), values_by_unit


def _old_value(unit: Unit, line: ValueResult, switched: _AreaByChannel) -> WantedValue:
    if line.item.in_area and not (line.ref.bank or line.place):
        raise Refused(_("This load did not record which memory area was running, so it cannot be undone."))
    wanted = WantedValue(line.ref, line.before, line.measure, only_in_stop=line.only_in_stop)
    return _in_its_place(unit, wanted, line.place, switched)


def _in_its_place(unit: Unit, wanted: WantedValue, place: int | None, switched: _AreaByChannel) -> WantedValue:
    """A value for the memory area or level that was in use, whether or not that still is."""
    if place is None or wanted.ref.bank:
        return wanted
    if unit.catalog[wanted.ref.item].in_area:
        # Where it still runs it is not written as a stored area, which takes an engineer and can lose a decimal.
        with suppress(Unread, Refused):
            scanned = unit.point(unit.catalog["area"], wanted.ref.number).value
            if scanned != place or switched.get(wanted.ref.number, place) != place:
                return wanted._replace(ref=stored_ref(unit.catalog, wanted.ref, place))
    return wanted._replace(place=place)


def _switched_since(unit_load: UnitLoad) -> _AreaByChannel:
    """The area that Ondo has last switched each channel to since a load. On a slow line the scans show it late."""
    switches = unit_load.unit.commands.filter(item="area", state=Command.State.CONFIRMED)
    since = switches.filter(ended_at__gte=unit_load.load.created_at).order_by("ended_at")
    return {channel: int(Decimal(area)) for channel, area in since.values_list("channel", "value")}


def _ended(load: Load) -> list[UnitLoad]:
    if not load.can_be_repeated:
        raise Refused(Message("This moved a program, so it cannot be finished or undone. Look at the machine."))
    settle_abandoned()
    unit_loads = list(load.unit_loads.select_related("unit", "write_job", "part"))
    if any(unit_load.write_job and unit_load.write_job.under_way for unit_load in unit_loads):
        raise Refused(_("This load has not ended."))
    return unit_loads
