"""How an alarm system is doing, by the measures of ISA-18.2."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median
from typing import NamedTuple

from django.utils import timezone
from django.utils.translation import gettext as _

from devices.errors import Refused
from devices.models import Unit
from devices.zones import Loops
from historian.alarms.places import about
from historian.models import Alarm, AlarmEvent
from historian.models.alarm_kinds import Priority
from historian.models.alarm_states import State, Step

WINDOW = timedelta(minutes=10)
FLOOD_ABOVE = 10
CHATTER = 3
STALE_AFTER = timedelta(hours=24)
TARGET_MIX = {Priority.LOW: 80, Priority.MEDIUM: 15, Priority.HIGH: 5}
LONGEST = timedelta(days=32)

_MOST_LISTED = 10


class Tally(NamedTuple):
    alarm: Alarm
    times: int
    # As it was last raised, since an alarm that has cleared keeps no words.
    summary: str = ""


class PriorityCount(NamedTuple):
    priority: Priority
    times: int
    percent: float
    target: int


@dataclass(frozen=True)
class Performance:
    """Figures for the alarms that reached an operator in a period. Shelved and suppressed ones did not."""

    total: int
    # For each ten minutes from the start.
    windows: list[int]
    per_window: float
    flood_percent: float
    frequent: list[Tally]
    # With the most times that each was raised within one minute.
    chattering: list[Tally]
    stale: list[Alarm]
    mix: list[PriorityCount]
    median_time_to_acknowledge: timedelta | None


def measure(start: datetime, end: datetime, unit: Unit | None = None, loops: Loops | None = None) -> Performance:
    """Works out the alarm performance of a period, for one unit, for some zones or for all."""
    end = min(end, timezone.now())
    if not timedelta() < end - start <= LONGEST:
        raise Refused(_("Choose a period in the past, of a month at most."))
    events = AlarmEvent.objects.filter(step=Step.RAISE, state=State.UNACKNOWLEDGED, time__gte=start, time__lt=end)
    active = Alarm.objects.abnormal().filter(state__in=[State.UNACKNOWLEDGED, State.ACKNOWLEDGED])
    if unit:
        events = events.filter(unit=unit)
        active = active.filter(unit=unit)
    if loops is not None:
        events = events.filter(about(loops))
        active = active.filter(about(loops))
    windows = [0] * -((start - end) // WINDOW)  # rounded up
    priorities = Counter[int | None]()
    waits = []
    times: dict[int | None, list[datetime]] = defaultdict(list)
    for time, alarm, priority, acknowledged_at in (
        events.order_by("time").values_list("time", "alarm", "priority", "acknowledged_at").iterator()
    ):
        windows[(time - start) // WINDOW] += 1
        priorities[priority] += 1
        times[alarm].append(time)
        if acknowledged_at:
            waits.append((acknowledged_at - time).total_seconds())
    total = sum(windows)
    bursts = Counter({alarm: _most_in_a_minute(raised) for alarm, raised in times.items()})
    flooded = sum(
        min(WINDOW, end - start - n * WINDOW) / (end - start) for n, count in enumerate(windows) if count > FLOOD_ABOVE
    )
    return Performance(
        total=total,
        windows=windows,
        per_window=total / ((end - start) / WINDOW),
        flood_percent=100 * flooded,
        frequent=_tallies(Counter({alarm: len(raised) for alarm, raised in times.items()})),
        chattering=[tally for tally in _tallies(bursts) if tally.times >= CHATTER],
        stale=list(active.filter(raised_at__lt=end - STALE_AFTER).select_related("unit").order_by("raised_at")),
        mix=[
            PriorityCount(priority, priorities[priority], 100 * priorities[priority] / max(1, total), target)
            for priority, target in TARGET_MIX.items()
        ],
        median_time_to_acknowledge=timedelta(seconds=median(waits)) if waits else None,
    )


def _most_in_a_minute(times: list[datetime]) -> int:
    most = first = 0
    for last, time in enumerate(times):
        while time - times[first] >= timedelta(minutes=1):
            first += 1
        most = max(most, last - first + 1)
    return most


def _tallies(counts: Counter[int | None]) -> list[Tally]:
    top = counts.most_common(_MOST_LISTED)
    alarms = Alarm.objects.select_related("unit").in_bulk([alarm for alarm, _count in top])
    raised = AlarmEvent.objects.filter(step=Step.RAISE).order_by("-time")
    last = {
        pk: raised.filter(unit=alarm.unit_id, channel=alarm.channel, alarm=pk).first() for pk, alarm in alarms.items()
    }
    return [Tally(alarms[alarm], count, (last[alarm] or alarms[alarm]).summary) for alarm, count in top]
