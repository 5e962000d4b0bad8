"""All of a unit's memory areas at once, and the ramp-and-soak profile that they make."""

from collections.abc import Mapping
from typing import NamedTuple

from devices.catalog.banks import banks_of
from devices.catalog.items import Catalog
from devices.catalog.traits import ItemRole
from devices.commands.submit import request_bulk_read
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Unit
from devices.writes.values import PointRef, ReadResult, WantedValue

TOPIC = "areas"


class Stage(NamedTuple):
    """One area of a profile. Times are seconds from the start. The last area is held for good, and has no end."""

    area: int
    sv: float
    begins: float
    reached: float
    ends: float | None


def request_areas(unit: Unit) -> BulkRead:
    catalog = unit.catalog
    if not catalog.areas:
        raise Refused(Message("{unit} has no memory areas.", unit=unit))
    items = [item for item in catalog if item.in_area or item.key == "area" or item.role is ItemRole.RAMP_UNIT_TIME]
    refs = (
        PointRef(item.key, n, bank)
        for item in items
        for bank in banks_of(catalog, item)
        for n in unit.layout.locations(item)
    )
    return request_bulk_read(unit, [WantedValue(ref) for ref in refs], TOPIC)


def profile(catalog: Catalog, seen: Mapping[PointRef, ReadResult], channel: int, first: int) -> list[Stage]:
    """The stages from area `first` along its links. Links that form a circle are followed once."""

    def result_of(role: ItemRole, area: int | None) -> ReadResult | None:
        item = catalog.item_for(role)
        return seen.get(PointRef(item.key, channel, area)) if item else None

    stages: list[Stage] = []
    area = first
    now = 0.0
    level = _number(seen.get(PointRef("sv", channel, first)))
    ramp_seconds = _number(result_of(ItemRole.RAMP_UNIT_TIME, None)) or 60
    while area and PointRef("sv", channel, area) in seen:
        sv = _number(seen[PointRef("sv", channel, area)])
        rate = _number(result_of(ItemRole.RAMP_UP if sv > level else ItemRole.RAMP_DOWN, area)) / ramp_seconds
        reached = now + (abs(sv - level) / rate if rate else 0)
        # An area's soak begins when its ramp has ended.
        soak = result_of(ItemRole.SOAK_TIME, area)
        end = reached + _number(soak) * (60 if soak and soak.measure == "min" else 1)
        next_area = int(_number(result_of(ItemRole.NEXT_AREA, area)))
        is_repeat = any(stage.area == area for stage in stages)
        stages.append(Stage(area, sv, now, reached, end if next_area else None))
        if is_repeat:
            break
        area = next_area
        now = end
        level = sv
    return stages


def _number(result: ReadResult | None) -> float:
    return float(result.value or 0) if result else 0
