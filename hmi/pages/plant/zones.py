"""Zones as the pages list them, with the limits that their deviation bars are drawn against."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal

from django.db.models import QuerySet

from devices.catalog.readings import Unread
from devices.errors import Refused
from devices.models import Channel, Unit
from devices.models.plant import layouts_of
from historian.alarms.pv_limits import Limit
from historian.models import Alarm
from historian.models.alarm_kinds import Kind
from historian.models.alarm_states import State

# For each kind of limit: whether it is taken from SV, and the sides that it bounds.
_SIDES = {
    "Deviation high": (True, ("above",)),
    "Deviation low": (True, ("below",)),
    "Deviation high/low": (True, ("below", "above")),
    "Process high": (False, ("above",)),
    "Process low": (False, ("below",)),
}
_AS_EVENTS = {Kind.DEVIATION: "Deviation high/low", Kind.HIGH: "Process high", Kind.LOW: "Process low"}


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
        for number, name, value in (*_device_events(unit, numbers[unit.pk]), *_own_limits(unit, alarms[unit.pk])):
            relative, sides = _SIDES.get(name.partition(" (local")[0], (False, ()))
            for side in sides:
                signed = value
                if len(sides) > 1:
                    signed = abs(value) if side == "above" else -1 * abs(value)
                limits[f"{unit.pk}.{number}"].append((side, relative, float(signed)))
    return dict(limits)


def _device_events(unit: Unit, channels: list[int]) -> Iterator[tuple[int, str, Decimal]]:
    for key in (key for key in ("ev1", "ev2", "ev3", "ev4") if key in unit.catalog):
        for channel in channels:
            with suppress(Unread, Refused):
                event_type = unit.point(unit.catalog[f"{key}_type"], channel)
                yield channel, event_type.describe(event_type.value), event_type.setting(key)


def _own_limits(unit: Unit, alarms: list[Alarm]) -> Iterator[tuple[int, str, Decimal]]:
    for alarm in alarms:
        with suppress(Unread, Refused):
            if alarm.limit is not None and alarm.channel:
                measure = unit.point(unit.catalog["pv"], alarm.channel).measure
                limit = Limit(alarm.limit, alarm.measure).in_measure(measure, alarm.kind)
                yield alarm.channel, _AS_EVENTS[Kind(alarm.kind)], limit.value
