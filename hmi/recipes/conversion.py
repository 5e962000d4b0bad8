"""A recipe's values in the measures that their zones have: °C or °F, seconds or minutes, and a ramp's time base."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from django.contrib.auth.models import User

from devices.catalog.events import EventInput
from devices.catalog.measures import DEGREE, DEGREES, SECONDS_IN, in_degrees, is_a_time, split_rate
from devices.catalog.points import Point, Unread
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.messages import Message
from devices.models import Unit
from devices.translation import translate
from devices.writes.checks import check_measure
from hmi.models import Load, Version
from hmi.models.recipe_values import Value
from hmi.recipes import library


class Conversion(NamedTuple):
    unit: Unit
    old: Value
    new: Value


def values_in(load: Load) -> library.Parts:
    """A load's values, on the zones that it is for."""
    return {unit_load.unit: unit_load.recipe_values for unit_load in load.unit_loads.select_related("unit", "part")}


def is_needed(parts: library.Parts) -> bool:
    return any(_to_convert(parts))


def conversions(parts: library.Parts) -> list[Conversion]:
    """Goes by the settings that the scanner last read. The load checks the result against the device."""
    found = []
    for unit, point, value in _to_convert(parts):
        try:
            found.append(Conversion(unit, value, _converted(point, value)))
        except Unread as unread:
            raise Refused(
                Message("{point} cannot be converted until Ondo has read {key}.", point=point, key=unread.item.key)
            ) from None
    if not found:
        raise Refused(Message("There is nothing to convert."))
    return found


def save_converted(version: Version, parts: library.Parts, author: User) -> Version:
    """Saves a new version, which has the converted `parts` in place of its values for their zones."""
    changes = conversions(parts)
    new = {(unit, old.slot): value for unit, old, value in changes}
    converted = {unit: [new.get((unit, value.slot), value) for value in values] for unit, values in parts.items()}
    loops = {unit: {value.slot.channel for value in values} for unit, values in parts.items()}
    ways = ", ".join(dict.fromkeys(f"{old.measure} → {value.measure}" for _, old, value in changes))
    note = Message("Converted from v{number}: {ways}", number=version.number, ways=ways)
    return library.save_version(version.recipe, library.replaced(version, loops, converted), author, translate(note))


def _to_convert(parts: library.Parts) -> Iterator[tuple[Unit, Point, Value]]:
    for unit, values in parts.items():
        points: dict[tuple[str, int, str], Point | None] = {}
        for value in values:
            if (key := (value.slot.item, value.slot.channel, value.measure)) not in points:
                points[key] = _point_in_another_measure(unit, value)
            if point := points[key]:
                yield unit, point, value


def _point_in_another_measure(unit: Unit, value: Value) -> Point | None:
    with suppress(Unread, Refused, KeyError):
        point = unit.point(unit.catalog[value.slot.item], value.slot.channel)
        measures = {split_rate(value.measure)[0], point.measure}
        try:
            check_measure(point, value.measure)
        except Refused:
            return point if measures <= {*DEGREES} or measures <= {"s", "min"} else None
    return None


def _converted(point: Point, value: Value) -> Value:
    main, per = split_rate(value.measure)
    if is_a_time(point.item):
        amount = value.value * SECONDS_IN[main] / SECONDS_IN[point.measure]
        return value._replace(value=point.exact(round(amount, 6)), measure=point.measure)
    if _is_absolute(point):
        return value._replace(
            value=_rounded(point, in_degrees(value.value, main, point.measure)), measure=point.measure
        )
    amount = value.value
    if main != point.measure:
        amount = amount * DEGREE if main == "°C" else amount / DEGREE
    if per and point.rate_seconds:
        amount *= point.rate_seconds / SECONDS_IN[per[1:]]
        per = next((f"/{name}" for name in ("s", "min", "h") if SECONDS_IN[name] == point.rate_seconds), "")
    if amount and not _rounded(point, amount):  # for a band or a ramp, 0 means none
        raise Refused(Message("{point} would be rounded to 0.", point=point))
    return value._replace(value=_rounded(point, amount), measure=point.measure + per)


def _is_absolute(point: Point) -> bool:
    type_item = point.source.catalog.item_for(ItemRole.EVENT_TYPE, point.item.event) if point.item.event else None
    if type_item is None:
        return point.item.key == "sv" or point.item.absolute
    event_type = point.beside(type_item.key).event_type
    if event_type is None or event_type.watches is None:
        raise Refused(Message("{point} has no event type, so it could be a temperature or a deviation.", point=point))
    return event_type.watches is not EventInput.DEVIATION


def _rounded(point: Point, amount: Decimal) -> Decimal:
    return amount.quantize(Decimal(1).scaleb(-point.decimals), ROUND_HALF_UP) + 0
