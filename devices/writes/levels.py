"""Tuning on a device that keeps it for each of several levels of SV, and shows that of the level in use."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import partial

from devices.catalog.items import Catalog, Item
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.writes.checks import place_of
from devices.writes.reader import PointReader, Projection
from devices.writes.values import PointRef, WantedValue, stored_ref


def without_what_levels_hold(catalog: Catalog, wanted_values: Collection[WantedValue]) -> list[WantedValue]:
    """Drops each value of the level in use that the levels give too, since another level may be in use by now."""
    levels: dict[tuple[str | None, int | None], list[Decimal | None]] = {}
    for wanted in wanted_values:
        levels.setdefault((wanted.ref.item, wanted.ref.number), []).append(wanted.value)

    def is_held(wanted: WantedValue) -> bool:
        values = levels.get((catalog[wanted.ref.item].level_key, wanted.ref.number), [])
        return wanted.value in values and len(set(values)) > 1

    return [wanted for wanted in wanted_values if not is_held(wanted)]


async def aimed_at_its_level(
    reader: PointReader, wanted: WantedValue, values: Mapping[PointRef, Decimal]
) -> WantedValue:
    """Aims tuning at the level that it is for: the one that it names, or else that of the SV among `values`.

    Where the bounds cannot be read it is left without a place, and must be written after that SV.
    """
    ref = wanted.ref
    level = wanted.place
    in_use = await reader.resolve(lambda: place_of(reader.point(ref)), [ref])
    sv = values.get(PointRef("sv", ref.number))
    if level is None and sv is not None:
        if not await _read_bounds(reader, ref.number):
            return wanted
        level = _level_of(sv, Projection(reader, values), ref.number)
        # A unit that hides its initial settings gives level 1, whichever is in use.
        sv_in_use = await reader.resolve(partial(reader.point(ref).setting, "sv_monitor"), [ref])
        if _level_of(sv_in_use, Projection(reader, {}), ref.number) != in_use:
            in_use = None
    if level is None or level == in_use:
        return wanted._replace(place=in_use)
    return wanted._replace(ref=stored_ref(reader.catalog, ref, level), place=None)


async def _read_bounds(reader: PointReader, channel: int | None) -> bool:
    bounds = _bounds(reader.catalog, channel)
    try:
        await reader.driver.check_item(_bound_item(reader.catalog))
    except Refused:
        return False
    if channel not in reader.readings.stored().get((_bound_item(reader.catalog), 1), {}):
        await reader.read(bounds)
    await reader.resolve(lambda: reader.point(bounds[0]).value, bounds)
    return True


def _level_of(sv: Decimal, source: Projection, channel: int | None) -> int:
    *lower, top = _bounds(source.catalog, channel)
    return next((bound for bound in lower if sv <= source.point(bound).value), top).bank or 1


def _bounds(catalog: Catalog, channel: int | None) -> list[PointRef]:
    item = _bound_item(catalog)
    return [PointRef(item.key, channel, level) for level in range(1, item.indexes["segment"] + 1)]


def _bound_item(catalog: Catalog) -> Item:
    item = catalog.item_for(ItemRole.LEVEL_BOUND)
    assert item
    return item
