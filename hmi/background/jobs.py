"""Work that is done now and then, by Celery or by the web process. Each job is safe to run twice."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from django.contrib.sessions.backends.db import SessionStore
from django.db.models.functions import Now

from devices.commands.queue import settle_abandoned
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.models import ReplyTally, SetupChange
from historian.alarms import notifications
from historian.alarms.actions import end_shelves
from historian.health.analysis import analyse_at_leisure
from historian.health.findings import end_those_not_seen
from historian.models import Forwarding
from historian.runs import judging
from historian.samples.compaction import compact_at_leisure
from historian.samples.retention import prune
from hmi.accounts.lockouts import shorten_lockouts
from hmi.backups import automatic
from hmi.loads.loading import clear_old_previews
from hmi.machines.standby import end_those_that_are_over
from hmi.models import Download, JobRun, SheetImport, Site
from hmi.records import chain, program_lots, shift_report
from hmi.records.lots import confirm_matches
from hmi.snapshots import snapshots

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    run: Callable[[], object]
    every_seconds: float


JOBS = {
    "settle_commands": Job(settle_abandoned, 10),
    "collect_snapshots": Job(snapshots.collect, 10),
    "confirm_matches": Job(confirm_matches, 10),
    "judge_runs": Job(judging.judge_those_that_have_ended, 5),
    "settle_runs": Job(judging.settle, 60),
    "follow_programs": Job(program_lots.follow_programs, 5),
    "extend_chain": Job(chain.extend, 2),
    "complete_chain": Job(chain.extend_thoroughly, 86_400),
    "mail_shift_reports": Job(shift_report.mail_those_that_are_due, 20),
    "clear_previews": Job(clear_old_previews, 3600),
    "end_standbys": Job(end_those_that_are_over, 3600),
    "end_shelves": Job(end_shelves, 5),
    "notify": Job(notifications.deliver, 3),
    "clear_notifications": Job(notifications.clear_log, 3600),
    "compact_history": Job(compact_at_leisure, 30),
    "analyse_health": Job(analyse_at_leisure, 30),
    "end_findings": Job(end_those_not_seen, 3600),
    "prune_history": Job(prune, 3600),
    "clear_downloads": Job(Download.clear_old, 3600),
    "clear_forwardings": Job(Forwarding.clear_old, 86_400),
    "clear_imports": Job(SheetImport.clear_old, 3600),
    "clear_reply_tallies": Job(ReplyTally.clear_old, 3600),
    "clear_setup_changes": Job(SetupChange.clear_old, 3600),
    "clear_sessions": Job(SessionStore.clear_expired, 3600),
    "shorten_lockouts": Job(shorten_lockouts, 60),
    "back_up": Job(automatic.start_if_due, 5),
}


def perform(name: str) -> None:
    """Runs a job once, and records when it finished."""
    Site.load().activate()
    JOBS[name].run()
    JobRun(name, Now()).save()


async def run_jobs_here() -> None:
    """Repeats every job in this process, for a site without Celery."""
    await asyncio.gather(*(_repeat(name, job) for name, job in JOBS.items()))


async def _repeat(name: str, job: Job) -> None:
    database = DatabaseThread(name)
    try:
        while True:
            try:
                with suppress(DatabaseUnavailable):
                    await database(perform, name)
            except Exception:
                log.exception("The job %s failed.", name)
            await asyncio.sleep(job.every_seconds)
    finally:
        await database.close()
