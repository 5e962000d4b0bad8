"""Ending the work that was under way when a backup was made.

The site went on after that, so none of it may be taken up again.
"""

from django.db.models.functions import Now

from devices.messages import Message, sentences
from devices.models import BulkRead, Command, UnitJob, WriteJob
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
    interrupted = {"state": UnitJob.State.INTERRUPTED, "message": _CAUSE, "ended_at": Now()}
    # These are counted as their commands.
    WriteJob.objects.filter(state__in=UnitJob.UNDER_WAY, direct=True).update(**interrupted)
    loads_and_readings = sum(
        jobs.filter(state__in=UnitJob.UNDER_WAY).update(**interrupted)
        for jobs in (WriteJob.objects.all(), BulkRead.objects.all())
    )
    messages = Notification.objects.filter(state=Notification.State.WAITING).update(
        state=Notification.State.FAILED, problem=_CAUSE
    )
    pending, _ = PendingNotification.objects.filter(message=None).delete()
    # An automatic backup always holds its own row as under way.
    BackupAttempt.objects.filter(state=BackupAttempt.State.RUNNING).delete()
    return {"commands": commands, "loads and readings": loads_and_readings, "notifications": messages + pending}
