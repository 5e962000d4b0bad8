"""What a recipe file says, whatever its format."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

from devices.catalog.items import Catalog
from devices.messages import Message
from hmi.recipes.files.items import recipe_items
from hmi.recipes.files.problems import BadFile


@dataclass(frozen=True)
class SheetEntry:
    channel: int
    item: str
    value: Decimal
    pattern: int | None = None
    segment: int | None = None


@dataclass(frozen=True)
class Sheet:
    entries: tuple[SheetEntry, ...]
    # "°C", "°F", or "" where the file does not say.
    degrees: str = ""


def in_order(entries: Iterable[SheetEntry], catalog: Catalog) -> tuple[SheetEntry, ...]:
    """Sorts entries, so that the arrangement of a file's rows and columns makes no difference."""
    rank = {item.key: position for position, item in enumerate(recipe_items(catalog))}
    return tuple(sorted(entries, key=lambda e: (e.channel, e.pattern or 0, e.segment or 0, rank[e.item])))


def sheet_of(entries: list[SheetEntry], degrees: str, catalog: Catalog) -> Sheet:
    if not entries:
        raise BadFile(Message("The file holds no values."))
    return Sheet(in_order(entries, catalog), degrees)


def first_readable(attempts: Iterable[Callable[[], Sheet]]) -> Sheet:
    """Returns the first way of decoding a file that works. If none does, the closest is reported."""
    refusals = []
    for attempt in attempts:
        try:
            return attempt()
        except BadFile as refusal:
            refusals.append(refusal)
    raise min(refusals, key=lambda refusal: len(refusal.problems))
