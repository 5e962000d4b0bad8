"""Values that change, as a table of zones by items."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from devices.catalog.items import Item
from devices.models import Unit
from hmi.pages.common.zones import names_of


class GridCell(NamedTuple):
    unit: Unit
    channel: int
    item: Item
    old: Decimal | None
    new: Decimal | None
    measure: str = ""
    differs: bool = True
    # A load's outcome, or nothing.
    outcome: str = ""

    @property
    def difference(self) -> str:
        is_a_number = self.old is not None and self.new is not None and not self.item.labels
        return f"{(self.new or 0) - (self.old or 0):+f}" if is_a_number and self.old != self.new else ""


@dataclass
class Grid:
    # Each item, with its measures.
    columns: list[tuple[Item, str]]
    # Each zone's name, with a cell or None for each column.
    rows: list[tuple[str, list[GridCell | None]]]

    @classmethod
    def of(cls, cells: Iterable[GridCell]) -> "Grid":
        zones: dict[tuple[Unit, int], dict[str, GridCell]] = {}
        items: dict[str, Item] = {}
        measures: dict[str, set[str]] = {}
        for cell in cells:
            zones.setdefault((cell.unit, cell.channel), {})[cell.item.key] = cell
            items.setdefault(cell.item.key, cell.item)
            measures.setdefault(cell.item.key, set()).add(cell.measure)
        keys = sorted(items, key=lambda key: key != "sv")
        units = list(dict.fromkeys(unit for unit, _ in zones))
        names = names_of({unit: [channel for own, channel in zones if own == unit] for unit in units})
        order = {zone: position for position, zone in enumerate(names)}
        in_order = sorted(zones, key=lambda zone: (order.get((zone[0].pk, zone[1]), len(order)), zone[1]))
        return cls(
            [(items[key], ", ".join(sorted(measures[key] - {""}))) for key in keys],
            [
                (names.get((unit.pk, n), f"{unit} {n}"), [zones[unit, n].get(key) for key in keys])
                for unit, n in in_order
            ],
        )
