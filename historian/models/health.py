"""Loop health: what has been found, what is remembered of each zone, and what people have said of its parts."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Case, Q, When
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from devices.db.fields import MessageField
from devices.models import Machine, Unit
from devices.zones import Loops
from historian.diagnosis.kinds import Kind


def on_zones(loops: Loops) -> Q:
    """Selects the rows with a `unit` and a `channel` that are of these zones."""
    wanted = Q(pk=None)
    for unit, channels in loops.items():
        low, high = min(channels, default=1), max(channels, default=0)
        is_a_range = high - low + 1 == len(channels)  # which is much quicker to build than a list
        wanted |= Q(unit=unit, channel__range=(low, high)) if is_a_range else Q(unit=unit, channel__in=channels)
    return wanted


class FindingQuerySet(models.QuerySet["Finding"]):
    def open(self) -> "FindingQuerySet":
        return self.filter(ended_at=None, unit__removed_at=None)

    def needing_attention(self) -> "FindingQuerySet":
        return self.open().filter(dismissed_at=None)

    def ranked(self) -> "FindingQuerySet":
        return self.order_by(Case(*(When(kind=kind, then=kind.rank) for kind in Kind)), "-size", "since", "pk")


class Finding(models.Model):
    """Something about a zone that deserves attention. It is no alarm: nobody is called, and nobody acknowledges it."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    channel = models.PositiveSmallIntegerField()
    kind = models.CharField(max_length=40)
    since = models.DateTimeField()
    seen_from = models.DateTimeField(help_text="The start of its latest evidence.")
    last_seen = models.DateTimeField(db_index=True)
    ended_at = models.DateTimeField(null=True, blank=True)
    words = MessageField()
    figures = models.JSONField(default=dict, blank=True)
    size = models.FloatField(default=0, help_text="What ranks it among those of its kind.")
    others = models.JSONField(default=list, blank=True, help_text="The keys of the zones that have a part in it.")
    dismissed_at = models.DateTimeField(null=True, blank=True)
    dismissed_by = models.CharField(max_length=150, blank=True)
    reason = models.CharField(max_length=500, blank=True)

    objects = FindingQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        permissions = [("dismiss_finding", "Can dismiss findings, and mark parts as replaced")]
        constraints = [
            models.UniqueConstraint(
                fields=["unit", "channel", "kind"], condition=Q(ended_at=None), name="one_open_finding_of_a_kind"
            )
        ]
        indexes = [
            models.Index(fields=["kind", "dismissed_at"], condition=Q(ended_at=None), name="open_findings"),
            models.Index(
                fields=["dismissed_at"],
                condition=Q(ended_at=None, dismissed_at__isnull=False),
                name="dismissed_findings",
            ),
        ]

    def __str__(self) -> str:
        return self.label

    @property
    def label(self) -> str:
        return Kind(self.kind).label

    @property
    def what_to_check(self) -> str:
        return Kind(self.kind).what_to_check

    @property
    def zone_key(self) -> str:
        return f"{self.unit_id}.{self.channel}"


class Analysis(models.Model):
    """How far a machine's history has been analysed. The JSON fields are by the zone's key."""

    machine = models.OneToOneField(Machine, models.CASCADE, primary_key=True, related_name="+")
    until = models.BigIntegerField(help_text="Milliseconds since 1970.")
    claimed_at = models.DateTimeField(null=True, blank=True, help_text="When a worker took its next slice.")
    baselines = models.JSONField(default=dict, blank=True)
    ruled_out = models.JSONField(default=dict, blank=True, help_text="The kinds that the last look ruled out.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Machine {self.machine_id} until {self.until}"


class MachineDay(models.Model):
    """One day of a machine, by the site's clock. `zones` has a `ZoneDay` for each zone's key."""

    machine = models.ForeignKey(Machine, models.CASCADE, db_index=False, related_name="+")
    date = models.DateField()
    zones = models.JSONField(default=dict, blank=True)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["machine", "date"], name="one_day_per_machine")]

    def __str__(self) -> str:
        return f"Machine {self.machine_id}, {self.date}"


class Heater(models.Model):
    """What an engineer has stated of a zone's heater. The power is used if both are given."""

    unit = models.ForeignKey(Unit, models.PROTECT, db_index=False, related_name="+")
    channel = models.PositiveSmallIntegerField()
    watts = models.PositiveIntegerField(
        _("Power, W"), null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(10_000_000)]
    )
    volts = models.PositiveIntegerField(
        _("Voltage, V"), null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(20_000)]
    )

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["unit", "channel"], name="one_heater_per_zone")]

    def __str__(self) -> str:
        return ", ".join(f"{value} {sign}" for value, sign in ((self.watts, "W"), (self.volts, "V")) if value)


class Replacement(models.Model):
    """A zone's heater, sensor or relay was replaced or mended, so its past says nothing of it."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    channel = models.PositiveSmallIntegerField()
    time = models.DateTimeField(default=timezone.now)
    what = models.CharField(_("What was replaced"), max_length=200)
    username = models.CharField(max_length=150)

    class Meta:
        default_permissions = ()
        ordering = ["time", "pk"]

    def __str__(self) -> str:
        return self.what
