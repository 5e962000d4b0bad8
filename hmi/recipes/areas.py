"""All of a unit's memory areas at once, and the ramp-and-soak profile that they make."""

from collections.abc import Mapping
from typing import NamedTuple

from devices.catalog.banks import banks_of
from devices.commands.bulk_queue import request_bulk_read
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Unit
from devices.writes.values import PointRef, ReadResult, WantedValue

TOPIC = "areas"

_CONTEXT = ("area", "ramp_unit_time")


class Stage(NamedTuple):
    """Times are seconds from the start. The last area is held for good, and so has no end."""

    area: int
    sv: float
    begins: float
    reached: float
    ends: float | None


def request_areas(unit: Unit) -> BulkRead:
    catalog = unit.catalog
    if not catalog.areas:
        raise Refused(Message("{unit} has no memory areas.", unit=unit))
    items = [item for item in catalog if item.in_area or item.key in _CONTEXT]
    refs = (
        PointRef(item.key, n, bank)
        for item in items
        for bank in banks_of(catalog, item)
        for n in unit.layout.locations(item)
    )
    return request_bulk_read(unit, [WantedValue(ref) for ref in refs], TOPIC)


def profile(seen: Mapping[PointRef, ReadResult], channel: int, first: int) -> list[Stage]:
    """From `first` along its links, once round a loop. An area's soak begins when its ramp has ended."""

    def number(key: str, area: int | None) -> float:
        return float(found.value or 0) if (found := seen.get(PointRef(key, channel, area))) else 0

    stages: list[Stage] = []
    area, now, level = first, 0.0, number("sv", first)
    while area and PointRef("sv", channel, area) in seen:
        sv, soak = number("sv", area), seen[PointRef("soak_time", channel, area)]
        rate = number("ramp_up" if sv > level else "ramp_down", area) / (number("ramp_unit_time", None) or 60)
        reached = now + (abs(sv - level) / rate if rate else 0)
        link, again = int(number("link_area", area)), any(stage.area == area for stage in stages)
        end = reached + float(soak.value or 0) * (60 if soak.measure == "min" else 1)
        stages.append(Stage(area, sv, now, reached, end if link else None))
        area, now, level = 0 if again else link, end, sv
    return stages
