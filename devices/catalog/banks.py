"""A bank is one stored copy of an item: a memory area, or a pattern or segment of a program.

People name it by area, pattern and segment. Everything below the catalog knows it as one number from 1,
or None for the copy that is running.
"""

import math
from collections.abc import Mapping, Sequence

from devices.catalog.items import Catalog, Item
from devices.errors import Refused
from devices.messages import Message, listed

INDEX_WORDS = {
    "channel": Message("channel"),
    "area": Message("area"),
    "pattern": Message("pattern"),
    "segment": Message("segment"),
    "signal": Message("signal"),
}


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
                raise Refused(
                    Message("{key} is not kept by {name}, so it takes none.", key=item.key, name=INDEX_WORDS[name])
                )
        elif index is None or not 1 <= index <= count:
            raise Refused(
                Message("{key} needs a {name} from 1 to {count}.", key=item.key, name=INDEX_WORDS[name], count=count)
            )
        else:
            bank = bank * count + index - 1
    return bank + 1 if item.indexes else area


def banks_of(catalog: Catalog, item: Item) -> Sequence[int | None]:
    """Every bank of the item. The running area is one of the stored ones."""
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


def describe_indexes(indexes: Mapping[str, int]) -> Message:
    """Indexes in words, such as "pattern 2, segment 5"."""
    return listed(Message("{index} {number}", index=INDEX_WORDS[name], number=n) for name, n in indexes.items())


def _check_area(catalog: Catalog, item: Item, area: int) -> None:
    if not catalog.areas:
        raise Refused(Message("{model} has no memory areas.", model=catalog.model))
    if not item.in_area:
        raise Refused(Message("{key} is not kept in memory areas, so it takes no area.", key=item.key))
    if not 1 <= area <= catalog.areas:
        raise Refused(
            Message("There is no memory area {area}. The areas are 1 to {areas}.", area=area, areas=catalog.areas)
        )
