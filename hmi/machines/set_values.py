"""Actions that change a machine's set values: shift, standby, resume, and switching to another memory area."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from devices.errors import Refused
from devices.messages import Message, listed
from devices.models import Channel
from devices.writes.values import PointRef, WantedValue
from hmi.machines.facts import PROGRAM_RUN, MachineFacts, ZoneFacts
from hmi.machines.plans import ActionPlan, ZoneChange, as_step, sv_in_words


def shift(facts: MachineFacts, by: Decimal, first: int = 1, last: int | None = None) -> ActionPlan:
    """`first` and `last` are positions in the machine."""
    _check_not_in_standby(facts)
    if not 1 <= first <= (last or len(facts.zones)) <= len(facts.zones):
        raise Refused(Message("The first zone must not come after the last."))
    zones = _with_set_values(facts, facts.zones[first - 1 : last])
    _one_measure(zones)
    title = Message("Shift {machine} by {value}", machine=facts.machine, value=f"{by:+f}")
    return _plan(title, zones, {zone.key: (zone.sv or 0) + by for zone in zones})


def standby(facts: MachineFacts, value: Decimal | None, *, is_offset: bool = False) -> ActionPlan:
    """Lowers each zone to a temperature or by an offset. With no value, it takes the machine's own.

    No zone is set above its working SV.
    """
    machine, zones = facts.machine, _with_set_values(facts, facts.zones)
    measure = _one_measure(zones)
    if any(zone.next_area for zone in zones):
        raise Refused(Message("{machine} is in a linked memory area, and would go on to the next.", machine=machine))
    if value is None:
        if machine.standby_value is None:
            raise Refused(Message("{machine} has no stored standby. Give a temperature.", machine=machine))
        if machine.standby_measure not in ("", measure):
            raise Refused(Message("The standby of {machine} was stored in another unit of measure.", machine=machine))
        value, is_offset = Decimal(f"{machine.standby_value.normalize():f}"), machine.standby_is_offset
    working = {
        zone.key: facts.standby[zone.key].working_sv if zone.key in facts.standby else zone.sv or 0 for zone in zones
    }
    wanted = {key: min(sv, sv - value if is_offset else value) for key, sv in working.items()}
    if wanted == working:
        raise Refused(
            Message("No zone of {machine} is set higher than that, so none would be lowered.", machine=machine)
        )
    title = Message("Put {machine} in standby", machine=machine)
    changing = {
        zone.key: Decimal(wanted[zone.key])
        for zone in zones
        if wanted[zone.key] != working[zone.key] or zone.key in facts.standby
    }
    return _plan(title, zones, changing)


def resume(facts: MachineFacts) -> ActionPlan:
    if not facts.standby:
        raise Refused(Message("{machine} is not in standby.", machine=facts.machine))
    values = (
        (zone.channel, WantedValue(PointRef("sv", zone.number), own.working_sv, own.measure, own.sv, own.area))
        for zone in facts.zones
        if (own := facts.standby.get(zone.key))
    )
    changes = [
        _change(zone, facts.standby[zone.key].working_sv if zone.key in facts.standby else None) for zone in facts.zones
    ]
    return ActionPlan(Message("Resume {machine}", machine=facts.machine), [as_step(values)], changes)


def switch(facts: MachineFacts, area: int) -> ActionPlan:
    if not facts.has_areas or not all(1 <= area <= unit.catalog.areas for unit in facts.loops):
        raise Refused(Message("{unit} has no memory area {area}.", unit=facts.machine, area=area))
    _check_not_in_standby(facts)
    zones = [zone for zone in facts.zones if zone.channel.fitted]
    step = as_step((zone.channel, WantedValue(PointRef("area", zone.number), Decimal(area))) for zone in zones)
    changes = [ZoneChange(zone.channel, _area(zone.area), _area(area)) for zone in zones]
    return ActionPlan(Message("Switch {machine} to area {area}", machine=facts.machine, area=area), [step], changes)


def _area(number: int | None) -> str:
    return Message("Area {area}", area=number) if number else "—"


def _plan(title: Message, zones: Sequence[ZoneFacts], new: Mapping[str, Decimal]) -> ActionPlan:
    def wanted(zone: ZoneFacts) -> WantedValue:
        measure = zone.channel.unit.last_measure("sv", zone.number)
        return WantedValue(PointRef("sv", zone.number), new[zone.key], measure, zone.sv, zone.area)

    changing = [zone for zone in zones if zone.key in new]
    step = as_step((zone.channel, wanted(zone)) for zone in changing)
    changes = [_change(zone, new.get(zone.key)) for zone in zones]
    return ActionPlan(title, [step], changes, cautions=cautions_of([zone.channel for zone in changing], "sv"))


def _change(zone: ZoneFacts, value: Decimal | None) -> ZoneChange:
    if value is not None and zone.sv is not None:
        value += 0 * zone.sv  # to have at least the zone's own decimals
    after = "" if value is None else sv_in_words(zone.channel, value)
    return ZoneChange(zone.channel, sv_in_words(zone.channel, zone.sv), after)


def cautions_of(zones: Sequence[Channel], key: str) -> list[str]:
    """What a write will do to some of the zones beyond the obvious, whatever its value."""
    found: dict[str, list[str]] = {}
    for zone in zones:
        for caution in zone.unit.point(zone.unit.catalog[key], zone.number).known_cautions(Decimal(0)):
            found.setdefault(caution, []).append(zone.label)
    return [Message("{zones}: {caution}", zones=listed(names), caution=caution) for caution, names in found.items()]


def _with_set_values(facts: MachineFacts, zones: Sequence[ZoneFacts]) -> list[ZoneFacts]:
    fitted = [zone for zone in zones if zone.channel.fitted]
    if any(zone.program_mode == PROGRAM_RUN for zone in fitted):
        raise Refused(Message("{machine} is running a program, which takes no notice of SV.", machine=facts.machine))
    if not fitted or any(zone.sv is None for zone in fitted):
        raise Refused(Message("The set values of {machine} are not all known at present.", machine=facts.machine))
    return fitted


def _one_measure(zones: Sequence[ZoneFacts]) -> str:
    measures = sorted({zone.channel.unit.last_measure("sv", zone.number) for zone in zones})
    if len(measures) > 1:
        names = listed(measure or Message("no unit") for measure in measures)
        raise Refused(Message("One number cannot be meant in each of these: {measures}.", measures=names))
    return measures[0]


def _check_not_in_standby(facts: MachineFacts) -> None:
    if facts.standby:
        raise Refused(Message("{machine} is in standby. Resume it first.", machine=facts.machine))
