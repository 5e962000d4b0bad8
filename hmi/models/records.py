"""A site's shifts, and the hash chain over its audit trail."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from devices.db.append_only import AppendOnly
from devices.models import validate_label

EVERY_DAY = "0123456"


class Shift(models.Model):
    """One that ends no later than it starts ends on the next day."""

    name = models.CharField(_("Name"), max_length=60, validators=[validate_label])
    starts = models.TimeField(_("From"))
    ends = models.TimeField(_("To"))
    weekdays = models.CharField(max_length=7, default=EVERY_DAY, help_text="The days that it starts on. Monday is 0.")

    class Meta:
        ordering = ["starts", "pk"]
        default_permissions = ["change"]

    def __str__(self) -> str:
        return f"{self.name} {self.starts:%H:%M}-{self.ends:%H:%M} ({self.weekdays})"


class ChainLink(AppendOnly):
    """One row of the audit trail, in the order in which they were chained."""

    position = models.BigIntegerField(primary_key=True)
    kind = models.CharField(max_length=20)
    row = models.BigIntegerField()
    digest = models.CharField(max_length=64, help_text="Of the link before, and of the row.")

    class Meta:
        ordering = ["position"]
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["kind", "row"], name="one_link_per_row")]

    def __str__(self) -> str:
        return self.digest
