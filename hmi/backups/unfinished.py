"""Ending the work that was under way when a backup was made.

The site went on after that, so none of it may be taken up again.
"""

from django.db.models.functions import Now

from devices.messages import Message, sentences
from devices.models import BulkJob, BulkRead, BulkWrite, Command
from devices.scanning import leases
from historian.models import Notification, PendingNotification
from hmi.models import BackupAttempt

_CAUSE = Message("The site was restored from a backup that was made before this had ended.")


def end_all() -> dict[str, int]:
    """Ends all unfinished work, and returns how much of each kind there was."""
    leases.release()
    # Even one that was only queued may have been sent a moment after the backup.
    commands = Command.objects.filter(state__in=Command.UNDER_WAY).update(
        state=Command.State.UNKNOWN,
        message=sentences(_CAUSE, Message("It will not be sent; look at the value.")),
        ended_at=Now(),
    )
    bulk_jobs = sum(
        model.objects.filter(state__in=BulkJob.UNDER_WAY).update(
            state=BulkJob.State.INTERRUPTED, message=_CAUSE, ended_at=Now()
        )
        for model in (BulkWrite, BulkRead)
    )
    messages = Notification.objects.filter(state=Notification.State.WAITING).update(
        state=Notification.State.FAILED, problem=_CAUSE
    )
    pending, _ = PendingNotification.objects.filter(message=None).delete()
    # An automatic backup always holds its own row as under way.
    BackupAttempt.objects.filter(state=BackupAttempt.State.RUNNING).delete()
    return {"commands": commands, "loads and readings": bulk_jobs, "notifications": messages + pending}
