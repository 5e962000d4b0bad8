"""Failed logins, as django-axes counts them."""

from axes.models import AccessAttempt
from django.utils import timezone

from devices.clock import CLOCK_TOLERANCE


def shorten_lockouts() -> None:
    """Restarts lockouts that began before the clock was set back, which would last until that future."""
    now = timezone.now()
    if (early := AccessAttempt.objects.filter(attempt_time__gt=now + CLOCK_TOLERANCE)).exists():
        early.update(attempt_time=now)
