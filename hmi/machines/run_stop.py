"""RUN and STOP for a machine. No device starts or stops less than a module, and no other machine's zone may move."""

from collections.abc import Sequence
from decimal import Decimal

from devices.catalog.items import Item
from devices.catalog.layout import format_ranges
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.messages import Message, listed
from devices.models import Channel, Machine, Unit
from devices.writes.values import PointRef, WantedValue
from devices.zones import by_unit, loops_reached, memberships, zones_of
from hmi.machines.plans import ActionPlan, ZoneChange, ref_for, sv_in_words

_STOP, _RUN = Decimal(0), Decimal(1)


class ReachesOthers(Refused):
    """It would start or stop zones of the machines in `others`."""

    def __init__(self, message: str, others: Sequence[Machine]) -> None:
        super().__init__(message)
        self.others = others


def plan(machines: Sequence[Machine], *, run: bool) -> ActionPlan:
    zones = [zone for machine in machines for zone in zones_of(machine) if zone.fitted]
    step, spares = {}, []
    for unit, channels in by_unit(zones).items():
        own = [zone for zone in zones if zone.unit == unit]
        step[unit], reached = (_run if run else _stop)(unit, own)
        spares += _spares(unit, reached.difference(channels), machines, run=run)
    names = listed(machines)
    title = Message("Run {machine}", machine=names) if run else Message("Stop {machine}", machine=names)
    cautions = [] if run else [Message("Control stops at once, whatever else is under way.")]
    return ActionPlan(title, [step], [_change(zone, run=run) for zone in zones], spares, [*cautions])


def widest(machine: Machine, *, run: bool) -> list[Machine]:
    """A machine, and all that cannot help being started or stopped with it."""
    machines = [machine]
    while True:
        try:
            plan(machines, run=run)
        except ReachesOthers as refusal:
            machines += refusal.others
        else:
            return machines


def _stop(unit: Unit, zones: list[Channel]) -> tuple[list[WantedValue], set[int]]:
    refs = _module_refs(unit, zones)
    reached = loops_reached(unit, refs)
    if _module_run(unit).key != "run" and reached == set(unit.layout.locations(unit.catalog["pv"])):
        refs = [PointRef("run", None)]  # one write for the whole unit
    return [WantedValue(ref, _STOP) for ref in refs], reached


def _run(unit: Unit, zones: list[Channel]) -> tuple[list[WantedValue], set[int]]:
    """Where a unit has a RUN of its own, a module runs only while both are on."""
    refs, item = _module_refs(unit, zones), _module_run(unit)
    values, reached = [WantedValue(ref, _RUN) for ref in refs], loops_reached(unit, refs)
    if item.key == "run":
        return values, reached
    others = [zone for zone in unit.loops().filter(fitted=True).select_related("module") if zone.number not in reached]
    whole = PointRef("run", None)
    if not others:
        return [*values, WantedValue(whole, _RUN)], reached
    if zones[0].setting("run") != _STOP:
        return [*values, WantedValue(whole, _RUN, expected=_RUN)], reached
    for zone in others:
        zone.module.unit = unit
    stopped = [zone for zone in others if zone.setting(item.key) == _STOP]
    premises = [WantedValue(ref, _STOP, expected=_STOP) for ref in _module_refs(unit, stopped)]
    also_started = {zone.number for zone in others if zone not in stopped}
    return [*values, *premises, WantedValue(whole, _RUN)], reached | also_started


def _module_run(unit: Unit) -> Item:
    return unit.catalog.item_for(ItemRole.MODULE_RUN) or unit.catalog.find("run")


def _module_refs(unit: Unit, zones: list[Channel]) -> list[PointRef]:
    return list(dict.fromkeys(ref_for(zone, _module_run(unit)) for zone in zones))


def _spares(unit: Unit, also_reached: set[int], machines: Sequence[Machine], *, run: bool) -> list[Channel]:
    """The hidden zones that are reached too. Raises ReachesOthers if any zone that is reached is another machine's."""
    members, own = memberships([unit.pk]), {machine.pk for machine in machines}
    reached = {number: members[unit.pk, number] for number in sorted(also_reached)}
    foreign = {number: each for number, each in reached.items() if each.machine_id not in own and not each.is_spare}
    if foreign:
        others = list(Machine.objects.filter(pk__in={each.machine_id for each in foreign.values()}))
        values = {"unit": unit, "channels": format_ranges(foreign), "others": listed(others)}
        starts = Message(
            "That would also start {others}, whose channels {channels} of {unit} share a RUN/STOP with it.", **values
        )
        stops = Message(
            "That would also stop {others}, whose channels {channels} of {unit} share a RUN/STOP with it.", **values
        )
        raise ReachesOthers(starts if run else stops, others)
    return list(unit.loops().filter(number__in=reached).select_related("module__unit"))


def _change(zone: Channel, *, run: bool) -> ZoneChange:
    running = _STOP not in (zone.setting("run"), zone.setting(_module_run(zone.unit).key))
    sv = Message("Program") if zone.setting("program_mode") == _RUN else sv_in_words(zone, zone.setting("sv"))
    sv = "RESET" if zone.setting("program_mode") == _STOP else sv
    return ZoneChange(zone, sv if running else "STOP", sv if run else "STOP")
