"""Series as they are written in an address or on the command line."""

import re
from collections.abc import Sequence
from functools import cache

from django.db.models import F

from devices.errors import Refused
from devices.messages import Message
from devices.models import Unit
from historian.samples.series import SeriesRef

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
            refs.append(SeriesRef(find(match[1]), int(match[2]), match[3]))
        else:
            raise Refused(
                Message(
                    "{text} is not a series. Write it as UNIT/CHANNEL/ITEM, such as 'Oven/3/pv'.", text=repr(text[:150])
                )
            )
    return refs


def key_of(ref: SeriesRef) -> str:
    return f"{ref.unit.pk}.{ref.channel}.{ref.item}"
