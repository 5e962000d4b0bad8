"""What the database knows of a machine, looked up once and then judged against many scans."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from devices.catalog.traits import ItemRole
from devices.models import Channel, Machine, Unit
from devices.writes.values import PointRef, ReadResult
from devices.zones import by_unit, zones_of
from hmi.machines import stored_programs
from hmi.machines.standby import Standby, zones_in_standby

PROGRAM_RESET = 0
PROGRAM_RUN = 1
PROGRAM_MANUAL = 3


class ZoneFacts(NamedTuple):
    """A zone's settings as the scanner last saw them. Those that its unit lacks are None."""

    channel: Channel
    key: str
    unit_id: int
    number: int
    sv: Decimal | None
    area: int | None
    next_area: int | None
    program_mode: int | None
    pattern: int | None
    held: bool

    @classmethod
    def of(cls, zone: Channel) -> "ZoneFacts":
        def by_role(role: ItemRole) -> int | None:
            item = zone.unit.catalog.item_for(role)
            return _whole(zone.setting(item.key)) if item else None

        return cls(
            channel=zone,
            key=zone.key,
            unit_id=zone.unit.pk,
            number=zone.number,
            sv=zone.setting("sv"),
            area=_whole(zone.setting("area")) if zone.unit.catalog.areas else None,
            next_area=by_role(ItemRole.NEXT_AREA),
            program_mode=by_role(ItemRole.PROGRAM_MODE),
            pattern=by_role(ItemRole.RUNNING_PATTERN),
            held=bool(by_role(ItemRole.HOLD)),
        )


@dataclass
class MachineFacts:
    machine: Machine
    zones: list[ZoneFacts]
    standby: dict[str, Standby]
    # The stored patterns or memory areas of its first zone, if it runs programs and they have been read.
    stored: dict[PointRef, ReadResult]

    @classmethod
    def of(cls, machine: Machine) -> "MachineFacts":
        channels = zones_of(machine)
        facts = cls(machine, list(map(ZoneFacts.of, channels)), zones_in_standby(machine, channels), {})
        if (facts.runs_patterns or facts.runs_linked_areas) and (done := stored_programs.last_done(machine)):
            is_of_the_first = done.unit_id == channels[0].unit.pk
            facts.stored = {result.ref: result for result in done.read_results} if is_of_the_first else {}
        return facts

    @cached_property
    def channels(self) -> list[Channel]:
        return [zone.channel for zone in self.zones]

    @cached_property
    def loops(self) -> dict[Unit, list[int]]:
        return by_unit(self.channels)

    @cached_property
    def has_areas(self) -> bool:
        return bool(self.zones) and all(unit.catalog.areas for unit in self.loops)

    @cached_property
    def runs_patterns(self) -> bool:
        return bool(self.zones) and all(unit.catalog.item_for(ItemRole.PROGRAM_MODE) for unit in self.loops)

    @cached_property
    def runs_linked_areas(self) -> bool:
        return self.has_areas and self.machine.kind == Machine.Kind.FURNACE


def _whole(value: Decimal | None) -> int | None:
    return None if value is None else int(value)
