"""Series as they are written in an address or on the command line."""

import re
from collections.abc import Sequence
from functools import cache

from django.db.models import F

from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Unit
from devices.parsing.names import items_named
from historian.samples.series import ITEMS, SeriesRef, was_recorded

_BY_ID = re.compile(r"(\d{1,15})\.(\d{1,9})\.(\w+)", re.ASCII)
_BY_NAME = re.compile(r"([^/]+)/([0-9]{1,9})/(\w+)")


class NoSuchUnit(Refused):
    pass


def recorded_unit(name: str | int) -> Unit:
    """Finds a unit by name or id. A removed unit still has its history, and its name until another takes it."""
    units = Unit.objects.defer("last_readings").order_by(F("removed_at").desc(nulls_first=True))
    if isinstance(name, int):
        unit = units.filter(pk=name).first()
    else:
        unit = units.filter(name=name).first() if "\0" not in name else None
    if unit is None:
        raise NoSuchUnit(Message("There is no unit {name}.", name=repr(name)))
    return unit


def parse_series_refs(texts: Sequence[str]) -> list[SeriesRef]:
    """Parses series written as `NAME/CHANNEL/ITEM`, or as `ID.CHANNEL.ITEM`, which outlives renaming."""
    find = cache(recorded_unit)
    refs = []
    by_id = Unit.objects.defer("last_readings").in_bulk(
        {int(match[1]) for match in map(_BY_ID.fullmatch, texts) if match}
    )
    for text in texts:
        if match := _BY_ID.fullmatch(text):
            refs.append(SeriesRef(by_id.get(int(match[1])) or find(int(match[1])), int(match[2]), match[3]))
        elif match := _BY_NAME.fullmatch(text):
            refs.append(typed_series(find(match[1]), int(match[2]), match[3]))
        else:
            raise Refused(
                Message(
                    "{text} is not a series. Write it as UNIT/CHANNEL/ITEM, such as 'Oven/3/pv'.", text=repr(text[:150])
                )
            )
    return refs


def typed_series(unit: Unit, channel: int, name: str) -> SeriesRef:
    """A series whose item is given by any of its names."""
    keys = [name] if name in ITEMS else [named.item.key for named in items_named(name, unit.catalog)]
    return SeriesRef(unit, channel, keys[0] if len(keys) == 1 and keys[0] in ITEMS else name)


def check_channels(refs: Sequence[SeriesRef]) -> None:
    """Refuses a channel that its unit does not have, and has no history of."""
    loops = Channel.objects.filter(module__unit__in={ref.unit for ref in refs}, module__controls=True)
    known = set(loops.values_list("module__unit", "number"))
    for unit, channel in dict.fromkeys((ref.unit, ref.channel) for ref in refs):
        if (unit.pk, channel) not in known and not was_recorded(unit.pk, channel):
            raise Refused(Message("{unit} has no channel {channel}.", unit=unit, channel=channel))


def key_of(ref: SeriesRef) -> str:
    return f"{ref.unit.pk}.{ref.channel}.{ref.item}"
