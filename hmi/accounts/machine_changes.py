"""Changes to machines, each put on the audit trail."""

from collections.abc import Sequence

from django.db import IntegrityError, transaction
from django.http import HttpRequest

from devices import machines
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine
from devices.zones import zones_of
from hmi.accounts.audit import record_change


def save(machine: Machine, zones: Sequence[Channel], by: HttpRequest) -> Machine:
    before = _summary(Machine.objects.get(pk=machine.pk)) if machine.pk else ""
    try:
        with transaction.atomic():
            machines.save_machine(machine, zones)
            record_change(by, _subject(machine), before, _summary(machine))
    except IntegrityError:
        raise Refused(Message("Another machine has this name.")) from None
    return machine


@transaction.atomic
def remove(machine: Machine, by: HttpRequest) -> None:
    if machine.unit_id:
        raise Refused(
            Message("{machine} is a unit's own machine, and goes when its zones have others.", machine=machine)
        )
    record_change(by, _subject(machine), _summary(machine), "removed")
    machines.remove_machine(machine)


def _subject(machine: Machine) -> Message:
    return Message("Machine {machine}", machine=machine)


def _summary(machine: Machine) -> str:
    facts = [
        machine.name,
        machine.kind,
        machine.place,
        f"ready within {float(machine.ready_band):g} for {machine.soak_minutes} min",
    ]
    if machine.standby_value is not None:
        way = "by" if machine.standby_is_offset else "at"
        facts.append(f"standby {way} {machine.standby_value.normalize():f} {machine.standby_measure}".rstrip())
    facts += [f"pattern {number} {name}" for number, name in machine.pattern_names.items()]
    zones = " ".join(f"{zone.unit}/{zone.number}" for zone in zones_of(machine))
    return f"{', '.join(filter(None, facts))}: {zones}"
