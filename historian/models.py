from django.db import models

from devices.models import Unit


class StoredShape(models.Model):
    """What the columns of a frame meant when it was taken, so that a later change of scale leaves the past alone."""

    digest = models.CharField(max_length=64, unique=True)
    text = models.TextField()

    def __str__(self) -> str:
        return self.digest


class JournalEntry(models.Model):
    """One scan of one unit. Times need not be unique: when the clock is set back, both scans are kept."""

    unit = models.ForeignKey(Unit, models.PROTECT, db_index=False, related_name="+")
    time = models.BigIntegerField(help_text="Milliseconds since 1970, UTC.")
    interval = models.IntegerField(help_text="Milliseconds until the next scan was due.")
    after_gap = models.BooleanField(help_text="Scans are missing just before this one.")
    shape = models.ForeignKey(StoredShape, models.PROTECT, db_index=False, related_name="+")
    counts = models.BinaryField(help_text="As packed by devices.frames.Frame.")

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["unit", "time"], name="journal_by_unit_and_time")]

    def __str__(self) -> str:
        return f"Unit {self.unit_id} at {self.time}"
