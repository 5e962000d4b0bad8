"""The daily backup's schedule, and its attempts."""

from datetime import UTC, datetime, time, timedelta
from pathlib import PurePosixPath, PureWindowsPath

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from devices.db.fields import MessageField
from devices.models import validate_label


def validate_full_path(path: str) -> None:
    if not (PurePosixPath(path).is_absolute() or PureWindowsPath(path).is_absolute()):
        raise ValidationError(_("Give the folder's full path."))


class BackupSchedule(models.Model):
    """When and where the daily backup is made. A site has one row."""

    enabled = models.BooleanField(_("Back up every day"), default=False)
    folder = models.CharField(
        _("Folder"),
        max_length=200,
        blank=True,
        validators=[validate_label, validate_full_path],
        help_text=_("On the server. Choose another disk or a network share, open to nobody else."),
    )
    time_of_day = models.TimeField(_("Time of day"), default=time(2))
    keep = models.PositiveSmallIntegerField(
        _("Backups to keep"), default=7, validators=[MinValueValidator(1), MaxValueValidator(1000)]
    )
    wanted_now = models.BooleanField(default=False, editable=False, help_text="One has been asked for out of turn.")

    class Meta:
        default_permissions = ["change"]

    def __str__(self) -> str:
        return f"daily at {self.time_of_day:%H:%M} to {self.folder}, keeping {self.keep}" if self.enabled else "off"

    def last_due(self, now: datetime) -> datetime:
        """The latest moment, up to now, at which the plant's clocks showed its time of day."""
        today = timezone.localdate(now)
        zone = timezone.get_current_timezone()
        moments = (datetime.combine(today - timedelta(days), self.time_of_day, zone).astimezone(UTC) for days in (0, 1))
        return next(moment for moment in moments if moment <= now)

    @classmethod
    def load(cls) -> "BackupSchedule":
        return cls.objects.filter(pk=1).first() or cls(pk=1)


class BackupAttempt(models.Model):
    """One automatic backup. They are ordered by id, since their times may come from a wrong clock."""

    class State(models.TextChoices):
        RUNNING = "running", _("Under way")
        GOOD = "good", _("Checked")
        FAILED = "failed", _("Failed")

    due_at = models.DateTimeField(help_text="The turn of the schedule that it stands for.")
    started_at = models.DateTimeField()
    path = models.TextField()
    state = models.CharField(max_length=10, choices=State, default=State.RUNNING)
    size = models.BigIntegerField(null=True)
    problem = MessageField(blank=True)

    class Meta:
        default_permissions = ()
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.path
