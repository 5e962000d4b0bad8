"""Stating heaters, and a machine's energy by day."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.http import HttpRequest

from devices.messages import Message
from devices.models import Channel, Machine
from devices.zones import zones_of
from historian.health.days import days_of
from historian.health.energy import ZoneEnergy, energy_between, heaters_of, kwh_of, total
from historian.models import Heater, Run
from historian.samples.times import now_ms, to_ms
from hmi.accounts.audit import record_change


class MachineEnergy(NamedTuple):
    zones: list[ZoneEnergy]
    days: dict[date, float | None]

    @property
    def kwh(self) -> float | None:
        return total([each.kwh for each in self.zones])


@transaction.atomic
def state(request: HttpRequest, zones: Sequence[Channel], watts: int | None, volts: int | None) -> None:
    stated = heaters_of(zones)
    for zone in zones:
        heater = stated.get(zone.key) or Heater(unit=zone.unit, channel=zone.number)
        before, heater.watts, heater.volts = str(heater), watts, volts
        heater.clean_fields()
        Heater.objects.update_or_create({"watts": watts, "volts": volts}, unit=zone.unit, channel=zone.number)
        record_change(request, Message("Heater of {unit} {zone}", unit=zone.unit, zone=zone.label), before, heater)


def energy_of(machine: Machine, first: date, last: date) -> MachineEnergy:
    zones, days = zones_of(machine), days_of(machine, first, last)
    heaters = heaters_of(zones)
    uses = {(day, zone): own[zone.key] for day, own in days.items() for zone in zones if zone.key in own}
    kwh = {(day, zone): kwh_of(heaters.get(zone.key), use) for (day, zone), use in uses.items()}
    by_zone = [
        ZoneEnergy(
            zone,
            total([kwh.get((day, zone)) for day in days]),
            sum(uses[day, zone].hours for day in days if (day, zone) in uses),
        )
        for zone in zones
    ]
    return MachineEnergy(by_zone, {day: total([kwh.get((day, zone)) for zone in zones]) for day in days})


def energy_of_a_lot(run: Run) -> list[ZoneEnergy]:
    zones = [
        zone
        for unit in run.units.all()
        for zone in unit.loops().filter(hidden=False).select_related("module")
        if run.has_any({unit: [zone.number]})
    ]
    units = {unit.pk: unit for unit in run.units.all()}
    for zone in zones:
        zone.module.unit = units[zone.module.unit_id]
    return energy_between(zones, to_ms(run.started_at), to_ms(run.ended_at) if run.ended_at else now_ms())
