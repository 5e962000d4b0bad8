"""What a recipe may hold: the settings that describe a product, as opposed to the machine or its state."""

from functools import cache

from devices.catalog.forms import Number
from devices.catalog.items import Catalog, Item, Scope
from devices.catalog.traits import Purpose
from devices.messages import Message

_LEADING = ("sv", "p", "i", "d")


@cache
def recipe_items(catalog: Catalog) -> tuple[Item, ...]:
    """SV and PID first, then the rest in the catalog's order."""
    items = [item for item in catalog if exclusion(item, catalog) is None]
    return tuple(sorted(items, key=lambda item: _LEADING.index(item.key) if item.key in _LEADING else len(_LEADING)))


def exclusion(item: Item, catalog: Catalog) -> str | None:
    """Why a recipe cannot hold `item`, if it cannot. An item that nothing speaks for is left out."""
    kind = catalog.kinds.get(item.module)
    if item.read_only:
        return Message("it is read-only")
    if item.scope is not Scope.CHANNEL or not (kind and kind.controls) or not isinstance(item.form, Number):
        return Message("it is not a setting of one control loop")
    if item.needs_initial_mode or item.needs_power_cycle:
        return Message("it is an initial setting")
    if item.needs_stop:
        return Message("it can be changed only in STOP")
    if item.danger:
        return Message("it is dangerous to change")
    if not item.momentary and (item.in_area or item.indexes or item.purpose is Purpose.PRODUCT):
        return None
    if item.momentary or item.operator or item.purpose is Purpose.OPERATION:
        return Message("it is a command or a mode")
    return Message("it sets up or calibrates the machine, and does not describe a product")


@cache
def last_numbers(catalog: Catalog) -> dict[str, int]:
    """The highest channel, pattern and segment of a model. The last two are 0 where it stores no programs."""
    channels = max(kind.slots * kind.channels for kind in catalog.kinds.values() if kind.controls)
    indexes = {name: max(item.indexes.get(name, 0) for item in catalog) for name in ("pattern", "segment")}
    return {"channel": channels, **indexes}
