"""Between a scanner's watches and the database."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from django.db import transaction
from django.db.models import Q

from devices.models import Channel, Module
from historian.alarms import handover
from historian.alarms.conditions import Finding, Sign
from historian.alarms.evaluator import Brief
from historian.alarms.pv_limits import Limit
from historian.alarms.transitions import Transitions, ensure, locked
from historian.models import Alarm, Entry, Watcher
from historian.models.alarm_kinds import Subject
from historian.models.alarm_states import STEP_TO, Condition
from historian.samples.times import from_ms


@transaction.atomic
def load_for(owner: str, units: Mapping[int, int]) -> dict[int, tuple[Brief, dict[Subject, Sign]]]:
    """For each unit, watched from the time given: its brief, and the conditions that were left standing."""
    handover.take_over(owner, units)
    limits: dict[int | None, dict[Subject, Limit]] = defaultdict(dict)
    standing: dict[int | None, dict[Subject, Sign]] = defaultdict(dict)
    for alarm in Alarm.objects.filter(Q(limit__isnull=False) | ~Q(condition=Condition.OFF), unit__in=units):
        if alarm.limit is not None:
            limit = Limit(alarm.limit, alarm.measure, alarm.deadband, alarm.on_delay, alarm.off_delay)
            limits[alarm.unit_id][alarm.subject] = limit
        if alarm.condition != Condition.OFF:
            standing[alarm.unit_id][alarm.subject] = Sign(Condition(alarm.condition), alarm.words)
    modules: dict[int, dict[str, tuple[int, ...]]] = defaultdict(lambda: defaultdict(tuple))
    rows = Module.objects.filter(unit__in=units).values_list("unit", "kind", "address", "controls", "channels__number")
    for unit, kind, address, controls, channel in rows:
        modules[unit][f"{kind} {address}"] += (channel,) if controls else ()
    return {unit: (Brief(limits[unit], modules[unit]), standing[unit]) for unit in units}


@transaction.atomic
def store_from(owner: str, numbered: Sequence[tuple[int, Finding]]) -> None:
    """Findings that were stored before are skipped. Those of a scanner that has been replaced are only journalled."""
    first_times = {unit: finding.time for _, finding in reversed(numbered) if (unit := finding.subject.unit_id)}
    watchers = handover.take_over(owner, first_times)
    fresh, late = [], []
    for number, finding in numbered:
        watcher = watchers.get(finding.subject.unit_id)
        if watcher and watcher.owner != owner:
            late.append(finding)
        elif not watcher or number > watcher.sequence:
            fresh.append(finding)
    store([*fresh, *handover.missed_by_successor(late, watchers)], late_for={f.subject.unit_id for f in late})
    Watcher.objects.filter(unit__in=first_times, owner=owner).update(sequence=numbered[-1][0])


@transaction.atomic
def store(findings: Sequence[Finding], late_for: Collection[int | None] = ()) -> None:
    changes = {finding.subject for finding in findings if finding.condition}
    ensure(changes)
    alarms, transitions = locked(subject.key for subject in changes), Transitions()
    loops = Channel.objects.filter(module__unit__in={f.subject.unit_id for f in findings}, module__controls=True)
    zones = {(unit, number): name for unit, number, name in loops.values_list("module__unit", "number", "name")}
    for time, subject, condition, words in findings:
        said = {**words._asdict(), "zone": zones.get((subject.unit_id or 0, subject.channel or 0), "")}
        if condition is None:
            transitions.note(Entry(time=from_ms(time), **subject._asdict(), **said))
        elif subject.unit_id in late_for:
            step, priority = STEP_TO[condition], alarms[subject.key].priority
            transitions.note(Entry(time=from_ms(time), step=step, priority=priority, **subject._asdict(), **said))
        elif (alarm := alarms[subject.key]).condition != condition:
            for name, text in said.items() if condition is not Condition.OFF else ():
                setattr(alarm, name, text)
            transitions.follow(alarm, condition, from_ms(time))
    transitions.save()
