"""Zones as the pages list them, with the limits that their deviation bars are drawn against."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal

from django.db.models import QuerySet

from devices.catalog.events import EventInput, EventType, Side
from devices.catalog.points import Unread
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.models import Channel, Unit
from devices.models.plant import layouts_of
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


def topic_of(channels: Iterable[Channel]) -> str:
    """Returns the query with which a page that shows these channels opens its socket."""
    return "&".join([*(f"unit={unit}" for unit in {channel.module.unit_id for channel in channels}), "alarms=shown"])


def limits_of(channels: Iterable[Channel]) -> dict[str, list[tuple[str, bool, float]]]:
    """Returns the limits by `UNIT.CHANNEL`: each one's side, whether it is taken from SV, and its value."""
    numbers: dict[int, list[int]] = defaultdict(list)
    for channel in channels:
        numbers[channel.module.unit_id].append(channel.number)
    limits = defaultdict(list)
    own = Alarm.objects.filter(kind__in=_AS_EVENTS, limit__isnull=False).exclude(state=State.OUT_OF_SERVICE)
    alarms = defaultdict(list)
    layouts = layouts_of(numbers)
    for alarm in own.filter(unit__in=numbers):
        alarms[alarm.unit_id].append(alarm)
    for unit in Unit.objects.filter(pk__in=numbers):
        unit.layout = layouts[unit.pk]
        for number, event_type, value in (*_device_events(unit, numbers[unit.pk]), *_own_limits(unit, alarms[unit.pk])):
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
