"""The daily backup: when one is due, making and checking it, and when its absence is an alarm.

It is made by a process of its own, so that neither its work nor a share that hangs can hold up a scan or a stop.
"""

import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

from django.conf import settings
from django.db import connections, transaction
from django.utils import timezone
from django.utils.translation import gettext_noop

from devices.clock import is_recent
from devices.messages import Message, sentences
from historian.models.alarm_kinds import AlarmText
from hmi.backups import locks
from hmi.backups.contents import Contents
from hmi.backups.errors import BackupError
from hmi.backups.private_files import partial_files, writing_to
from hmi.backups.saving import back_up
from hmi.models import BackupAttempt, BackupSchedule, Site

log = logging.getLogger(__name__)

State = BackupAttempt.State

RETRY_AFTER = timedelta(minutes=30)
OVERDUE_AFTER = timedelta(hours=1)
LONGEST_BACKUP = timedelta(hours=6)

_FAILURES_KEPT = 20
_INTERRUPTED = Message("It was interrupted: its process ended, or the computer was shut down.")
_child_is_running = threading.Lock()


def start_if_due() -> None:
    """Starts the backup's process if one is due, and does not wait for it. A job calls this."""
    _end_the_interrupted()
    if _is_due(BackupSchedule.load(), timezone.now()) and _child_is_running.acquire(blocking=False):
        threading.Thread(target=_run_child, name="backup", daemon=True).start()


def make_if_due() -> None:
    """Makes and checks a backup if one is due, and deletes old ones. It runs in the child process."""
    with locks.only_automatic_backup() as alone:
        attempt = _begin() if alone else None
        if attempt is None:
            return
        try:
            attempt.size = _write_and_check(Path(attempt.path))
            attempt.state = State.GOOD
        except BackupError as failure:
            attempt.problem = str(failure)
            attempt.state = State.FAILED
            print(f"The automatic backup failed. {failure}")  # the job's process puts it in the log
        attempt.save()
        if attempt.state == State.GOOD:
            _delete_the_oldest(BackupSchedule.load().keep, Path(attempt.path).parent)
        failures = BackupAttempt.objects.filter(state=State.FAILED).values_list("pk", flat=True)
        BackupAttempt.objects.filter(pk__in=list(failures[_FAILURES_KEPT:])).delete()


def alarm_text() -> AlarmText | None:
    """Returns the text of the backup alarm, or None if all is well."""
    if not BackupSchedule.load().enabled:
        return None
    ended = BackupAttempt.objects.exclude(state=State.RUNNING).first()
    if ended and ended.state == State.FAILED:
        return AlarmText(gettext_noop("Backup failed"), ended.problem)
    with timezone.override(Site.load().time_zone or settings.TIME_ZONE):
        return AlarmText(gettext_noop("Backup overdue")) if is_overdue() else None


def is_overdue() -> bool:
    schedule = BackupSchedule.load()
    now = timezone.now()
    if not schedule.enabled:
        return False
    if running := BackupAttempt.objects.filter(state=State.RUNNING).first():
        return not is_recent(running.started_at, LONGEST_BACKUP, now)
    if schedule.wanted_now:  # it is about to start, and a job that fails to start it is an alarm of its own
        return False
    return not _is_made(schedule.last_due(now - OVERDUE_AFTER)) and not _is_made(schedule.last_due(now))


def _is_made(due_at: datetime) -> bool:
    """Says whether the backup that was due at that time has been made.

    Only the last good one counts, since a wrong clock may have pushed an earlier one for this turn out.
    """
    return BackupAttempt.objects.filter(state=State.GOOD).values_list("due_at", flat=True).first() == due_at


def _is_due(schedule: BackupSchedule, now: datetime) -> bool:
    """Says whether a backup should start now.

    Turns are matched and never compared, so a backup that was made by a wrong clock puts off no other.
    """
    last = BackupAttempt.objects.first()
    if not schedule.enabled or (last and last.state == State.RUNNING):
        return False
    if schedule.wanted_now:
        return True
    if last and last.state == State.FAILED:
        return not is_recent(last.started_at, RETRY_AFTER, now)
    return not _is_made(schedule.last_due(now))


@transaction.atomic
def _begin() -> BackupAttempt | None:
    schedule = BackupSchedule.objects.select_for_update().first()
    now = timezone.now()
    if schedule is None or not _is_due(schedule, now):
        return None
    BackupSchedule.objects.update(wanted_now=False)
    prefix = "ondo-demo" if settings.SIMULATED else "ondo"
    stem = f"{prefix}-{timezone.localtime(now):%Y%m%d-%H%M%S}"
    names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
    paths = (str(Path(schedule.folder, f"{name}.ondo-backup")) for name in names)
    path = next(path for path in paths if not BackupAttempt.objects.filter(path=path).exists())
    return BackupAttempt.objects.create(due_at=schedule.last_due(now), started_at=now, path=path)


def _write_and_check(path: Path) -> int:
    """Writes a backup, reads it back, and returns its size.

    The folder is never made here: a share that is not mounted must be noticed.
    """
    if not path.is_absolute():
        raise BackupError(f"{path.parent} is not a full path on the computer that makes the backups.")
    _delete_partial_files()
    written = back_up(path)
    with writing_to(path):
        try:
            with path.open("rb") as file:
                if Contents(file).counts != written:
                    raise BackupError("It does not hold the rows that were written.")
        except BackupError as failure:
            path.unlink()
            raise BackupError(
                sentences(Message("{path} failed its check, and was deleted.", path=path), failure)
            ) from None
        return path.stat().st_size


def _delete_partial_files() -> None:
    for path in BackupAttempt.objects.filter(state=State.FAILED).exclude(path="").values_list("path", flat=True):
        with suppress(OSError):
            for partial in partial_files(Path(path)):
                partial.unlink()


def _delete_the_oldest(keep: int, folder: Path) -> None:
    """Deletes all but the newest `keep` backups.

    Only files that this site's schedule has made in this folder are ever deleted.
    """
    good = [each for each in BackupAttempt.objects.filter(state=State.GOOD) if Path(each.path).parent == folder]
    kept = 0
    for attempt in good:
        try:
            if kept < keep and Path(attempt.path).exists():
                kept += 1
            else:
                Path(attempt.path).unlink(missing_ok=True)
                attempt.delete()
        except OSError as error:
            print(f"The old backup {attempt.path} cannot be deleted: {error.strerror}.")


def _end_the_interrupted() -> None:
    running = BackupAttempt.objects.filter(state=State.RUNNING)
    if running.exists():
        with locks.only_automatic_backup() as nobody_is_making_one:
            if nobody_is_making_one:
                running.update(state=State.FAILED, problem=_INTERRUPTED)


def _run_child() -> None:
    try:
        newest = BackupAttempt.objects.values_list("pk", flat=True).first() or 0
        child = subprocess.run(
            [sys.executable, "-P", "-m", "hmi.cli.automatic_backup"],
            env={**os.environ, "ONDO_DATA": str(settings.DATA_FOLDER)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        if output := child.stdout.strip():
            log.warning("%s", output)
        if child.returncode:
            _record_crash(newest, output.rpartition("\n")[2] or _INTERRUPTED)
    except Exception:
        log.exception("The automatic backup could not be run.")
    finally:
        connections.close_all()
        _child_is_running.release()


def _record_crash(newest_before: int, problem: str) -> None:
    """Records that the child process failed.

    Without a failure on record, a child that cannot start would be started again every few seconds.
    """
    unfinished = BackupAttempt.objects.filter(pk__gt=newest_before).exclude(state=State.GOOD)
    if not unfinished.update(state=State.FAILED, problem=problem):
        now = timezone.now()
        BackupSchedule.objects.update(wanted_now=False)
        BackupAttempt.objects.create(due_at=now, started_at=now, state=State.FAILED, problem=problem)
