"""The record of a production run."""

from django.core.validators import MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from devices.db.append_only import AppendOnly
from devices.models import Unit, validate_label


class Run(AppendOnly):
    """A lot, from when it was started to when it was ended. Its figures are kept, so they outlive the samples."""

    open_fields = ("ended_at", "ended_by", "recipes", "recipes_at_end", "figures")
    open_while = "OLD.figures IS NULL"

    lot = models.CharField(_("Lot number"), max_length=100, validators=[validate_label], db_index=True)
    units = models.ManyToManyField(Unit, related_name="runs", verbose_name=_("Units"))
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
