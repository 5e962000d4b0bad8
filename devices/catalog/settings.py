"""What a scan knows of a unit besides its frames."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from devices.catalog.layout import Layout
from devices.catalog.points import Point
from devices.catalog.readings import Readings

# Live values beside the loops, such as contacts and CT currents: counts by item and number.
Signals: TypeAlias = Mapping[str, Mapping[int | None, int]]


@dataclass(frozen=True, eq=False)
class Settings:
    """A unit's modules and watched items. A new one is made whenever they change."""

    layout: Layout
    readings: Readings

    def point(self, key: str, number: int | None, bank: int | None = None) -> Point:
        item = self.readings.catalog[key]
        return Point(self.readings, item, self.layout.location(item, number), bank)
