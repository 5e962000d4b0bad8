"""One web server publishes for the whole site, by a lease that runs on the database's clock."""

from typing import NamedTuple

from django.db.models import Q
from django.db.models.functions import Now

from hmi.models import Broker

LEASE = Broker.LEASE


class ConnectionStatus(NamedTuple):
    """How a connection is. With no field set, it is still being made."""

    connected: bool = False
    problem: str = ""
    detail: str = ""


def renew(owner: str, revision: int | None, status: ConnectionStatus) -> Broker | None:
    """Keeps or takes the lease, and stores how the connection made from `revision` is. None while MQTT is off."""
    if (broker := Broker.objects.filter(enabled=True).first()) is None:
        return None
    # One that ends too far ahead was made before the clock was set back.
    lapsed = Q(lease_until=None) | Q(lease_until__lt=Now()) | Q(lease_until__gt=Now() + 2 * LEASE)
    ours = Broker.objects.filter(Q(owner=owner) | lapsed)
    current_status = status if revision == broker.revision else ConnectionStatus()
    taken = ours.filter(revision=broker.revision).update(
        owner=owner, lease_until=Now() + LEASE, **current_status._asdict()
    )
    if taken:
        broker.owner = owner
    elif broker.owner == owner:
        return renew(owner, revision, status)  # it was changed or taken between the two queries
    return broker


def release(owner: str) -> None:
    Broker.objects.filter(owner=owner).update(owner="", lease_until=None, **ConnectionStatus()._asdict())
