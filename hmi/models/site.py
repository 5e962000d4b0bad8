from zoneinfo import available_timezones

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _

from devices.models import validate_label


def validate_time_zone(name: str) -> None:
    if name not in available_timezones():
        raise ValidationError(_("That is not a time zone such as Asia/Tokyo."))


class Site(models.Model):
    """The site's one row."""

    name = models.CharField(_("Name of the site"), max_length=60, blank=True, validators=[validate_label])
    time_zone = models.CharField(_("Time zone"), max_length=60, blank=True, validators=[validate_time_zone])
    needs_approval = models.BooleanField(_("A second person must approve a recipe before it is loaded"), default=False)

    class Meta:
        default_permissions = ["change"]

    def __str__(self) -> str:
        return (
            f"name {self.name!r}, zone {self.time_zone or 'default'}, approval {'on' if self.needs_approval else 'off'}"
        )

    @classmethod
    def load(cls) -> "Site":
        return cls.objects.filter(pk=1).first() or cls(pk=1)
