"""What a scanner needs to know of the site's links and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from devices.links.endpoint import Scheme
from devices.models import Unit


@dataclass(frozen=True)
class UnitConfig:
    """A unit as its poller needs it. A change to any field that is compared restarts the poller."""

    id: int
    name: str
    model: str
    address: int
    options: dict[str, str]
    period: float
    discoveries_asked: int = 0
    power_cycles_stated: int = 0
    remembered: Mapping[str, Any] = field(default_factory=dict, compare=False)
    config_version: int = field(default=0, compare=False)
    also_watched: Sequence[str] = field(default=(), compare=False)


@dataclass(frozen=True)
class LinkConfig:
    id: int
    url: str
    place: str
    worker: str
    owner: str
    trace_wanted: bool
    units: dict[int, UnitConfig]

    @cached_property
    def movable(self) -> bool:
        """True if any scanner can reach it."""
        return not self.worker and Scheme(self.url.partition(":")[0].strip().lower()).on_socket


def load_links() -> list[LinkConfig]:
    """The links that have a unit in service."""
    of_a_link = [f"link__{each.name}" for each in fields(LinkConfig) if each.name != "units"]
    of_a_unit = [each.name for each in fields(UnitConfig)]
    links: dict[int, LinkConfig] = {}
    for unit in Unit.objects.in_service().order_by("pk").values(*of_a_link, *of_a_unit):
        link = {name.removeprefix("link__"): unit.pop(name) for name in of_a_link}
        config = links.setdefault(link["id"], LinkConfig(**link, units={}))
        config.units[unit["id"]] = UnitConfig(**unit | {"period": float(unit["period"])})
    return list(links.values())
