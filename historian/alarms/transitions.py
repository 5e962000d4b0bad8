"""Taking alarms through their steps, with an AlarmEvent for each. All of it runs inside one transaction."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime

from django.db import transaction

from devices.channel_layer import announce
from historian.alarms import notifications
from historian.models import Alarm, AlarmEvent
from historian.models.alarm_kinds import AlarmKey, default_priority
from historian.models.alarm_states import STEP_TO, Condition, State, Step, next_state

ALARMS_CHANGED = "alarms"

_COPIED = ("unit_id", "kind", "channel", "part", "zone", "what", "value", "against", "code", "priority", "state")
_CHANGING = [
    "zone",
    "what",
    "value",
    "against",
    "code",
    "condition",
    "state",
    "raised_at",
    "shelved_at",
    "shelved_until",
    "username",
    "comment",
]


def locked(keys: Iterable[str]) -> dict[str, Alarm]:
    return {alarm.key: alarm for alarm in Alarm.objects.filter(key__in=set(keys)).select_for_update().order_by("pk")}


def ensure(alarm_keys: Collection[AlarmKey]) -> None:
    """Creates the alarms that have no row yet.

    A module's or a CT's alarm starts with the priority that was set for its kind on the whole unit.
    """
    of_whole_units = Alarm.objects.filter(
        key__in={alarm_key._replace(part="").key for alarm_key in alarm_keys if alarm_key.part}
    )
    priorities = dict(of_whole_units.values_list("key", "priority"))
    rows = []
    for alarm_key in sorted(alarm_keys, key=lambda alarm_key: alarm_key.key):
        priority = priorities.get(alarm_key._replace(part="").key, default_priority(alarm_key.kind))
        rows.append(Alarm(key=alarm_key.key, priority=priority, **alarm_key._asdict()))
    Alarm.objects.bulk_create(rows, ignore_conflicts=True)


class Transitions:
    """Gathers steps of locked alarms, so that a thousand cost no more queries than one."""

    def __init__(self) -> None:
        self._changed: dict[int, Alarm] = {}
        self._events: list[AlarmEvent] = []
        self._uncleared: dict[int, AlarmEvent] = {}
        self._ended: dict[int, datetime] = {}

    def follow(self, alarm: Alarm, condition: Condition, time: datetime) -> None:
        """Moves an alarm to a new condition.

        Telling an alarm what it already knows does nothing, which is what makes a restart safe.
        """
        if alarm.condition != condition:
            alarm.condition = condition
            if condition is Condition.ON:
                alarm.raised_at = time
            self._move(alarm, STEP_TO[condition], time)

    def act(self, alarm: Alarm, step: Step, time: datetime, username: str = "", comment: str = "") -> bool:
        """Takes a step such as acknowledging or shelving. Says whether the alarm's state allowed it."""
        if next_state(State(alarm.state), step) is None:
            return False
        self._move(alarm, step, time, username=username, comment=comment)
        alarm.username = username
        alarm.comment = comment[:500]
        if step in (Step.UNSHELVE, Step.RESTORE) and alarm.condition != Condition.OFF:
            self._move(alarm, STEP_TO[Condition(alarm.condition)], time)
        return True

    def note(self, event: AlarmEvent) -> None:
        """Adds an event that changes no alarm."""
        self._events.append(event)

    def save(self) -> None:
        by_time = defaultdict(list)
        for alarm, time in self._ended.items():
            by_time[time].append(alarm)
        for time, alarms in by_time.items():
            AlarmEvent.objects.filter(alarm__in=alarms, step=Step.RAISE, cleared_at=None).update(cleared_at=time)
        Alarm.objects.bulk_create(
            self._changed.values(), update_conflicts=True, unique_fields=["id"], update_fields=_CHANGING
        )
        AlarmEvent.objects.bulk_create(self._events)
        notifications.queue(
            [event for event in self._events if (event.step, event.state) == (Step.RAISE, State.UNACKNOWLEDGED)]
        )
        if self._changed:
            transaction.on_commit(lambda: announce(ALARMS_CHANGED))

    def _move(self, alarm: Alarm, step: Step, time: datetime, **by: str) -> None:
        if step in STEP_TO.values():
            self._end_occurrence(alarm, time)
        state = next_state(State(alarm.state), step)
        if state is State.UNACKNOWLEDGED:
            alarm.username = alarm.comment = ""
        alarm.state = state or alarm.state
        if alarm.state != State.SHELVED:
            alarm.shelved_at = alarm.shelved_until = None
        event = AlarmEvent(
            alarm_id=alarm.pk, time=time, step=step, **{name: getattr(alarm, name) for name in _COPIED}, **by
        )
        if step is Step.RAISE:
            self._uncleared[alarm.pk] = event
        self._changed[alarm.pk] = alarm
        self._events.append(event)

    def _end_occurrence(self, alarm: Alarm, time: datetime) -> None:
        if event := self._uncleared.pop(alarm.pk, None):
            event.cleared_at = time
        else:
            self._ended.setdefault(alarm.pk, time)
