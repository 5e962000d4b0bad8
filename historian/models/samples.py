"""Where scans are kept. All times here are milliseconds since 1970, UTC."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from devices.models import Unit

_DAYS = [MinValueValidator(1), MaxValueValidator(36_500)]


class StoredShape(models.Model):
    """What the columns of a frame meant when it was taken, so that a later change of scale leaves the past alone."""

    digest = models.CharField(max_length=64, unique=True)
    text = models.TextField()

    def __str__(self) -> str:
        return self.digest


class JournalEntry(models.Model):
    """One scan of one unit. Times need not be unique: when the clock is set back, both scans are kept."""

    unit = models.ForeignKey(Unit, models.PROTECT, db_index=False, related_name="+")
    time = models.BigIntegerField()
    interval = models.IntegerField(help_text="Milliseconds until the next scan was due.")
    after_gap = models.BooleanField(help_text="Scans are missing just before this one.")
    shape = models.ForeignKey(StoredShape, models.PROTECT, db_index=False, related_name="+")
    counts = models.BinaryField(help_text="As packed by devices.frames.Frame.")
    checksum = models.BigIntegerField(null=True, help_text="CRC-32 of the rest. Earlier releases stored none.")

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["unit", "time"], name="journal_by_unit_and_time")]

    def __str__(self) -> str:
        return f"Unit {self.unit_id} at {self.time}"


class Bundle(models.Model):
    """Some minutes of one unit's scans, all of one hour and one shape. It stands for their rows in the journal."""

    unit = models.ForeignKey(Unit, models.PROTECT, db_index=False, related_name="+")
    layout = models.PositiveSmallIntegerField(help_text="The format of its timeline and counts.")
    shape = models.ForeignKey(StoredShape, models.PROTECT, db_index=False, related_name="+")
    first = models.BigIntegerField()
    last = models.BigIntegerField()
    scans = models.IntegerField()
    # What a trend reads comes first, since SQLite reaches a field through those before it.
    timeline = models.BinaryField()
    quality = models.BinaryField()
    pv = models.BinaryField()
    sv = models.BinaryField()
    status = models.BinaryField()
    mv = models.BinaryField()
    mv_cool = models.BinaryField()
    current = models.BinaryField()

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["unit", "last"], name="bundle_by_unit_and_time")]

    def __str__(self) -> str:
        return f"Unit {self.unit_id} from {self.first}"


class Block(models.Model):
    """A unit's scans in one hour. An hour has a second block only if late scans found its first damaged or pruned."""

    unit = models.ForeignKey(Unit, models.PROTECT, db_index=False, related_name="+")
    hour = models.IntegerField(help_text="Hours since 1970.")
    codec = models.PositiveSmallIntegerField(help_text="The format of its timeline, chunks and rollups.")
    scans = models.IntegerField()
    first = models.BigIntegerField()
    last = models.BigIntegerField()
    after_gap = models.BooleanField(help_text="That of its first scan.")
    interval = models.IntegerField(help_text="That of its last scan.")
    raw_bytes = models.IntegerField(help_text="Of its timeline and chunks. 0 once they have been pruned.")
    rollup_bytes = models.IntegerField()
    damaged = models.BooleanField(default=False, help_text="Some part of it has failed to decode.")
    timeline = models.BinaryField(help_text="Each scan's time, interval, gap flag and shape.")

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(fields=["unit", "hour"], name="block_by_unit_and_hour"),
            models.Index(fields=["hour"], name="block_by_hour"),
            models.Index(fields=["hour"], condition=Q(raw_bytes__gt=0), name="unpruned_blocks"),
        ]

    def __str__(self) -> str:
        return f"Unit {self.unit_id}, hour {self.hour}"


class PerSeries(models.Model):
    """The base of tables with a column for each series, so that a query reads only those that it needs."""

    block = models.ForeignKey(Block, models.CASCADE, db_index=False, related_name="+")
    channel = models.PositiveSmallIntegerField()
    pv = models.BinaryField()
    sv = models.BinaryField()
    mv = models.BinaryField()
    mv_cool = models.BinaryField()
    current = models.BinaryField()
    status = models.BinaryField()

    class Meta:
        abstract = True


class Chunk(PerSeries):
    """Every sample in a block of `channel`, and of those that its codec stores with it."""

    quality = models.BinaryField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["block", "channel"], name="one_chunk_per_channel")]

    def __str__(self) -> str:
        return f"Channel {self.channel} of block {self.block_id}"


class Rollup(PerSeries):
    """One channel in a block, by the minute and as a whole. It has one for each scale that it had in that hour."""

    decimals = models.PositiveSmallIntegerField()
    measure = models.CharField(max_length=8, blank=True, help_text="The unit of PV and SV.")

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["block", "channel"], name="rollup_by_block_and_channel")]

    def __str__(self) -> str:
        return f"Channel {self.channel} of block {self.block_id}"


class Loss(models.Model):
    """Scans that could not be kept, because the spool was full or their rows were damaged before the fold."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    first = models.BigIntegerField()
    last = models.BigIntegerField()
    scans = models.IntegerField()

    class Meta:
        default_permissions = ()
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"{self.scans} scans of unit {self.unit_id}"


class Retention(models.Model):
    """How long history is kept. A site has one row."""

    raw_days = models.IntegerField(_("Days to keep every sample"), default=366, validators=_DAYS)
    rollup_days = models.IntegerField(_("Days to keep minute summaries"), default=3653, validators=_DAYS)
    believed_hour = models.IntegerField(null=True, editable=False, help_text="The present, as pruning last took it.")
    clock_hour = models.IntegerField(null=True, editable=False, help_text="What the clock showed then.")

    class Meta:
        default_permissions = ["change"]
        constraints = [
            models.CheckConstraint(
                condition=Q(raw_days__lte=F("rollup_days")),
                name="rollups_outlive_samples",
                violation_error_message=_("Summaries must be kept at least as long as samples."),
            )
        ]

    def __str__(self) -> str:
        return f"samples {self.raw_days} days, summaries {self.rollup_days} days"

    @classmethod
    def load(cls) -> "Retention":
        return cls.objects.filter(pk=1).first() or cls(pk=1)
