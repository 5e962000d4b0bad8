"""The record of a production run."""

from django.core.validators import MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from devices.db.append_only import AppendOnly
from devices.models import Machine, Unit, validate_label
from devices.zones import Loops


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
    note = models.CharField(_("Note"), max_length=500, blank=True)
    started_at = models.DateTimeField()
    started_by = models.CharField(max_length=150)
    ended_at = models.DateTimeField(null=True)
    ended_by = models.CharField(max_length=150, blank=True)
    recipes = models.JSONField(default=list, help_text="What its units were running when it started.")
    recipes_at_end = models.JSONField(default=list)
    figures = models.JSONField(null=True)

    class Meta:
        ordering = ["-started_at", "-pk"]
        default_permissions = ["add"]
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
