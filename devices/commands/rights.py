"""Who may write what. It is asked when a write is submitted, and again before each of its requests is sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.contrib.auth.models import Permission, User
from django.db.models import QuerySet
from django.dispatch import Signal

from devices.catalog.items import Item
from devices.db.prepared import PreparedQuery
from devices.errors import Refused
from devices.messages import Message, listed
from devices.models import Channel, Unit
from devices.writes.record import Claim
from devices.writes.values import WantedValue
from devices.zones import machines_reached

# Sent with a `job` before each request of a load. A receiver raises Refused if its approval no longer holds.
checking_approval = Signal()

_ACCOUNT = PreparedQuery(
    lambda pk: User.objects.filter(pk=pk).values_list("username", "is_active", "is_superuser", "writable_machines")
)
_PERMISSIONS = PreparedQuery(lambda pk: _permission_names(user=pk).union(_permission_names(group__user=pk)))
_BANDED_CHANNELS = PreparedQuery(
    lambda pk: (
        Channel.objects.filter(module__unit=pk, module__controls=True)
        .exclude(band_low=None, band_high=None)
        .values_list("number", "pk")
    )
)


class Forbidden(Refused):
    """The user's roles do not allow it."""


@dataclass(frozen=True)
class Actor:
    """Who asks, and through what."""

    user: User
    via: str
    client_address: str = ""
    idempotency_key: str = ""


@dataclass(frozen=True)
class Writer:
    """A user's permissions as the database had them just now. A `User` would go by those that it has cached."""

    permissions: frozenset[str]
    is_superuser: bool
    # The ids of the machines that they are limited to, if they are.
    machines: frozenset[int] = frozenset()

    def has_perm(self, permission: str) -> bool:
        return self.is_superuser or permission in self.permissions


def may_write(user: User | Writer, item: Item, bank: int | None = None) -> bool:
    if item.read_only:
        return False
    return user.has_perm("devices.configure") or (item.operator and bank is None and user.has_perm("devices.operate"))


def writer(user_id: int, permission: str = "") -> Writer:
    """Looks a user up, and raises Forbidden unless they may write at all."""
    rows = _ACCOUNT.rows(user_id)
    name, is_active, is_superuser, _ = rows[0]
    if not is_active:
        raise Forbidden(Message("The account {name} has been deactivated.", name=name))
    permissions = frozenset(f"{app}.{codename}" for app, codename in _PERMISSIONS.rows(user_id))
    user = Writer(permissions, is_superuser, frozenset(machine for *_, machine in rows if machine))
    if permission and not user.has_perm(permission):
        raise Forbidden(Message("Your role does not allow this."))
    if not (permission or user.has_perm("devices.operate") or user.has_perm("devices.configure")):
        raise Forbidden(Message("Your role does not allow writing to devices."))
    return user


def check_rights(user: Writer, unit: Unit, values: Sequence[WantedValue | Claim], permission: str = "") -> None:
    """Checks each value's machine, role and band. A `permission` stands in for the last two."""
    if user.machines:
        check_machines(user, machines_reached(unit, (each.ref for each in values)))
    if permission:
        return
    for key, bank in {(each.ref.item, each.ref.bank) for each in values}:
        item = unit.catalog.find(key)
        if not may_write(user, item, bank):
            if item.operator:
                raise Forbidden(Message("Only an engineer may change {key} outside the running area.", key=key))
            raise Forbidden(Message("Only an engineer may change {key}.", key=key))
    if not user.has_perm("devices.configure"):
        _check_bands(unit, {each.ref.number or 0: each for each in values if each.ref.item == "sv"})


def check_machines(user: Writer, machines: Mapping[int, str]) -> None:
    if user.machines and (others := sorted(name for pk, name in machines.items() if pk not in user.machines)):
        raise Forbidden(
            Message("You may write only to your own machines, and this reaches {others}.", others=listed(others))
        )


def check_own_machines(user_id: int | None, machines: Mapping[int, str]) -> None:
    """For a change to machines that is no write to a device, and so needs no role that may write."""
    own = frozenset(machine for *_, machine in _ACCOUNT.rows(user_id) if machine)
    check_machines(Writer(frozenset(), False, own), machines)


def _check_bands(unit: Unit, by_channel: dict[int, WantedValue | Claim]) -> None:
    banded = [pk for number, pk in _BANDED_CHANNELS.rows(unit.pk) if number in by_channel] if by_channel else []
    for channel in Channel.objects.filter(pk__in=banded) if banded else ():
        sv = by_channel[channel.number]
        measure = sv.measure or unit.last_measure("sv", channel.number)
        if sv.value is not None and not (channel.in_band(sv.value, measure) or _is_standby(channel, sv.value, measure)):
            raise Refused(
                Message(
                    "{value} is outside the operator band of {channel}, which is {band}.",
                    value=sv.value,
                    channel=channel,
                    band=channel.band_in(measure),
                )
            )


def _is_standby(channel: Channel, value: Decimal, measure: str) -> bool:
    """The temperature that an engineer has stored for a machine's standby lies outside a band as a rule."""
    machine = channel.machine
    stored = machine and not machine.standby_is_offset and (machine.standby_value, machine.standby_measure)
    return stored == (value, measure)


def _permission_names(**held_by: int) -> "QuerySet[Permission, Any]":
    return Permission.objects.filter(**held_by).order_by().values_list("content_type__app_label", "codename")
