"""The values that have been read from a unit."""

from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

from devices.catalog.forms import Text
from devices.catalog.items import Catalog, Item
from devices.catalog.points import Held, Unread


class Readings:
    """What some of a unit's items held when they were last read."""

    def __init__(self, catalog: Catalog, running: Mapping[Item, Mapping[int | None, Held]] | None = None) -> None:
        self.catalog = catalog
        self._held: dict[tuple[Item, int | None], Mapping[int | None, Held]] = {
            (item, None): values for item, values in (running or {}).items()
        }

    def held(self, item: Item, number: int | None, bank: int | None = None) -> Held:
        try:
            return self._held[item, bank][number]
        except KeyError:
            raise Unread(item, number, bank) from None

    def of(self, item: Item) -> Mapping[int | None, Held] | None:
        return self._held.get((item, None))

    def running(self) -> dict[Item, Mapping[int | None, Held]]:
        """A copy of all but the stored banks."""
        return {item: values for (item, bank), values in self._held.items() if bank is None}

    def stored(self) -> dict[tuple[Item, int | None], Mapping[int | None, Held]]:
        """A copy of the stored banks, by item and bank."""
        return {(item, bank): values for (item, bank), values in self._held.items() if bank is not None}

    def store(self, item: Item, values: Mapping[int | None, Held], bank: int | None = None) -> bool:
        """Replaces the item's values, and says whether they have changed."""
        changed = self._held.get((item, bank)) != values
        self._held[item, bank] = values
        return changed

    def merge(self, item: Item, values: Mapping[int | None, Held], bank: int | None = None) -> None:
        self.store(item, {**self._held.get((item, bank), {}), **values}, bank)

    def to_json(self) -> dict[str, Any]:
        return {
            item.key: {str(number or ""): _to_json(held) for number, held in values.items()}
            for item, values in self.running().items()
        }

    @classmethod
    def from_json(cls, catalog: Catalog, data: Mapping[str, Any]) -> "Readings":
        readings = cls(catalog)
        for item in (catalog[key] for key in data if key in catalog):
            values = data[item.key]
            held = values.values()
            if str in map(type, held) and not isinstance(item.form, Text):
                held = [Decimal(each) if isinstance(each, str) else each for each in held]
            readings.store(item, dict(zip(_numbers(tuple(values)), held, strict=True)))
        return readings


def _to_json(held: Held) -> int | str:
    return str(held) if isinstance(held, Decimal) else held


@lru_cache(maxsize=256)
def _numbers(keys: tuple[str, ...]) -> list[int | None]:
    """Every write and page reads a unit's settings from JSON, and most items have the same numbers."""
    return [int(key) if key else None for key in keys]
