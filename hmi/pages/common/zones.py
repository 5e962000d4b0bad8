"""Zones as the pages list them, with the limits that their deviation bars are drawn against."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from django.db.models import QuerySet
from django.http import HttpRequest

from devices.catalog.events import EventInput, EventType, Side
from devices.catalog.points import Unread
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.models import Channel, Machine, Unit
from devices.models.plant import layouts_of
from devices.translation import translate
from devices.zones import Loops
from historian.alarms.pv_limits import Limit
from historian.models import Alarm
from historian.models.alarm_kinds import Kind
from historian.models.alarm_states import State

# The sides of the bar that a limit bounds. An event that is on inside a band bounds none.
_SIDES: dict[Side | None, tuple[str, ...]] = {
    Side.HIGH: ("above",),
    Side.LOW: ("below",),
    Side.OUTSIDE: ("below", "above"),
}
_AS_EVENTS = {
    Kind.DEVIATION: EventType("", EventInput.DEVIATION, Side.OUTSIDE),
    Kind.HIGH: EventType("", EventInput.PV, Side.HIGH),
    Kind.LOW: EventType("", EventInput.PV, Side.LOW),
}


def shown_zones() -> QuerySet[Channel]:
    channels = Channel.objects.filter(module__controls=True, module__unit__removed_at=None, hidden=False)
    return (
        channels.select_related("module__unit")
        .defer("module__unit__last_readings")
        .order_by("module__unit__name", "number")
    )


class NamedZone(NamedTuple):
    zone: Channel
    name: str


def with_short_names(zones: Sequence[Channel]) -> list[NamedZone]:
    """Leaves out the first words that all of the names share, since under a machine's name they only take room."""
    names = [str(zone).split() for zone in zones]
    alike = takewhile(lambda words: len(set(words)) == 1, zip(*names, strict=False))
    shared = len(list(alike)) if len(names) > 1 else 0
    while shared and any(not "".join(name[shared:]).strip("0123456789") for name in names):
        shared -= 1
    return [NamedZone(zone, " ".join(name[shared:])) for zone, name in zip(zones, names, strict=True)]


def names_of(loops: Loops) -> dict[tuple[int, int], str]:
    """By the unit's id and the channel, in the order of their machines."""
    zones = Channel.objects.filter(module__unit__in=list(loops), module__controls=True).select_related("module")
    wanted = {(unit.pk, channel) for unit, channels in loops.items() for channel in channels}
    ordered = zones.order_by(
        "machine__place", "machine__position", "machine__name", "position", "module__unit", "number"
    )
    return {key: str(zone) for zone in ordered if (key := (zone.module.unit_id, zone.number)) in wanted}


def view_asked(request: HttpRequest) -> str:
    return view if (view := request.GET.get("view")) in ("profile", "table") else "tiles"


def topic_of(channels: Iterable[Channel], machines: Iterable[Machine]) -> str:
    """Returns the query with which a page that shows these channels and machines opens its socket."""
    units = (f"unit={unit}" for unit in {channel.module.unit_id for channel in channels})
    return "&".join([*units, *(f"machine={machine.pk}" for machine in machines), "alarms=shown"])


def zone_facts(channels: Sequence[Channel]) -> dict[str, object]:
    """What scripts need to draw these zones: their limits, and the names of their events."""
    events: dict[str, dict[int, str]] = defaultdict(dict)
    for unit, numbers in _with_readings(channels).items():
        for type_item in unit.catalog.with_roles(ItemRole.EVENT_TYPE):
            for number in numbers:
                with suppress(Unread, Refused):
                    point = unit.point(type_item, number)
                    events[f"{unit.pk}.{number}"][type_item.event or 0] = translate(point.describe(point.value))
    return {"limits": limits_of(channels), "events": events}


def _with_readings(channels: Iterable[Channel]) -> dict[Unit, list[int]]:
    numbers: dict[int, list[int]] = defaultdict(list)
    for channel in channels:
        numbers[channel.module.unit_id].append(channel.number)
    layouts, units = layouts_of(numbers), list(Unit.objects.filter(pk__in=numbers))
    for unit in units:
        unit.layout = layouts[unit.pk]
    return {unit: numbers[unit.pk] for unit in units}


def limits_of(channels: Iterable[Channel]) -> dict[str, list[tuple[str, bool, float]]]:
    """Returns the limits by `UNIT.CHANNEL`: each one's side, whether it is taken from SV, and its value."""
    numbers = _with_readings(channels)
    limits = defaultdict(list)
    own = Alarm.objects.filter(kind__in=_AS_EVENTS, limit__isnull=False).exclude(state=State.OUT_OF_SERVICE)
    alarms = defaultdict(list)
    for alarm in own.filter(unit__in=list(numbers)):
        alarms[alarm.unit_id].append(alarm)
    for unit in numbers:
        for number, event_type, value in (*_device_events(unit, numbers[unit]), *_own_limits(unit, alarms[unit.pk])):
            if event_type.watches not in (EventInput.PV, EventInput.DEVIATION) or event_type.between_channels:
                continue
            relative = event_type.watches is EventInput.DEVIATION
            sides = _SIDES.get(event_type.side, ())
            for side in sides:
                signed = value
                if len(sides) > 1:
                    signed = abs(value) if side == "above" else -1 * abs(value)
                limits[f"{unit.pk}.{number}"].append((side, relative, float(signed)))
    return dict(limits)


def _device_events(unit: Unit, channels: list[int]) -> Iterator[tuple[int, EventType, Decimal]]:
    for type_item in unit.catalog.with_roles(ItemRole.EVENT_TYPE):
        value_item = unit.catalog.item_for(ItemRole.EVENT_VALUE, type_item.event)
        for channel in channels:
            with suppress(Unread, Refused):
                point = unit.point(type_item, channel)
                if value_item and point.event_type:
                    yield channel, point.event_type, point.setting(value_item.key)


def _own_limits(unit: Unit, alarms: list[Alarm]) -> Iterator[tuple[int, EventType, Decimal]]:
    for alarm in alarms:
        with suppress(Unread, Refused):
            if alarm.limit is not None and alarm.channel:
                measure = unit.point(unit.catalog["pv"], alarm.channel).measure
                limit = Limit(alarm.limit, alarm.measure).in_measure(measure, alarm.kind)
                yield alarm.channel, _AS_EVENTS[Kind(alarm.kind)], limit.value
