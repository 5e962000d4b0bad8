"""Between a scanner's watches and the database."""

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
    """For each unit, watched from the time given: its configuration, and the conditions that were left standing."""
    handover.take_over(owner, units)
    limits: dict[int | None, dict[AlarmKey, Limit]] = defaultdict(dict)
    standing: dict[int | None, dict[AlarmKey, ActiveCondition]] = defaultdict(dict)
    for alarm in Alarm.objects.filter(Q(limit__isnull=False) | ~Q(condition=Condition.OFF), unit__in=units):
        if alarm.limit is not None:
            limit = Limit(alarm.limit, alarm.measure, alarm.deadband, alarm.on_delay, alarm.off_delay)
            limits[alarm.unit_id][alarm.alarm_key] = limit
        if alarm.condition != Condition.OFF:
            standing[alarm.unit_id][alarm.alarm_key] = ActiveCondition(Condition(alarm.condition), alarm.words)
    modules: dict[int, dict[str, tuple[int, ...]]] = defaultdict(lambda: defaultdict(tuple))
    rows = Module.objects.filter(unit__in=units).values_list("unit", "kind", "address", "controls", "channels__number")
    for unit, kind, address, controls, channel in rows:
        modules[unit][f"{kind} {address}"] += (channel,) if controls else ()
    return {unit: (AlarmConfig(limits[unit], modules[unit]), standing[unit]) for unit in units}


@transaction.atomic
def store_from(owner: str, numbered: Sequence[tuple[int, ConditionChange]]) -> None:
    """Stores a scanner's condition changes, each once. Those of a replaced scanner only go into the history."""
    first_times = {
        unit: condition_change.time
        for _, condition_change in reversed(numbered)
        if (unit := condition_change.alarm_key.unit_id)
    }
    cursors = handover.take_over(owner, first_times)
    fresh, late = [], []
    for number, condition_change in numbered:
        cursor = cursors.get(condition_change.alarm_key.unit_id)
        if cursor and cursor.owner != owner:
            late.append(condition_change)
        elif not cursor or number > cursor.sequence:
            fresh.append(condition_change)
    store([*fresh, *handover.missed_by_successor(late, cursors)], late_for={f.alarm_key.unit_id for f in late})
    AlarmCursor.objects.filter(unit__in=first_times, owner=owner).update(sequence=numbered[-1][0])


@transaction.atomic
def store(condition_changes: Sequence[ConditionChange], late_for: Collection[int | None] = ()) -> None:
    changes = {condition_change.alarm_key for condition_change in condition_changes if condition_change.condition}
    ensure(changes)
    alarms, transitions = locked(alarm_key.key for alarm_key in changes), Transitions()
    loops = Channel.objects.filter(
        module__unit__in={f.alarm_key.unit_id for f in condition_changes}, module__controls=True
    )
    zones = {(unit, number): name for unit, number, name in loops.values_list("module__unit", "number", "name")}
    for time, alarm_key, condition, words in condition_changes:
        said = {**words._asdict(), "zone": zones.get((alarm_key.unit_id or 0, alarm_key.channel or 0), "")}
        if condition is None:
            transitions.note(AlarmEvent(time=from_ms(time), **alarm_key._asdict(), **said))
        elif alarm_key.unit_id in late_for:
            step, priority = STEP_TO[condition], alarms[alarm_key.key].priority
            transitions.note(
                AlarmEvent(time=from_ms(time), step=step, priority=priority, **alarm_key._asdict(), **said)
            )
        elif (alarm := alarms[alarm_key.key]).condition != condition:
            for name, text in said.items() if condition is not Condition.OFF else ():
                setattr(alarm, name, text)
            transitions.follow(alarm, condition, from_ms(time))
    transitions.save()
