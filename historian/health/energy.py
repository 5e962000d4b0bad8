"""Energy, estimated from the output and from what has been stated of each heater."""

from collections.abc import Sequence
from typing import NamedTuple

from devices.models import Channel
from devices.zones import by_unit
from historian.health.days import ZoneDay
from historian.health.records import read_records
from historian.models import Heater
from historian.models.health import on_zones
from historian.samples.times import HOUR

_READ_AT_ONCE = 6 * HOUR


class ZoneEnergy(NamedTuple):
    zone: Channel
    # None where nothing has been stated that gives it.
    kwh: float | None
    # With a known output. The rest is not counted.
    hours: float


def heaters_of(zones: Sequence[Channel]) -> dict[str, Heater]:
    """By the zone's key."""
    return {f"{each.unit_id}.{each.channel}": each for each in Heater.objects.filter(on_zones(by_unit(zones)))}


def kwh_of(heater: Heater | None, use: ZoneDay) -> float | None:
    if heater and heater.watts:
        return heater.watts * use.heating_hours / 1000
    has_current = use.ampere_hours or not use.heating_hours
    return heater.volts * use.ampere_hours / 1000 if heater and heater.volts and has_current else None


def energy_between(zones: Sequence[Channel], start: int, end: int) -> list[ZoneEnergy]:
    """From the samples themselves, as for a lot."""
    heaters = heaters_of(zones)
    uses = {zone: ZoneDay() for zone in zones if zone.key in heaters}
    for first in range(start, end, _READ_AT_ONCE) if uses else ():
        last = min(end, first + _READ_AT_ONCE)
        for zone, record in read_records(list(uses), first, last, least_step=1000).items():
            uses[zone].add(record, first, last)
    found = ((zone, uses.get(zone, ZoneDay())) for zone in zones)
    return [
        ZoneEnergy(zone, kwh_of(heaters.get(zone.key), use) if use.hours else None, use.hours) for zone, use in found
    ]


def total(parts: Sequence[float | None]) -> float | None:
    known = [each for each in parts if each is not None]
    return sum(known) if known else None
