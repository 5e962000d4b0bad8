"""What a recipe file says, whatever its format."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from devices.catalog.items import Catalog
from devices.catalog.measures import degrees_in
from devices.errors import Refused
from devices.messages import Message
from hmi.recipes.files.items import recipe_items

NO_VALUES = Message("The file holds no values.")


@dataclass(frozen=True, slots=True)
class SheetEntry:
    channel: int
    item: str
    value: Decimal
    pattern: int | None = None
    segment: int | None = None
    # The one that the file states for this value, if any.
    measure: str = ""


@dataclass(frozen=True)
class Sheet:
    """One product's values."""

    entries: tuple[SheetEntry, ...]
    # "°C" or "°F", where the file states them for every temperature that has none of its own.
    degrees: str = ""
    product: str = ""
    # What was ignored or presumed in reading it.
    notes: tuple[str, ...] = field(default=(), compare=False)


def in_order(entries: Iterable[SheetEntry], catalog: Catalog) -> tuple[SheetEntry, ...]:
    """Sorts entries, so that the arrangement of a file's rows and columns makes no difference."""
    rank = {item.key: position for position, item in enumerate(recipe_items(catalog))}
    return tuple(sorted(entries, key=lambda e: (e.channel, e.pattern or 0, e.segment or 0, rank[e.item])))


def check_one_kind_of_degrees(entries: Iterable[SheetEntry]) -> None:
    seen: dict[int, str] = {}
    for entry in entries:
        if (degrees := degrees_in(entry.measure)) and seen.setdefault(entry.channel, degrees) != degrees:
            raise Refused(
                Message("Channel {channel} has values in both °C and °F. Use one of them.", channel=entry.channel)
            )
