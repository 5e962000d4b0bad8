"""A recipe's values, to and from files and what was read from a device."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from devices.catalog.banks import indexes_of
from devices.catalog.items import Catalog
from devices.catalog.measures import degrees_in, measures_of, split_rate
from devices.catalog.points import Unread
from devices.errors import Refused
from devices.models import Unit
from devices.writes.values import ReadResult
from hmi.models.recipe_values import Slot, Value
from hmi.recipes.files import Sheet, SheetEntry


def captured(catalog: Catalog, read_results: Iterable[ReadResult]) -> list[Value]:
    """Turns the results of a bulk read into recipe values. Functions that a channel lacks are left out."""
    values = []
    for result in read_results:
        if result.value is not None:
            indexes = indexes_of(catalog[result.ref.item], result.ref.bank)
            slot = Slot(result.ref.number or 0, result.ref.item, indexes.get("pattern"), indexes.get("segment"))
            values.append(Value(slot, result.value, result.measure))
    return values


def degrees_of(values: Iterable[Value]) -> set[str]:
    return {degrees_in(value.measure) for value in values} - {""}


def with_degrees(unit: Unit, values: Sequence[Value], for_all: str = "") -> Iterator[Value]:
    """Gives a measure to each value that can be in degrees and has none.

    That is the degrees `for_all`, or those of its channel's other values, or of all the others, or the device's own.
    """
    of_channels = {value.slot.channel: degrees for value in values if (degrees := degrees_in(value.measure))}
    stated = set(of_channels.values())
    of_the_rest = stated.pop() if len(stated) == 1 else ""
    for value in values:
        item, channel = unit.catalog[value.slot.item], value.slot.channel
        main, per = split_rate(value.measure)
        if "°C" not in measures_of(item):
            main = "" if degrees_in(main) else main
        elif not main:
            meant = for_all or of_channels.get(channel) or of_the_rest
            held = _measure_held(unit, item.key, channel)
            # An event on the output is in percent, whatever the degrees of its sheet.
            is_a_temperature = held is None or degrees_in(held) or (for_all and not item.event)
            main = meant if meant and is_a_temperature else held or ""
        yield value._replace(measure=main + per)


def _measure_held(unit: Unit, key: str, channel: int) -> str | None:
    for known in (key, "pv"):
        with suppress(Unread, Refused):
            return unit.point(unit.catalog[known], channel).measure
    return None


def from_sheet(sheet: Sheet) -> list[Value]:
    return [Value(Slot(e.channel, e.item, e.pattern, e.segment), e.value, e.measure) for e in sheet.entries]


def to_sheet(values: Sequence[Value]) -> Sheet:
    return Sheet(tuple(SheetEntry(s.channel, s.item, value, s.pattern, s.segment, own) for s, value, own in values))
