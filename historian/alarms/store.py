"""Loading what a scanner's evaluators need from the database, and storing what they find."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from django.db import transaction
from django.db.models import Q

from devices.models import Channel, Module
from historian.alarms import handover
from historian.alarms.conditions import ActiveCondition, ConditionChange
from historian.alarms.evaluator import AlarmConfig
from historian.alarms.pv_limits import Limit
from historian.alarms.transitions import Transitions, ensure, locked
from historian.models import Alarm, AlarmCursor, AlarmEvent
from historian.models.alarm_kinds import AlarmKey
from historian.models.alarm_states import STEP_TO, Condition
from historian.samples.times import from_ms


@transaction.atomic
def load_for(owner: str, units: Mapping[int, int]) -> dict[int, tuple[AlarmConfig, dict[AlarmKey, ActiveCondition]]]:
    """Takes over the units' alarms, and returns each unit's configuration and active conditions.

    `units` gives the time from which `owner` evaluates each.
    """
    handover.take_over(owner, units)
    limits: dict[int | None, dict[AlarmKey, Limit]] = defaultdict(dict)
    active: dict[int | None, dict[AlarmKey, ActiveCondition]] = defaultdict(dict)
    for alarm in Alarm.objects.filter(Q(limit__isnull=False) | ~Q(condition=Condition.OFF), unit__in=units):
        if alarm.limit is not None:
            limit = Limit(alarm.limit, alarm.measure, alarm.deadband, alarm.on_delay, alarm.off_delay)
            limits[alarm.unit_id][alarm.alarm_key] = limit
        if alarm.condition != Condition.OFF:
            active[alarm.unit_id][alarm.alarm_key] = ActiveCondition(Condition(alarm.condition), alarm.words)
    modules: dict[int, dict[str, tuple[int, ...]]] = defaultdict(lambda: defaultdict(tuple))
    rows = Module.objects.filter(unit__in=units).values_list("unit", "kind", "address", "controls", "channels__number")
    for unit, kind, address, controls, channel in rows:
        modules[unit][f"{kind} {address}"] += (channel,) if controls else ()
    return {unit: (AlarmConfig(limits[unit], modules[unit]), active[unit]) for unit in units}


@transaction.atomic
def store_from(owner: str, numbered: Sequence[tuple[int, ConditionChange]]) -> None:
    """Stores a scanner's condition changes, each once. Those of a replaced scanner only go into the history."""
    # Backwards, so that each unit is left with the time of its first change.
    first_times = {unit: change.time for _, change in reversed(numbered) if (unit := change.alarm_key.unit_id)}
    cursors = handover.take_over(owner, first_times)
    fresh = []
    late = []
    for number, change in numbered:
        cursor = cursors.get(change.alarm_key.unit_id)
        if cursor and cursor.owner != owner:
            late.append(change)
        elif not cursor or number > cursor.sequence:
            fresh.append(change)
    store(
        [*fresh, *handover.missed_by_successor(late, cursors)], late_for={change.alarm_key.unit_id for change in late}
    )
    AlarmCursor.objects.filter(unit__in=first_times, owner=owner).update(sequence=numbered[-1][0])


@transaction.atomic
def store(changes: Sequence[ConditionChange], late_for: Collection[int | None] = ()) -> None:
    """Applies condition changes to their alarms, and stores an AlarmEvent for each.

    For the units in `late_for`, it stores only the events.
    """
    alarm_keys = {change.alarm_key for change in changes if change.condition}
    ensure(alarm_keys)
    alarms = locked(alarm_key.key for alarm_key in alarm_keys)
    transitions = Transitions()
    loops = Channel.objects.filter(
        module__unit__in={change.alarm_key.unit_id for change in changes}, module__controls=True
    )
    channel_names = {(unit, number): name for unit, number, name in loops.values_list("module__unit", "number", "name")}
    for time, alarm_key, condition, words in changes:
        text_fields = {
            **words._asdict(),
            "zone": channel_names.get((alarm_key.unit_id or 0, alarm_key.channel or 0), ""),
        }
        if condition is None:
            transitions.note(AlarmEvent(time=from_ms(time), **alarm_key._asdict(), **text_fields))
        elif alarm_key.unit_id in late_for:
            step = STEP_TO[condition]
            priority = alarms[alarm_key.key].priority
            transitions.note(
                AlarmEvent(time=from_ms(time), step=step, priority=priority, **alarm_key._asdict(), **text_fields)
            )
        elif (alarm := alarms[alarm_key.key]).condition != condition:
            if condition is not Condition.OFF:
                for name, text in text_fields.items():
                    setattr(alarm, name, text)
            transitions.follow(alarm, condition, from_ms(time))
    transitions.save()
