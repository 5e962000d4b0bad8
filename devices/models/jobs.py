"""What the owner of a link is asked to read or write on one unit. The lists are those of devices.writes.values."""

from functools import cached_property

from django.conf import settings
from django.db import models
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from devices.db.fields import MessageField
from devices.models.plant import Unit
from devices.writes.lanes import WriteLane
from devices.writes.values import ReadResult, WantedValue, read_results_from, wanted_values_from


class UnitJob(models.Model):
    class State(models.TextChoices):
        QUEUED = "queued", _("Waiting for the link")
        RUNNING = "running", _("Under way")
        DONE = "done", _("Done")
        REFUSED = "refused", _("Refused")
        EXPIRED = "expired", _("Expired")
        CANCELLED = "cancelled", _("Cancelled")
        INTERRUPTED = "interrupted", _("Interrupted")

    UNDER_WAY = (State.QUEUED, State.RUNNING)

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    lane = models.PositiveSmallIntegerField(default=WriteLane.LOAD.value)
    created_at = models.DateTimeField(db_default=Now())
    expires_at = models.DateTimeField(help_text="It is not begun after this.")
    ended_at = models.DateTimeField(null=True)
    state = models.CharField(max_length=12, choices=State, default=State.QUEUED, db_index=True)
    claimed_by = models.CharField(max_length=150, blank=True)
    cancel_wanted = models.BooleanField(default=False)
    progress = models.FloatField(default=0)
    message = MessageField(blank=True)
    wanted = models.JSONField()
    seen = models.JSONField(default=list, help_text="The cells as they were, before anything was written.")

    class Meta:
        abstract = True

    @property
    def under_way(self) -> bool:
        return self.state in self.UNDER_WAY

    @cached_property
    def wanted_values(self) -> list[WantedValue]:
        return wanted_values_from(self.wanted)

    @cached_property
    def read_results(self) -> list[ReadResult]:
        return read_results_from(self.seen)


class BulkRead(UnitJob):
    class Purpose(models.TextChoices):
        VALUES = "values"
        CHECK = "check"
        INITIAL_SETTINGS = "initial_settings"

    purpose = models.CharField(max_length=20, choices=Purpose, default=Purpose.VALUES)
    report = models.JSONField(default=dict, help_text="What a check has found.")
    topic = models.CharField(max_length=100, blank=True, help_text="Lets a page find its latest.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Reading of {self.unit}"


class WriteJob(UnitJob):
    """A single command, or a unit's share of a load. Each value that it sends has a Command."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    via = models.CharField(max_length=20)
    client_address = models.CharField(max_length=64, blank=True)
    reason = models.CharField(max_length=500, blank=True)
    may_be_live = models.BooleanField(help_text="Whether it may change what control is using.")
    direct = models.BooleanField(default=False, help_text="It is sent as it was asked for, with no preview.")
    permission = models.CharField(max_length=100, blank=True, help_text="Stands in for each value's role and band.")
    starts = models.JSONField(default=list, help_text="The zones that it starts, for which a STOP cancels it.")
    machines = models.JSONField(default=list, help_text="For a load: the ids of those that it reaches.")
    group = models.UUIDField(null=True, db_index=True, help_text="No job of a group writes until all are checked.")
    checked = models.BooleanField(default=False)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Write to {self.unit}"

    @property
    def was_queued(self) -> bool:
        """False for the part of a STOP that was refused at once, while the parts for other units went ahead."""
        return self.direct or self.lane != WriteLane.STOP
