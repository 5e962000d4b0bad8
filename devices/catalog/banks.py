"""A bank is one stored copy of an item: a memory area, or a pattern or segment of a program.

People name it by area, pattern and segment. Everything below the catalog knows it as one number from 1,
or None for the copy that is running.
"""

import math
from collections.abc import Sequence

from devices.catalog.items import Catalog, Item
from devices.errors import Refused


def bank_of(
    catalog: Catalog, item: Item, *, area: int | None = None, pattern: int | None = None, segment: int | None = None
) -> int | None:
    if area is not None:
        _check_area(catalog, item, area)
    bank = 0
    for name, index in (("pattern", pattern), ("segment", segment)):
        count = item.indexes.get(name)
        if count is None:
            if index is not None:
                raise Refused(f"{item.key} is not kept by {name}, so it takes none.")
        elif index is None or not 1 <= index <= count:
            raise Refused(f"{item.key} needs a {name} from 1 to {count}.")
        else:
            bank = bank * count + index - 1
    return bank + 1 if item.indexes else area


def banks_of(catalog: Catalog, item: Item) -> Sequence[int | None]:
    """Every copy of the item. The running area is one of the stored ones."""
    count = math.prod(item.indexes.values()) if item.indexes else catalog.areas if item.in_area else 0
    return range(1, count + 1) or [None]


def indexes_of(item: Item, bank: int | None) -> dict[str, int]:
    if bank is None:
        return {}
    indexes: dict[str, int] = {}
    rest = bank - 1
    for name, count in reversed(list(item.indexes.items())):
        rest, index = divmod(rest, count)
        indexes = {name: index + 1, **indexes}
    return indexes or {"area": bank}


def describe_bank(item: Item, bank: int | None) -> str:
    return "" if bank is None else f" in {', '.join(f'{name} {n}' for name, n in indexes_of(item, bank).items())}"


def _check_area(catalog: Catalog, item: Item, area: int) -> None:
    if not catalog.areas:
        raise Refused(f"{catalog.model} has no memory areas.")
    if not item.in_area:
        raise Refused(f"{item.key} is not kept in memory areas, so it takes no area.")
    if not 1 <= area <= catalog.areas:
        raise Refused(f"There is no memory area {area}. The areas are 1 to {catalog.areas}.")
