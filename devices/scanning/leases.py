"""Each link has one owner, by a lease that runs on the database's clock."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from django.db.models import Q
from django.db.models.functions import Now

from devices.links.serial_port import port_exists
from devices.models import Link, Unit, Worker

LEASE = timedelta(seconds=6)
# An owner stops writing this long after its last renewal, well before another can take over.
WRITING_SECONDS = 4


@dataclass(frozen=True)
class UnitOrders:
    """What a scanner needs to know of a unit. A change to any field that is compared restarts that unit's poll."""

    id: int
    name: str
    model: str
    address: int
    options: dict[str, str]
    period: float
    discoveries_asked: int = 0
    edition: int = field(default=0, compare=False)
    also_watched: Sequence[str] = field(default=(), compare=False)


@dataclass(frozen=True)
class LinkOrders:
    url: str
    units: dict[int, UnitOrders]
    trace_wanted: bool


def renew(owner: str, worker: str | None) -> dict[int, LinkOrders]:
    """Keeps the owner's links, takes free ones, and returns all that it holds.

    `worker` is the name of a scan worker, or None for the only scanner of a site.
    """
    Link.objects.filter(owner=owner).update(lease_until=Now() + LEASE)
    Worker(owner, Now() + LEASE).save()
    free = Link.objects.filter(Q(lease_until=None) | Q(lease_until__lt=Now()))
    wanted = free.filter(pk__in=Unit.objects.in_service().values("link"))
    if reachable := [link.pk for link in wanted.only("url", "place", "worker") if _within_reach(link, worker)]:
        free.filter(pk__in=reachable).update(owner=owner, lease_until=Now() + LEASE)
    return _orders(owner)


def release(owner: str | None = None) -> None:
    """Without an owner, frees every link: for a process that knows itself to be the only one."""
    held = Link.objects.all() if owner is None else Link.objects.filter(owner=owner)
    held.update(owner="", lease_until=None)
    Worker.objects.filter(Q() if owner is None else Q(owner=owner) | Q(alive_until__lt=Now())).delete()


def _within_reach(link: Link, worker: str | None) -> bool:
    if worker is None or link.worker:
        return worker in (None, link.worker)
    return link.url.partition(":")[0].lower().endswith("tcp") or port_exists(link.place)


def _orders(owner: str) -> dict[int, LinkOrders]:
    links: dict[int, LinkOrders] = {}
    units: Any = Unit.objects.in_service().filter(link__owner=owner).order_by("pk")
    fields = (
        "link",
        "link__url",
        "link__trace_wanted",
        "pk",
        "name",
        "model",
        "address",
        "options",
        "period",
        "discoveries_asked",
        "edition",
        "also_watched",
    )
    for link, url, trace_wanted, pk, name, model, address, options, period, *rest in units.values_list(*fields):
        orders = links.setdefault(link, LinkOrders(url, {}, trace_wanted))
        orders.units[pk] = UnitOrders(pk, name, model, address, options, float(period), *rest)
    return links
