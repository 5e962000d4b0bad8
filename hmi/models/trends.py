"""Saved trend views, and the progress of downloads."""

from datetime import timedelta

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from devices.models import validate_label


class TrendView(models.Model):
    """A trend's address under a name. Everyone can open it."""

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="trend_views")
    name = models.CharField(_("Name"), max_length=100, validators=[validate_label])
    query = models.CharField(max_length=4000)

    class Meta:
        ordering = ["name", "pk"]
        default_permissions = ["delete"]
        constraints = [models.UniqueConstraint(fields=["owner", "name"], name="one_view_per_name")]

    def __str__(self) -> str:
        return self.name


class Download(models.Model):
    """How far an export is, so that any web process can report it."""

    key = models.UUIDField(primary_key=True)
    share = models.FloatField(help_text="How much of it is done, from 0 to 1.")
    noted_at = models.DateTimeField(auto_now=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.key)

    @classmethod
    def clear_old(cls) -> None:
        now = timezone.now()
        kept = timedelta(hours=1)
        cls.objects.exclude(noted_at__range=(now - kept, now + kept)).delete()
