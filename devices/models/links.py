"""Sockets and serial lines, and the scanners that hold them."""

from datetime import timedelta

from django.db import models
from django.db.models.functions import Now
from django.utils import timezone

from devices.models.changes import Topic, Tracked, TrackedQuerySet


class Worker(models.Model):
    """A scanner, whether or not it holds a link."""

    # After this long without a heartbeat it is taken for dead.
    SILENCE = timedelta(seconds=5)

    owner = models.CharField(max_length=150, primary_key=True)
    beat_at = models.DateTimeField()
    beats = models.BigIntegerField(default=0, help_text="What other scanners watch, since it depends on no clock.")

    class Meta:
        ordering = ["owner"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.owner

    @classmethod
    def alive(cls) -> "models.QuerySet[Worker, str]":
        """Their names. A beat from the future is left by a clock that has been set back."""
        beating = cls.objects.filter(beat_at__gt=Now() - cls.SILENCE, beat_at__lt=Now() + cls.SILENCE)
        return beating.values_list("owner", flat=True)


class Link(Tracked):
    """One socket or serial line, which any number of units may share."""

    url = models.CharField(max_length=300)
    place = models.CharField(max_length=300, help_text="The host and port, or the serial port.")
    worker = models.CharField(max_length=100, blank=True, help_text="The only scan worker that may take it.")
    owner = models.CharField(max_length=150, blank=True, help_text="The scanner that holds it.")
    statistics = models.JSONField(default=dict, blank=True)
    trace = models.TextField(blank=True)
    trace_wanted = models.BooleanField(default=False)

    objects = TrackedQuerySet["Link"].as_manager()
    tracked = {Topic.SCANNING: ("url", "place", "worker", "owner", "trace_wanted")}

    class Meta:
        constraints = [models.UniqueConstraint(fields=["place", "worker"], name="one_link_per_place")]

    def __str__(self) -> str:
        return self.url


class ReplyTally(models.Model):
    """How many of the replies that were due on a link in ten minutes were damaged or missing."""

    MINUTES = 10
    KEPT = timedelta(days=7)

    link = models.ForeignKey(Link, models.CASCADE, related_name="+", db_index=False)
    minute = models.IntegerField(help_text="Its first, counted from 1970.")
    due = models.IntegerField()
    failed = models.IntegerField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["link", "minute"], name="one_tally_per_link_and_time")]

    def __str__(self) -> str:
        return f"{self.failed} of {self.due}"

    @classmethod
    def clear_old(cls) -> None:
        cls.objects.filter(minute__lt=(timezone.now() - cls.KEPT).timestamp() // 60).delete()
