"""The settings of the whole site."""

from zoneinfo import available_timezones

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone, translation
from django.utils.translation import gettext_lazy as _

from devices.models import validate_label


def validate_time_zone(name: str) -> None:
    if name not in available_timezones():
        raise ValidationError(_("That is not a time zone such as Asia/Tokyo."))


def language_choices() -> list[tuple[str, str]]:
    return list(settings.LANGUAGES)


class Site(models.Model):
    """The site's name, time zone, language and rules. There is one row."""

    name = models.CharField(_("Name of the site"), max_length=60, blank=True, validators=[validate_label])
    time_zone = models.CharField(_("Time zone"), max_length=60, blank=True, validators=[validate_time_zone])
    language = models.CharField(
        _("Language"),
        max_length=8,
        blank=True,
        choices=language_choices,
        help_text=_("Of notifications, and of pages until a person chooses. If empty, pages follow the browser."),
    )
    idle_minutes = models.PositiveIntegerField(
        _("Minutes until an idle session ends"),
        default=120,
        validators=[MinValueValidator(1), MaxValueValidator(7 * 24 * 60)],
        help_text=_("A viewer's session does not end, so use one for a wall display."),
    )
    needs_approval = models.BooleanField(_("A second person must approve a recipe before it is loaded"), default=False)

    class Meta:
        default_permissions = ["change"]

    def __str__(self) -> str:
        names = ("name", "time_zone", "language", "idle_minutes", "needs_approval")
        return ", ".join(f"{name}={getattr(self, name)}" for name in names)

    def activate(self) -> None:
        """Activates the site's time zone and language, for work that no request has asked for."""
        timezone.activate(self.time_zone or settings.TIME_ZONE)
        translation.activate(self.language or settings.LANGUAGE_CODE)

    @classmethod
    def load(cls) -> "Site":
        return cls.objects.filter(pk=1).first() or cls(pk=1)
