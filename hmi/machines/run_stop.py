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
_WHOLE_UNIT = PointRef("run", None)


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
    return ActionPlan(title, [step], [_change(zone, run=run) for zone in zones], spares, _cautions(step, run=run))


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


def _cautions(step: dict[Unit, list[WantedValue]], *, run: bool) -> list[str]:
    if not run:
        return [Message("Control stops at once, whatever else is under way.")]
    return [
        Message("{unit} as a whole is set to STOP, which this leaves as it is. Check that the zones start.", unit=unit)
        for unit, values in step.items()
        if _is_left_in_stop(unit, values)
    ]


def _stop(unit: Unit, zones: list[Channel]) -> tuple[list[WantedValue], set[int]]:
    refs = _module_refs(unit, zones)
    reached = loops_reached(unit, refs)
    if _has_a_run_of_its_own(unit) and reached == set(unit.layout.locations(unit.catalog["pv"])):
        refs = [_WHOLE_UNIT, *refs]
    return [WantedValue(ref, _STOP) for ref in refs], reached


def _run(unit: Unit, zones: list[Channel]) -> tuple[list[WantedValue], set[int]]:
    refs = _module_refs(unit, zones)
    others = unit.loops().filter(fitted=True).exclude(number__in=loops_reached(unit, refs))
    if _has_a_run_of_its_own(unit) and not others.exists():
        refs.append(_WHOLE_UNIT)
    return [WantedValue(ref, _RUN) for ref in refs], loops_reached(unit, refs)


def _has_a_run_of_its_own(unit: Unit) -> bool:
    """The manual leaves open whether a unit's RUN/STOP sets those of its modules, or must be on beside them.

    So it is written only when every module is meant, and then the modules' are written too.
    """
    return _module_run(unit).key != "run"


def _is_left_in_stop(unit: Unit, values: list[WantedValue]) -> bool:
    if not _has_a_run_of_its_own(unit) or any(value.ref == _WHOLE_UNIT for value in values):
        return False
    return unit.point(unit.catalog["run"], None).value == _STOP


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
    running = zone.setting(_module_run(zone.unit).key) != _STOP
    sv = Message("Program") if zone.setting("program_mode") == _RUN else sv_in_words(zone, zone.setting("sv"))
    sv = "RESET" if zone.setting("program_mode") == _STOP else sv
    return ZoneChange(zone, sv if running else "STOP", sv if run else "STOP")
