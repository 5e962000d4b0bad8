"""Who may write what. It is asked when a write is submitted, and again before each of its requests is sent."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.contrib.auth.models import User
from django.dispatch import Signal

from devices.catalog.items import Item
from devices.errors import Refused
from devices.messages import Message
from devices.models import Unit
from devices.writes.record import Claim
from devices.writes.values import WantedValue

# Sent with a `job` before each request of a load. A receiver raises Refused if its approval no longer holds.
checking_approval = Signal()


class Forbidden(Refused):
    """The user's roles do not allow it."""


@dataclass(frozen=True)
class Actor:
    """Who asks, and through what."""

    user: User
    via: str
    client_address: str = ""
    idempotency_key: str = ""


def may_write(user: User, item: Item, bank: int | None = None) -> bool:
    if item.read_only:
        return False
    return user.has_perm("devices.configure") or (item.operator and bank is None and user.has_perm("devices.operate"))


def writer(user_id: int, permission: str = "") -> User:
    """The user as the database has them now, if they may write at all. Django caches permissions."""
    user = User.objects.get(pk=user_id)
    if not user.is_active:
        raise Forbidden(Message("The account {name} has been deactivated.", name=user.get_username()))
    if permission and not user.has_perm(permission):
        raise Forbidden(Message("Your role does not allow this."))
    if not (permission or user.has_perm("devices.operate") or user.has_perm("devices.configure")):
        raise Forbidden(Message("Your role does not allow writing to devices."))
    return user


def check_rights(user: User, unit: Unit, values: Sequence[WantedValue | Claim], permission: str = "") -> None:
    """Checks values for a user that `writer` gave. A `permission` stands in for each value's own role and band."""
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


def _check_bands(unit: Unit, by_channel: dict[int, WantedValue | Claim]) -> None:
    banded = unit.loops().filter(number__in=by_channel).exclude(band_low=None, band_high=None) if by_channel else ()
    for channel in banded:
        sv = by_channel[channel.number]
        measure = sv.measure or unit.last_measure("sv", channel.number)
        if sv.value is not None and not channel.in_band(sv.value, measure):
            raise Refused(
                Message(
                    "{value} is outside the operator band of {channel}, which is {band}.",
                    value=sv.value,
                    channel=channel,
                    band=channel.band_in(measure),
                )
            )
