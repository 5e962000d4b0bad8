"""The record of a production run."""

from typing import Any

from django.core.validators import MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from devices.db.append_only import AppendOnly
from devices.models import Machine, Unit, validate_label
from devices.zones import Loops


class Verdict(models.TextChoices):
    PASS = "pass", pgettext_lazy("verdict", "Pass")
    FAIL = "fail", pgettext_lazy("verdict", "Fail")
    INCOMPLETE = "incomplete", pgettext_lazy("verdict", "Incomplete")


class RunQuerySet(models.QuerySet["Run"]):
    def with_verdicts(self) -> "models.QuerySet[Any]":
        """For a list. Each has the `verdict` that is stored, and says whether it `is_signed` and `is_good`."""
        marks = {"is_signed": Q(seal__isnull=False), "is_good": Q(good__isnull=False)}
        return self.defer("figures", "zones").annotate(verdict=models.F("judgement__verdict"), **marks)


class Run(AppendOnly):
    """A lot, from when it was started to when it was ended. Its figures are kept, so they outlive the samples."""

    open_fields = ("ended_at", "ended_by", "recipes", "recipes_at_end", "figures")
    open_while = "OLD.figures IS NULL"

    lot = models.CharField(_("Lot number"), max_length=100, validators=[validate_label], db_index=True)
    units = models.ManyToManyField(Unit, related_name="runs", verbose_name=_("Units"))
    machines = models.ManyToManyField(Machine, related_name="runs", blank=True, verbose_name=_("Machines"))
    channels = models.JSONField(
        default=dict, blank=True, help_text="Its zones, by the unit's id. A unit that is not here is in it whole."
    )
    tolerance = models.DecimalField(
        _("Tolerance around SV"), max_digits=9, decimal_places=3, default=2, validators=[MinValueValidator(0)]
    )
    specification = models.JSONField(default=dict, help_text="The rest of historian.runs.specification's.")
    zones = models.JSONField(default=list, blank=True, help_text="Those that it is judged on, as RunZones.")
    note = models.CharField(_("Note"), max_length=500, blank=True)
    started_at = models.DateTimeField()
    started_by = models.CharField(max_length=150)
    ended_at = models.DateTimeField(null=True)
    ended_by = models.CharField(max_length=150, blank=True)
    recipes = models.JSONField(default=list, help_text="What its units were running when it started.")
    recipes_at_end = models.JSONField(default=list)
    figures = models.JSONField(null=True)

    objects = RunQuerySet.as_manager()

    class Meta:
        ordering = ["-started_at", "-pk"]
        default_permissions = ["add"]
        permissions = [("sign_run", "Can sign runs, and mark them as good")]
        constraints = [
            models.CheckConstraint(condition=Q(ended_at__gt=models.F("started_at")), name="ends_after_it_starts")
        ]

    def __str__(self) -> str:
        return self.lot

    def loops(self) -> dict[Unit, list[int]]:
        return {
            unit: self.channels.get(str(unit.pk)) or list(unit.loops().values_list("number", flat=True))
            for unit in self.units.all()
        }

    def has_any(self, loops: Loops) -> bool:
        own = {unit.pk for unit in self.units.all()}
        return any(
            unit.pk in own and not set(channels).isdisjoint(self.channels.get(str(unit.pk), channels))
            for unit, channels in loops.items()
        )

    @property
    def places(self) -> list[Machine | Unit]:
        """The machines that it was started on, and the units that are in it whole."""
        return [*self.machines.all(), *(unit for unit in self.units.all() if str(unit.pk) not in self.channels)]


class Judgement(models.Model):
    """A run's outcome, or while it goes, how far it has been judged."""

    run = models.OneToOneField(Run, models.PROTECT, primary_key=True)
    checkpoint = models.TextField(blank=True, help_text="A historian.runs.judge.Judge, as JSON.")
    verdict = models.CharField(max_length=10, choices=Verdict, blank=True)
    outcome = models.TextField(blank=True, help_text="A historian.runs.outcome.Outcome, as JSON.")
    has_gaps = models.BooleanField(default=False)
    scans = models.BigIntegerField(default=0, help_text="About how many there were, so that late ones are noticed.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.verdict


class GoodRun(models.Model):
    """A mark on a run that others are to be compared with."""

    run = models.OneToOneField(Run, models.PROTECT, primary_key=True, related_name="good")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.run)


class Seal(AppendOnly):
    """A run's record as it was signed."""

    run = models.OneToOneField(Run, models.PROTECT)
    username = models.CharField(max_length=150)
    record = models.TextField(help_text="A hmi.records.record.RunRecord, as JSON.")
    digest = models.CharField(max_length=64, help_text="The SHA-256 of the record.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest


class SealedSamples(AppendOnly):
    """A copy of up to an hour of one unit's samples, which a seal rests on. It is never pruned."""

    seal = models.ForeignKey(Seal, models.PROTECT, related_name="samples")
    unit = models.ForeignKey(Unit, models.PROTECT, db_index=False, related_name="+")
    start = models.BigIntegerField()
    end = models.BigIntegerField()
    data = models.BinaryField(help_text="As historian.runs.sealed_samples packs them.")

    class Meta:
        ordering = ["pk"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Unit {self.unit_id} from {self.start}"
