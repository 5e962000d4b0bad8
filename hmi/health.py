"""Alarms about the parts of Ondo that cannot speak for themselves once they have stopped. Web servers raise them."""

import asyncio
from contextlib import suppress
from datetime import timedelta

from django.db.models import DurationField, ExpressionWrapper, F
from django.db.models.functions import Now

from devices.clock import SYSTEM_CLOCK, Clock
from devices.database import Database, DatabaseAway
from devices.models import Unit, Worker
from historian.alarms.findings import Finding
from historian.alarms.kinds import Kind, Subject, Words
from historian.alarms.states import Condition
from historian.alarms.store import store
from historian.models import Alarm
from hmi.jobs import JOBS
from hmi.models import JobRun

_CHECK_SECONDS = 5
# Longer than a standby worker needs to take over, or any worker to start.
_GRACE_SECONDS = {Kind.NO_SCANNER: 20, Kind.JOBS: 60}
_MISSED_TURNS = 3
_MOST_NAMED = 5


async def watch_health() -> None:
    database, health = Database("health"), Health()
    try:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            try:
                await database(health.check)
            except DatabaseAway:
                health = Health()  # nothing could work meanwhile, so everything gets its time again
    finally:
        with suppress(DatabaseAway):
            await database.close()


class Health:
    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        self._failing_since: dict[Kind, float] = {}

    def check(self) -> None:
        standing = set(Alarm.objects.filter(unit=None, condition=Condition.ON).values_list("kind", flat=True))
        now, findings = self._clock.monotonic(), []
        for kind, names in ((Kind.NO_SCANNER, _units_without_a_scanner()), (Kind.JOBS, _late_jobs())):
            if not names:
                self._failing_since.pop(kind, None)
            due = bool(names) and now - self._failing_since.setdefault(kind, now) >= _GRACE_SECONDS[kind]
            if (due and kind not in standing) or (not names and kind in standing):
                words = Words("", ", ".join(names[:_MOST_NAMED]) + (", …" if names[_MOST_NAMED:] else ""))
                condition = Condition.ON if due else Condition.OFF
                findings.append(Finding(self._clock.epoch_ms(), Subject(None, kind), condition, words))
        if findings:
            store(findings)


def _units_without_a_scanner() -> list[str]:
    return list(Unit.objects.in_service().exclude(link__owner__in=Worker.alive()).values_list("name", flat=True))


def _late_jobs() -> list[str]:
    runs = JobRun.objects.annotate(age=ExpressionWrapper(Now() - F("finished_at"), DurationField()))
    ages = dict(runs.values_list("name", "age"))
    return [
        name
        for name, job in JOBS.items()
        if ages.get(name, timedelta.max).total_seconds() > _MISSED_TURNS * job.every_seconds
    ]
