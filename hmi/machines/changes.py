"""Changes to machines, each put on the audit trail."""

from collections.abc import Collection, Sequence

from django.db import IntegrityError, transaction
from django.http import HttpRequest

from devices import machines
from devices.commands.rights import check_own_machines
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine
from devices.zones import loops_of, memberships, zones_of
from historian.runs.recording import under_way_on
from hmi.accounts.audit import record_change
from hmi.machines.standby import zones_in_standby


def save(machine: Machine, zones: Sequence[Channel], by: HttpRequest) -> Machine:
    before = _summary(Machine.objects.get(pk=machine.pk)) if machine.pk else ""
    if machine.pk:
        check_own_machines(by.user.pk, {machine.pk: machine.name})
    check_may_move(set(zones).symmetric_difference(zones_of(machine) if machine.pk else ()), by)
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
    check_own_machines(by.user.pk, {machine.pk: machine.name})
    check_may_move(zones_of(machine), by)
    if run := next((run for run in under_way_on(loops_of([machine])) if machine in run.machines.all()), None):
        raise Refused(Message("Lot {lot} is still running on {machine}. End it first.", lot=run.lot, machine=machine))
    record_change(by, _subject(machine), _summary(machine), "removed")
    machines.remove_machine(machine)


def check_may_move(zones: Collection[Channel], by: HttpRequest) -> None:
    """Whether these zones may leave their machines. Only its own machine can take a zone out of standby."""
    members = memberships({zone.module.unit_id for zone in zones})
    left = {each.machine_id: each.machine for each in (members[zone.module.unit_id, zone.number] for zone in zones)}
    check_own_machines(by.user.pk, left)
    for machine in Machine.objects.filter(pk__in=left).exclude(standby_since=None):
        if zones_in_standby(machine, [zone for zone in zones_of(machine) if zone in zones]):
            raise Refused(Message("{machine} is in standby. Resume it first.", machine=machine))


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
    facts += ["records programs"] if machine.records_programs else []
    facts += [f"pattern {number} {name}" for number, name in machine.pattern_names.items()]
    zones = " ".join(f"{zone.unit}/{zone.number}" for zone in zones_of(machine))
    return f"{', '.join(filter(None, facts))}: {zones}"
