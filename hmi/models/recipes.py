"""Recipes with their versions, and snapshots."""

from functools import cached_property

from django.conf import settings
from django.db import models
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from devices.catalog.measures import DEGREES
from devices.db.append_only import AppendOnly
from devices.models import BulkRead, Unit, validate_label
from hmi.models.recipe_values import Value, values_from


class Recipe(models.Model):
    name = models.CharField(
        _("Name"),
        max_length=100,
        unique=True,
        validators=[validate_label],
        error_messages={"unique": _("Another recipe has this name. It may be archived.")},
    )
    archived = models.BooleanField(default=False)

    class Meta:
        ordering = ["name"]
        default_permissions = ["change"]
        permissions = [("load_recipe", "Can load recipes"), ("approve_recipe", "Can approve recipes")]

    def __str__(self) -> str:
        return self.name

    @property
    def latest(self) -> "Version":
        return self.versions.all()[0]


class Version(AppendOnly):
    """One saved state of a recipe. Only its approval can be added later."""

    open_fields = ("approver_id", "approved_at")
    open_while = "OLD.approved_at IS NULL"

    recipe = models.ForeignKey(Recipe, models.PROTECT, related_name="versions")
    number = models.PositiveIntegerField()
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    note = models.CharField(max_length=500, blank=True)
    specification = models.JSONField(null=True, help_text="What its lots must meet. See historian.runs.specification.")
    created_at = models.DateTimeField(db_default=Now())
    approver = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    approved_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-number"]
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["recipe", "number"], name="one_version_per_number"),
            models.CheckConstraint(condition=~models.Q(approver=models.F("author")), name="approved_by_another"),
        ]

    def __str__(self) -> str:
        return f"{self.recipe} v{self.number}"


class Part(AppendOnly):
    """A version's values for one unit."""

    version = models.ForeignKey(Version, models.PROTECT, related_name="parts")
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    rows = models.JSONField(help_text="As hmi.models.recipe_values writes them.")
    presumes_degrees = models.BooleanField(
        default=False, help_text="Release 0.1.0 put a recipe's degrees on every event, even one that is in percent."
    )

    class Meta:
        ordering = ["pk"]
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["version", "unit"], name="one_part_per_unit")]

    def __str__(self) -> str:
        return f"{self.version} for {self.unit}"

    @cached_property
    def values(self) -> list[Value]:
        values = values_from(self.rows)
        return list(map(self._as_meant, values)) if self.presumes_degrees else values

    def _as_meant(self, value: Value) -> Value:
        key, catalog = value.slot.item, self.unit.catalog
        is_an_event = value.measure in DEGREES and key in catalog and catalog[key].event
        is_on_the_output = is_an_event and self.unit.last_measure(key, value.slot.channel) == "%"
        return value._replace(measure="%") if is_on_the_output else value


class Snapshot(models.Model):
    """Every setting of a unit at one time. It has no rows until its bulk read is done."""

    name = models.CharField(_("Name"), max_length=100, validators=[validate_label])
    unit_name = models.CharField(max_length=100)
    model = models.CharField(max_length=20)
    username = models.CharField(max_length=150)
    taken_at = models.DateTimeField(db_default=Now())
    bulk_read = models.ForeignKey(BulkRead, models.PROTECT, null=True, related_name="snapshots")
    count = models.PositiveIntegerField(default=0)
    rows = models.JSONField(default=list, help_text="As devices.writes.values writes them.")

    class Meta:
        ordering = ["-pk"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.name
