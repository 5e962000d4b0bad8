"""Work that was under way when a backup was made. The site went on after that, so none of it may be taken up again."""

from django.db.models.functions import Now

from devices.messages import Message, sentences
from devices.models import Batch, Command, Errand, Survey
from devices.scanning import leases
from historian.models import Notice, Notification
from hmi.models import BackupAttempt

_CAUSE = Message("The site was restored from a backup that was made before this had ended.")


def end_all() -> dict[str, int]:
    """Returns how many of each kind there were."""
    leases.release()
    # Even one that was only queued may have been sent a moment after the backup.
    commands = Command.objects.filter(state__in=Command.UNDER_WAY).update(
        state=Command.State.UNKNOWN,
        message=sentences(_CAUSE, Message("It will not be sent; look at the value.")),
        ended_at=Now(),
    )
    errands = sum(
        model.objects.filter(state__in=Errand.UNDER_WAY).update(
            state=Errand.State.INTERRUPTED, message=_CAUSE, ended_at=Now()
        )
        for model in (Batch, Survey)
    )
    messages = Notification.objects.filter(state=Notification.State.WAITING).update(
        state=Notification.State.FAILED, problem=_CAUSE
    )
    notices, _ = Notice.objects.filter(message=None).delete()
    # An automatic backup always holds its own row as under way.
    BackupAttempt.objects.filter(state=BackupAttempt.State.RUNNING).delete()
    return {"commands": commands, "loads and readings": errands, "notifications": messages + notices}
