"""Failed logins, as django-axes counts them."""

from axes.models import AccessAttempt
from django.utils import timezone

from devices.clock import CLOCK_TOLERANCE


def shorten_lockouts() -> None:
    """A lockout that began before the clock was set back starts again now, instead of lasting until that future."""
    now = timezone.now()
    if (early := AccessAttempt.objects.filter(attempt_time__gt=now + CLOCK_TOLERANCE)).exists():
        early.update(attempt_time=now)
