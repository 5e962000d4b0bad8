"""Template tags that every template has."""

from datetime import datetime
from urllib.parse import urlencode

from django import template
from django.conf import settings
from django.utils import timezone

from historian.samples.times import MINUTE, from_ms

register = template.Library()


@register.simple_tag
def site() -> dict[str, object]:
    """A tag instead of a context processor, because Django renders its 500 page without those."""
    return {"simulated": settings.SIMULATED, "time_zone": settings.TIME_ZONE}


@register.simple_tag
def trend_query(unit_id: int, channel: int, around: int | None = None) -> str:
    """A loop's PV, SV and MV: live, or around a moment."""
    series = [("series", f"{unit_id}.{channel}.{item}") for item in ("pv", "sv", "mv")]
    ends = {"start": around - 20 * MINUTE, "end": around + 10 * MINUTE} if around else {}
    return urlencode([*series, *((name, from_ms(time).isoformat()) for name, time in ends.items())])


@register.filter
def moment(time: int | datetime | None) -> str:
    """In the plant's zone. An int is milliseconds since 1970."""
    if time is None:
        return ""
    return f"{from_ms(time) if isinstance(time, int) else timezone.localtime(time):%Y-%m-%d %H:%M:%S}"
