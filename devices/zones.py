"""Which zones a machine has, which machine a zone is in, and which zones a write reaches."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from django.db.models.functions import Coalesce

from devices.catalog.items import Scope
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine, Unit
from devices.parsing.numbers import parse_number
from devices.parsing.values import parse_value_in
from devices.writes.values import PointRef

# Some zones, as the numbers of each unit's channels.
Loops: TypeAlias = Mapping[Unit, Collection[int]]


class Membership(NamedTuple):
    machine_id: int
    machine: str
    # Hidden, and given to no machine.
    is_spare: bool


def zones_of(machine: Machine) -> list[Channel]:
    """The zones that a machine shows, in their order. Those of one unit share its `Unit`, and so its readings."""
    zones = list(machine.loops().filter(hidden=False).select_related("module"))
    units = Unit.objects.select_related("link").in_bulk({zone.module.unit_id for zone in zones})
    for zone in zones:
        zone.module.unit = units[zone.module.unit_id]
    return zones


def by_unit(zones: Iterable[Channel]) -> dict[Unit, list[int]]:
    loops = defaultdict(list)
    for zone in zones:
        loops[zone.unit].append(zone.number)
    return dict(loops)


def loops_of(machines: Iterable[Machine]) -> dict[Unit, list[int]]:
    """Every zone of these machines, with the hidden ones."""
    loops = (
        machine.loops().select_related("module__unit").defer("module__unit__last_readings") for machine in machines
    )
    return by_unit(zone for own in loops for zone in own)


def parse_sv(text: str, loops: Loops) -> Decimal:
    """A set value, or a change of one, for all of some zones. A measure that it states must be theirs."""
    measures = {(unit.catalog["sv"], unit.last_measure("sv", n)) for unit, channels in loops.items() for n in channels}
    for item, measure in measures:
        if (parsed := parse_value_in(text, item, measure)).measure != measure:
            raise Refused(Message("Not all of these zones are known to be in {unit}.", unit=parsed.measure))
    return parsed.value if measures else parse_number(text)


def memberships(unit_ids: Collection[int | None]) -> dict[tuple[int, int], Membership]:
    """The machine of each zone of these units, by the unit's id and the channel."""
    rows = Channel.objects.filter(module__unit__in=unit_ids, module__controls=True).values_list(
        "module__unit",
        "number",
        Coalesce("machine", "module__unit__own_machine"),
        Coalesce("machine__name", "module__unit__own_machine__name"),
        "hidden",
        "machine",
    )
    return {
        (unit, number): Membership(machine, name, hidden and given is None)
        for unit, number, machine, name, hidden, given in rows
    }


def loops_reached(unit: Unit, refs: Iterable[PointRef]) -> set[int]:
    """The zones that writes to these points act on. What belongs to no zone or its module is taken to reach all."""
    pv = unit.catalog["pv"]
    locations = {number: location for number, location in unit.layout.locations(pv).items() if number}
    numbers: dict[str, set[int | None]] = defaultdict(set)
    for ref in refs:
        numbers[ref.item].add(ref.number)
    reached: set[int] = set()
    for key, written in numbers.items():
        item = unit.catalog.find(key)
        if pv.module not in item.kinds or item.scope is Scope.UNIT or item.points:
            return set(locations)
        reached.update(channel for channel, location in locations.items() if location.number(item) in written)
    return reached


def machines_reached(unit: Unit, refs: Iterable[PointRef]) -> dict[int, str]:
    """The names of the machines that writes to these points act on, by id."""
    members = memberships([unit.pk])
    reached = [members[unit.pk, channel] for channel in loops_reached(unit, refs) if (unit.pk, channel) in members]
    return {each.machine_id: each.machine for each in [each for each in reached if not each.is_spare] or reached}
