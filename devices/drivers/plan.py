"""What a driver is given to send."""

from collections.abc import Mapping
from dataclasses import dataclass

from devices.catalog.items import Item
from devices.catalog.layout import Layout
from devices.catalog.points import Point
from devices.catalog.readings import Readings
from devices.drivers.access.base import Values


@dataclass(frozen=True)
class Plan:
    """A write that has passed every check. Nothing of it has been sent."""

    item: Item
    bank: int | None
    layout: Layout
    readings: Readings
    points: Mapping[int | None, Point]
    values: Values
    before: Values
    # Those of `values` that go on the wire.
    changes: Values
