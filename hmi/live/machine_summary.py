"""The state of the machines that this web process's browsers and MQTT are watching."""

import asyncio
import json
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from django.utils import translation

from devices.db.prepared import PreparedQuery
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.frames import Report
from devices.models import BulkRead, Machine, Unit, UnitJob
from devices.models.changes import Topic, UntilChanged
from devices.translation import translate
from historian.models import Alarm, Run
from historian.models.alarm_kinds import Priority
from historian.samples.times import MINUTE, SECOND
from hmi.live.alarm_summary import AlarmSummary, abnormal_alarms, alarm_summary
from hmi.live.hub import Hub, hub
from hmi.loads.loading import KEPT_TOPIC
from hmi.machines.facts import MachineFacts
from hmi.machines.programs import Program
from hmi.machines.readings import read_zones
from hmi.machines.status import STATE_NAMES, MachineState, MachineStatus, duration, status_of
from hmi.machines.warm_up import WarmUp, needs_history, read_warm_up
from hmi.models import UnitLoad

_TICK_SECONDS = 1
_FACTS_KEPT = 5 * MINUTE
_WARM_UP_KEPT = 10 * SECOND
_MOST_ALARMS_NAMED = 3

_PROGRAM_READS = PreparedQuery(
    BulkRead.objects.filter(topic__startswith=KEPT_TOPIC, state=UnitJob.State.DONE).order_by("pk").values_list("pk")
)
# While these give the same rows, no machine has another lot or recipe.
_RECORDS = (
    PreparedQuery(Run.objects.filter(ended_at=None).values_list("pk")),
    PreparedQuery(
        UnitLoad.objects.exclude(part=None)
        .exclude(write_job=None)
        .order_by("-pk")
        .values_list("write_job__ended_at")[:1]
    ),
)


@dataclass
class _Known:
    facts: MachineFacts
    # Of all that the facts were read from.
    versions: object
    read_at: int
    warm_up: WarmUp | None = None


class MachineSummary:
    """Judges each watched machine every second, and then calls its `watchers`."""

    def __init__(self, hub: Hub, alarms: AlarmSummary) -> None:
        self.statuses: dict[int, tuple[MachineFacts, MachineStatus]] = {}
        self.watchers: set[Callable[[], None]] = set()
        self._hub = hub
        self._alarms = alarms
        self._watched: Counter[int] = Counter()
        self._known: dict[int, _Known] = {}
        self._records = 0
        self._revisions = UntilChanged(Topic.NAMES, _revisions)
        self._views: dict[tuple[int, str], str] = {}
        self._judge_now: Callable[[], None] = lambda: None

    def watch(self, machines: Collection[int]) -> Callable[[], None]:
        """Returns the function that ends the watch."""
        watched = Counter(machines)
        self._watched += watched
        if not self._known.keys() >= watched.keys():
            self._judge_now()

        def stop() -> None:
            self._watched -= watched
            watched.clear()

        return stop

    async def run(self) -> None:
        database, is_due = DatabaseThread("the machines"), asyncio.Event()
        self._judge_now = is_due.set
        try:
            while True:
                is_due.clear()
                if watched := set(self._watched):
                    with suppress(DatabaseUnavailable):
                        self._known = await database(self._load, watched)
                        await database(self._read_warm_ups, await self._reports())
                else:
                    self._known = {}
                self._judge(await self._reports())
                with suppress(TimeoutError):
                    await asyncio.wait_for(is_due.wait(), _TICK_SECONDS if watched else None)
        finally:
            await database.close()

    def views(self, machines: Iterable[int], language: str) -> dict[int, str]:
        """The JSON for a browser, of each of these machines that has been judged."""
        known = [pk for pk in machines if pk in self.statuses]
        for pk in (pk for pk in known if (pk, language) not in self._views):
            with translation.override(language):
                view = view_of(*self.statuses[pk]) | {"records": self._records}
            self._views[pk, language] = json.dumps(view, ensure_ascii=False, separators=(",", ":"))
        return {pk: self._views[pk, language] for pk in known}

    async def _reports(self) -> dict[int, Report]:
        units = {unit.pk for known in self._known.values() for unit in known.facts.loops}
        return self._hub.current(await self._hub.states_of(units))

    def _load(self, watched: set[int]) -> dict[int, _Known]:
        now, program_reads = self._hub.clock.epoch_ms(), _PROGRAM_READS.rows()
        self._records = hash(tuple(tuple(map(tuple, query.rows())) for query in _RECORDS)) % 2**32
        loaded, revisions = {}, self._revisions.get()
        for pk in sorted(watched & revisions.keys()):
            known = self._known.get(pk)
            states = [self._hub.states.get(unit.pk) for unit in known.facts.loops] if known else []
            versions = (revisions[pk], program_reads, [state and state.report.settings_version for state in states])
            if known is None or known.versions != versions or not 0 <= now - known.read_at < _FACTS_KEPT:
                known = _Known(
                    MachineFacts.of(Machine.objects.get(pk=pk)), versions, now, known.warm_up if known else None
                )
            loaded[pk] = known
        return loaded

    def _read_warm_ups(self, reports: dict[int, Report]) -> None:
        now = self._hub.clock.epoch_ms()
        for known in self._known.values():
            readings = read_zones(known.facts, reports)
            is_fresh = known.warm_up and 0 <= now - known.warm_up.read_at < _WARM_UP_KEPT
            if not is_fresh and needs_history(known.facts, readings, known.warm_up):
                known.warm_up = read_warm_up(known.facts, readings, now)

    def _judge(self, reports: dict[int, Report]) -> None:
        abnormal, now = self._alarms.abnormal(), self._hub.clock.epoch_ms()
        by_unit: dict[int | None, list[Alarm]] = {}
        for alarm in abnormal:
            by_unit.setdefault(alarm.unit_id, []).append(alarm)
        statuses = {}
        for pk, known in self._known.items():
            alarms = [alarm for unit in known.facts.loops for alarm in by_unit.get(unit.pk, ())]
            statuses[pk] = (known.facts, status_of(known.facts, reports, alarms, known.warm_up, now))
        self.statuses, self._views = statuses, {}
        for changed in self.watchers:
            changed()


def _revisions() -> dict[int, tuple[int, str]]:
    rows = Machine.objects.in_service().values_list("pk", "revision", "name")
    return {pk: (revision, name) for pk, revision, name in rows}


def current_reports(units: Iterable[Unit]) -> dict[int, Report]:
    """For a request."""
    return hub.current(hub.states_for_a_thread([unit.pk for unit in units]))


def judge_now(facts: MachineFacts) -> MachineStatus:
    """For a request, which must see all that has been stored before it."""
    reports, now = current_reports(facts.loops), hub.clock.epoch_ms()
    readings = read_zones(facts, reports)
    warm_up = read_warm_up(facts, readings, now) if needs_history(facts, readings, None) else None
    return status_of(facts, reports, alarm_summary.with_unstored(abnormal_alarms()), warm_up, now)


def details_of(status: MachineStatus) -> list[str]:
    """In the reader's language, with the most urgent first."""
    alarms = [alarm.summary for alarm in status.alarms[:_MOST_ALARMS_NAMED]]
    if (more := len(status.alarms) - _MOST_ALARMS_NAMED) > 0:
        alarms.append(f"+{more}")
    return [*([", ".join(alarms)] if alarms else []), *map(translate, status.details)]


def view_of(facts: MachineFacts, status: MachineStatus) -> dict[str, Any]:
    program = status.program
    tones = {MachineState.STALE: "doubt", MachineState.STOPPED: "idle"}
    is_alarm = status.state is MachineState.ALARM
    return {
        "id": facts.machine.pk,
        "state": status.state,
        "applies": list(status.reasons),
        "tone": Priority(status.alarms[0].priority).word if is_alarm else tones.get(status.state, "normal"),
        "name": str(STATE_NAMES[status.state]),
        "details": details_of(status),
        "notes": {key: translate(note) for key, note in status.notes.items()},
        "running": status.running,
        "progress": status.progress and round(status.progress, 3),
        "endsAt": status.ends_at and round(status.ends_at, -4),
        "program": program and _program_view(program),
    }


def _program_view(program: Program) -> dict[str, Any]:
    times = {"segmentLeft": program.segment_seconds_left, "left": program.seconds_left}
    is_under_way = program.running and not program.ended
    return {
        "name": translate(program.name),
        "running": program.running,
        "segment": program.segment,
        "segments": program.segments,
        **{name: translate(duration(time)) if time and is_under_way else None for name, time in times.items()},
    }


machine_summary = MachineSummary(hub, alarm_summary)
