"""Adding, changing and removing units, and keeping their modules and channels in step with the device."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from devices.catalog.layout import Layout
from devices.drivers.remembered import Remembered
from devices.drivers.target import Target
from devices.errors import Refused
from devices.links.endpoint import Endpoint
from devices.links.serial_port import real_name
from devices.machines import name_own_machine, note_zones_changed
from devices.messages import Message
from devices.models import Channel, Link, Machine, Module, Unit
from devices.models.plant import layouts_of


@transaction.atomic
def save_unit(unit: Unit, *, name: str, target: Target, period: Decimal, worker: str = "") -> Unit:
    """Adds or changes a unit. Raises ValidationError, or BadTarget for one that must not be scanned."""
    target.family.check_scannable(target.options)
    unit.name, unit.period = name.strip(), period
    unit.model, unit.address, unit.options = target.model, target.address, dict(target.options)
    unit.link = _link_for(unit, target, worker)
    unit.clean_fields()
    unit.validate_constraints()
    _check_wire_address_is_free(unit)
    unit.save(update_fields=["name", "period", "model", "address", "options", "link"] if unit.pk else None)
    name_own_machine(unit)
    Link.objects.filter(units=None).delete()
    return unit


@transaction.atomic
def remove_unit(unit: Unit) -> None:
    unit.removed_at = timezone.now()
    unit.save(update_fields=["removed_at"])
    Machine.objects.filter(unit=unit).update(removed_at=unit.removed_at)
    note_zones_changed(unit)


@transaction.atomic
def record_scan(
    unit_id: int, layout: Layout | None, readings: dict[str, Any], remarks: str, discovery: int = 0
) -> None:
    """`layout` is None where it is known not to have changed."""
    if layout and set(layout.modules) != set(layouts_of([unit_id])[unit_id].modules):
        _record_layout(Unit.objects.get(pk=unit_id), layout)
    _give_bands_their_measure(unit_id)
    Unit.objects.filter(pk=unit_id).update(
        last_readings=readings, remarks=remarks, problem="", discoveries_made=discovery
    )


def _give_bands_their_measure(unit_id: int) -> None:
    """A band that was set with no measure known is taken to be in the first one that its zone is seen in."""
    without = Channel.objects.filter(module__unit=unit_id, band_measure="").exclude(band_low=None, band_high=None)
    if channels := list(without):
        unit = Unit.objects.get(pk=unit_id)
        for channel in channels:
            without.filter(pk=channel.pk).update(band_measure=unit.last_measure("sv", channel.number))


def doubts_left_at(target: Target) -> Remembered:
    """What was pending on the last unit that was removed from this address. Adding it again is no power cycle."""
    there = Unit.objects.filter(link__place=str(target.endpoint), model=target.model, address=target.address)
    last = there.exclude(removed_at=None).order_by("-removed_at").first()
    if last is None or not last.pending_channels:
        return Remembered()
    return replace(Remembered.from_json(last.remembered), power_cycles_stated=0)


def record_remembered(unit_id: int, remembered: Remembered) -> None:
    Unit.objects.filter(pk=unit_id).update(remembered=remembered.to_json())


def state_power_cycle(unit: Unit) -> None:
    """Takes an engineer's word that the unit has been switched off and on, so that its inputs are as they are set."""
    if not unit.pending_channels:
        raise Refused(Message("No change on {unit} is waiting for a power cycle.", unit=unit))
    Unit.objects.filter(pk=unit.pk).update(power_cycles_stated=F("power_cycles_stated") + 1)


def record_remarks(unit_id: int, remarks: str) -> None:
    Unit.objects.filter(pk=unit_id).update(remarks=remarks)


def record_problem(unit_id: int, problem: str) -> None:
    Unit.objects.filter(pk=unit_id).update(problem=problem)


def _record_layout(unit: Unit, layout: Layout) -> None:
    """What has gone is only marked, so that a module that drops out is missed and keeps its names."""
    channels = Channel.objects.filter(module__unit=unit).select_related("module")
    known = {(channel.module.kind, channel.number): channel for channel in channels}
    unit.modules.update(fitted=False)
    channels.update(fitted=False)
    modules = Module.objects.bulk_create(
        (
            Module(unit=unit, kind=found.kind, address=found.address, controls=unit.catalog.kinds[found.kind].controls)
            for found in layout.modules
        ),
        update_conflicts=True,
        unique_fields=["unit", "kind", "address"],
        update_fields=["fitted", "controls"],
    )
    new = []
    for found, module in zip(layout.modules, modules, strict=True):
        if kept := [known[found.kind, number].pk for number in found.channels if (found.kind, number) in known]:
            Channel.objects.filter(pk__in=kept).update(fitted=True, module=module)
        new += [
            Channel(module=module, number=n, new=bool(known)) for n in found.channels if (found.kind, n) not in known
        ]
    Channel.objects.bulk_create(new)


@transaction.atomic
def accept_changes(unit: Unit) -> int:
    """Drops the modules and channels that have been taken out for good. Their history stays."""
    Channel.objects.filter(module__unit=unit).update(new=False)
    channels, _ = Channel.objects.filter(module__unit=unit, fitted=False).delete()
    unit.modules.filter(fitted=False).delete()
    unit.announce_config_version()
    note_zones_changed(unit)
    return channels


def _check_wire_address_is_free(unit: Unit) -> None:
    """Families count their switches differently, so two switches can mean one address."""
    if unit.target.through_a_plc:
        return
    for other in unit.link.units.filter(removed_at=None).exclude(pk=unit.pk):
        if other.target.wire_address == unit.target.wire_address:
            raise ValidationError(
                Message(
                    "{name} already answers at address {address} on this link.",
                    name=other.name,
                    address=other.target.wire_address,
                )
            )


def link_at(endpoint: Endpoint, worker: str) -> Link | None:
    """The link to an endpoint, under whichever of its names it was first given."""
    links = Link.objects.filter(worker=worker).defer("trace")
    if not endpoint.scheme.on_socket and not worker:  # a worker's ports are not this computer's
        return next((link for link in links if real_name(link.place) == real_name(endpoint.place)), None)
    return links.filter(place__in=map(str, endpoint.under_all_names())).first()


def _link_for(unit: Unit, target: Target, worker: str) -> Link:
    link = link_at(target.endpoint, worker)
    if link is None or not link.units.filter(removed_at=None).exclude(pk=unit.pk).exists():
        link, _ = Link.objects.get_or_create({"url": target.url}, place=str(target.endpoint), worker=worker)
    endpoint = replace(target.endpoint, place=Endpoint.parse(link.url).place)
    neighbour = link.units.filter(removed_at=None).exclude(pk=unit.pk).first()
    if neighbour is None:
        link.url = target.url
        link.full_clean()
        link.save(update_fields=["url"])
    elif endpoint != neighbour.target.endpoint or replace(target, url=link.url).endpoint != endpoint:
        raise ValidationError(
            Message(
                "{name} is already on {endpoint}, as {url} at {baud} bps. Units on one line must share its protocol "
                "and settings.",
                name=neighbour.name,
                endpoint=endpoint,
                url=link.url,
                baud=neighbour.target.endpoint.baud,
            )
        )
    return link
