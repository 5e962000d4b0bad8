"""Between a scanner's watches and the database."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from django.db import transaction
from django.db.models import Q

from devices.models import Channel, Module, Unit
from historian.alarms.findings import Finding, Sign
from historian.alarms.kinds import Subject
from historian.alarms.limits import Limit
from historian.alarms.states import STEP_TO, Condition
from historian.alarms.transitions import Transitions, ensure, locked
from historian.alarms.watch import Brief
from historian.models import Alarm, Entry, Watcher
from historian.samples.times import from_ms


def load(units: Collection[int]) -> dict[int, tuple[Brief, dict[Subject, Sign]]]:
    """For each unit: its brief, and the conditions that were standing when it was last watched."""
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
    units = {finding.subject.unit_id for _, finding in numbered if finding.subject.unit_id}
    owners = dict(Unit.objects.filter(pk__in=units).values_list("pk", "link__owner"))
    watchers = {w.unit_id: w for w in Watcher.objects.filter(unit__in=owners).select_for_update().order_by("pk")}
    replaced = {unit for unit, last in watchers.items() if owner not in (last.owner, owners[unit])}
    done: dict[int | None, int] = {unit: last.sequence for unit, last in watchers.items() if last.owner == owner}
    fresh = [finding for number, finding in numbered if number > done.get(finding.subject.unit_id, -1)]
    store(fresh, late_for=replaced)
    Watcher.objects.bulk_create(
        [Watcher(unit_id=unit, owner=owner, sequence=numbered[-1][0]) for unit in owners.keys() - replaced],
        update_conflicts=True,
        unique_fields=["unit"],
        update_fields=["owner", "sequence"],
    )


@transaction.atomic
def store(findings: Sequence[Finding], late_for: Collection[int] = ()) -> None:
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
