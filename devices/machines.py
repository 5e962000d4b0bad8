"""Adding, changing and removing machines."""

from collections.abc import Sequence
from itertools import count

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, Max, Q
from django.utils import timezone

from devices.catalog.traits import ItemRole
from devices.messages import Message
from devices.models import Channel, Machine, Unit
from devices.models.machines import validate_machine_name

MOST_ZONES = 500
_NAME_ROOM = 90


@transaction.atomic
def save_machine(machine: Machine, zones: Sequence[Channel]) -> Machine:
    """Adds or changes a machine, and gives it these zones in this order. Raises ValidationError."""
    machine.name, machine.place = machine.name.strip(), machine.place.strip()
    if not Machine.objects.filter(pk=machine.pk, name=machine.name).exists():  # release 0.1.0 allowed a slash
        validate_machine_name(machine.name)
    _check_zones(machine, zones)
    unit_id, machine.unit = machine.unit_id, None
    _take_name_from_a_unit(machine)
    machine.full_clean()
    machine.save()
    dropped = Channel.objects.filter(machine=machine, hidden=False).exclude(pk__in=[zone.pk for zone in zones])
    touched = {unit_id, *dropped.values_list("module__unit", flat=True), *(zone.module.unit_id for zone in zones)}
    dropped.update(machine=None, position=0)
    for position, zone in enumerate(zones, 1):
        zone.machine, zone.position = machine, position
    Channel.objects.bulk_update(zones, ["machine", "position"])
    for unit in Unit.objects.in_service().filter(pk__in=[pk for pk in touched if pk]):
        name_own_machine(unit)
        if machine.kind == Machine.Kind.FURNACE:
            _watch_area_links(unit)
        note_zones_changed(unit)
    return machine


@transaction.atomic
def remove_machine(machine: Machine) -> None:
    """Its zones go back to their units' own machines."""
    units = list(Unit.objects.in_service().filter(modules__channels__machine=machine).distinct())
    machine.channels.update(machine=None, position=0)
    machine.removed_at = timezone.now()
    machine.save(update_fields=["removed_at"])
    for unit in units:
        name_own_machine(unit)
        note_zones_changed(unit)


def move_zone(zone: Channel, machine_name: str) -> None:
    """Puts a zone at the end of the machine of that name, which is made if need be. No name is its unit's own."""
    zone.machine, zone.position = None, 0
    if machine_name:
        zone.machine = Machine.objects.in_service().filter(name=machine_name, unit=None).first()
        if zone.machine is None:
            zone.machine = Machine(name=machine_name)
            _take_name_from_a_unit(zone.machine)
            zone.machine.save()
        zone.position = (zone.machine.channels.aggregate(last=Max("position"))["last"] or 0) + 1
    Machine.objects.filter(channels=zone).update(revision=F("revision") + 1)
    zone.save(update_fields=["machine", "position"])


def note_zones_changed(unit: Unit) -> None:
    """Has whoever shows a machine with zones on this unit look it up again."""
    on_it = Machine.objects.filter(Q(unit=unit) | Q(channels__module__unit=unit))
    Machine.objects.filter(pk__in=on_it.values("pk")).update(revision=F("revision") + 1)


def name_own_machine(unit: Unit) -> None:
    """Gives a unit its own machine, under the unit's name or the nearest that is free."""
    machine = Machine.objects.filter(unit=unit).first() or Machine(unit=unit)
    machine.name = _free_name(unit.name, machine)
    machine.save()


def _take_name_from_a_unit(machine: Machine) -> None:
    holder = Machine.objects.in_service().filter(name=machine.name).exclude(unit=None).exclude(pk=machine.pk).first()
    if holder:
        holder.name = _free_name(machine.name, machine)
        holder.save(update_fields=["name"])


def _free_name(name: str, machine: Machine) -> str:
    others = Machine.objects.in_service().exclude(pk=machine.pk).filter(name__startswith=name[:_NAME_ROOM])
    taken = set(others.values_list("name", flat=True))
    candidates = (f"{name[:_NAME_ROOM]} ({number})" if number > 1 else name for number in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def _check_zones(machine: Machine, zones: Sequence[Channel]) -> None:
    if not 1 <= len(zones) <= MOST_ZONES or len(set(zones)) < len(zones):
        raise ValidationError(Message("Give a machine from 1 to {most} zones, each once.", most=MOST_ZONES))
    stored = Channel.objects.filter(pk__in=[zone.pk for zone in zones]).order_by("pk").select_for_update()
    for zone in stored:
        if zone.machine_id not in (None, machine.pk):
            raise ValidationError(
                Message(
                    "{unit}, channel {number} is a zone of {machine}. Take it out of that machine first.",
                    unit=zone.unit,
                    number=zone.number,
                    machine=zone.machine,
                )
            )


def _watch_area_links(unit: Unit) -> None:
    """A furnace's place in its linked memory areas is followed only while the scans know of the links."""
    if links := unit.catalog.item_for(ItemRole.NEXT_AREA):
        Unit.objects.filter(pk=unit.pk).update(also_watched=sorted({*unit.also_watched, links.key}))
