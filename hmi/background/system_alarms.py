"""Alarms about Ondo itself: no scanner, late jobs, failed backups and poor lines.

Web servers raise them, since a part that has stopped cannot report that.
"""

import asyncio
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import DurationField, ExpressionWrapper, F
from django.db.models.functions import Now

from devices.clock import SYSTEM_CLOCK, Clock
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.models import Link, Unit, Worker
from historian.alarms.conditions import ConditionChange
from historian.alarms.store import store
from historian.models import Alarm
from historian.models.alarm_kinds import AlarmKey, AlarmText, Kind
from historian.models.alarm_states import Condition
from hmi.background.jobs import JOBS
from hmi.backups import automatic
from hmi.models import JobRun

_CHECK_SECONDS = 5
# Longer than a standby worker needs to take over, or any worker to start.
_GRACE_SECONDS: dict[str, float] = {Kind.NO_SCANNER: 20, Kind.JOBS: 60, Kind.BACKUP: 10, Kind.POOR_LINE: 0}
_LONGEST_PART = 40
_LONGEST_USUAL_LOCK = 3
_MISSED_TURNS = 3
_MOST_NAMED = 5


async def watch_system_alarms() -> None:
    database = DatabaseThread("health")
    system_alarms = SystemAlarms()
    try:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            try:
                await database(system_alarms.check)
            except DatabaseUnavailable:
                system_alarms = SystemAlarms()  # nothing could work meanwhile, so everything gets its time again
    finally:
        await database.close()


class _Finish(NamedTuple):
    """When a job last finished: as it is stored, and on this process's monotonic clock, which no step can move."""

    stored: datetime
    monotonic: float


class SystemAlarms:
    """Raises each system alarm once its problem has lasted for a grace period, and clears it."""

    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        self._failing_since: dict[AlarmKey, float] = {}
        self._finishes: dict[str, _Finish] = {}

    def check(self) -> None:
        if self._failing_since and self._was_locked():
            self._failing_since = {}
        alarms = Alarm.objects.filter(unit=None, kind__in=_GRACE_SECONDS, condition=Condition.ON)
        active = {AlarmKey(None, kind, part=part) for kind, part in alarms.values_list("kind", "part")}
        texts = {
            AlarmKey(None, Kind.NO_SCANNER): _listed(_units_without_a_scanner()),
            AlarmKey(None, Kind.JOBS): _listed(self._late_jobs()),
            AlarmKey(None, Kind.BACKUP): automatic.alarm_text(),
            **_poor_lines(),
        }
        problems = {key: text for key, text in texts.items() if text}
        now, time = self._clock.monotonic(), self._clock.epoch_ms()
        self._failing_since = {key: self._failing_since.get(key, now) for key in problems}
        due = [key for key, since in self._failing_since.items() if now - since >= _GRACE_SECONDS[key.kind]]
        condition_changes = [
            *(ConditionChange(time, key, Condition.ON, problems[key]) for key in due if key not in active),
            *(ConditionChange(time, key, Condition.OFF) for key in active - problems.keys()),
        ]
        if condition_changes:
            store(condition_changes)

    def _was_locked(self) -> bool:
        """Waits for SQLite's write lock. While another program holds it, no scanner or job shows as alive."""
        began = self._clock.monotonic()
        with transaction.atomic():
            return self._clock.monotonic() - began > _LONGEST_USUAL_LOCK

    def _late_jobs(self) -> list[str]:
        now = self._clock.monotonic()
        runs = JobRun.objects.annotate(age=ExpressionWrapper(Now() - F("finished_at"), DurationField()))
        for name, finished_at, age in runs.values_list("name", "finished_at", "age"):
            if name not in self._finishes or self._finishes[name].stored != finished_at:
                self._finishes[name] = _Finish(finished_at, now - max(0, age.total_seconds()))
        return [
            name
            for name, job in JOBS.items()
            if name not in self._finishes or now - self._finishes[name].monotonic > _MISSED_TURNS * job.every_seconds
        ]


def _listed(names: list[str]) -> AlarmText | None:
    if not names:
        return None
    more = ", …" if len(names) > _MOST_NAMED else ""
    return AlarmText("", ", ".join(names[:_MOST_NAMED]) + more)


def _poor_lines() -> dict[AlarmKey, AlarmText]:
    poor = Link.objects.filter(statistics__poor=True, pk__in=Unit.objects.in_service().values("link"))
    return {
        AlarmKey(None, Kind.POOR_LINE, part=place[-_LONGEST_PART:]): AlarmText(
            "", f"{statistics['error_rate']:.1%}".replace("%", " %")
        )
        for place, statistics in poor.values_list("place", "statistics")
    }


def _units_without_a_scanner() -> list[str]:
    return list(Unit.objects.in_service().exclude(link__owner__in=Worker.alive()).values_list("name", flat=True))
