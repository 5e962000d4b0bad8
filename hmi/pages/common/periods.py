"""Periods that take one click."""

from datetime import datetime, timedelta

from django.utils import timezone
from django.utils.translation import gettext as _

from hmi.records.shifts import this_and_last

# From this hour to eight in the morning.
_NIGHT_BEGINS = 18
_NIGHT = timedelta(hours=14)


def as_typed(moment: datetime) -> str:
    """With its offset only where the plant's clocks show that time twice."""
    local = timezone.localtime(moment)
    is_clear = local.replace(fold=0).utcoffset() == local.replace(fold=1).utcoffset()
    return f"{local:%Y-%m-%d %H:%M}" if is_clear else local.isoformat(" ", "minutes")


def presets() -> list[tuple[str, str, str | None]]:
    """Each one's name, start and end."""
    now = timezone.now()
    shifts = zip((_("This shift"), _("Last shift")), this_and_last(now), strict=True)
    evening = (timezone.localtime(now) - timedelta(days=1)).replace(hour=_NIGHT_BEGINS, minute=0)
    spans = [(_("8 h"), 8), (_("12 h"), 12), (_("24 h"), 24), (_("7 d"), 168), (_("30 d"), 720)]
    return [
        *((words, as_typed(shift.start), as_typed(shift.end)) for words, shift in shifts if shift),
        (_("Last night"), as_typed(evening), as_typed(evening + _NIGHT)),
        *((words, as_typed(now - timedelta(hours=hours)), None) for words, hours in spans),
    ]
