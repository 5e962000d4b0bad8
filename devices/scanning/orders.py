"""What a scanner needs to know of its links and units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from devices.models import Unit


@dataclass(frozen=True)
class UnitOrders:
    """A change to any field that is compared restarts that unit's poll."""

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


def orders_for(owner: str) -> dict[int, LinkOrders]:
    links: dict[int, LinkOrders] = {}
    units = Unit.objects.in_service().filter(link__owner=owner).order_by("pk")
    for unit in units.values("link", "link__url", "link__trace_wanted", *(each.name for each in fields(UnitOrders))):
        link, url, trace_wanted = unit.pop("link"), unit.pop("link__url"), unit.pop("link__trace_wanted")
        orders = links.setdefault(link, LinkOrders(url, {}, trace_wanted))
        orders.units[unit["id"]] = UnitOrders(**unit | {"period": float(unit["period"])})
    return links
