"""Template tags that every template has."""

from datetime import datetime, timedelta
from decimal import Decimal
from urllib.parse import urlencode

from django import template
from django.conf import settings
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import get_language

from devices.catalog.layout import format_ranges
from devices.frames import Status
from devices.translation import translate
from historian.models.alarm_kinds import OF_A_LOOP, default_priority
from historian.samples.times import from_ms
from hmi.live.alarm_summary import BANNER, alarm_summary
from hmi.pages.common import words
from hmi.pages.common.lookup import has_signals
from hmi.records.words import person

register = template.Library()


@register.simple_tag(takes_context=True)
def site(context: template.Context) -> dict[str, object]:
    """Returns the site's name, time zone, language and theme.

    It is a tag instead of a context processor, because Django renders its 500 page without those, or a request.
    """
    request = context.get("request")
    theme = request.COOKIES.get("theme") if request else None
    return {
        "name": getattr(getattr(request, "site", None), "name", ""),
        "simulated": settings.SIMULATED,
        "time_zone": timezone.get_current_timezone_name(),
        "language": get_language(),
        "languages": dict(settings.LANGUAGES),
        "theme": theme if theme in ("light", "dark") else "",
    }


@register.simple_tag
def loop_codes() -> dict[str, object]:
    """What scripts need to describe a loop: its status bits, and the default priority of each of its alarms."""
    return {
        "bits": {name: bit.value for name, bit in Status.__members__.items()},
        "priorities": {kind.value: default_priority(kind).word for kind in OF_A_LOOP},
    }


@register.simple_tag
def alarm_banner() -> dict[str, object]:
    """What the banner shows until its socket is open."""
    return alarm_summary.view(BANNER)


@register.simple_tag
def trend_query(unit_id: int, channel: int, around: datetime | None = None) -> str:
    """Returns the query for a trend of a loop's PV, SV and MV: live, or around a moment."""
    series = [("series", f"{unit_id}.{channel}.{item}") for item in ("pv", "sv", "mv")]
    ends = {"start": around - timedelta(minutes=20), "end": around + timedelta(minutes=10)} if around else {}
    return urlencode([*series, *((name, time.isoformat(timespec="seconds")) for name, time in ends.items())])


@register.filter
def moment(time: int | datetime | None) -> str:
    """Formats a time in the plant's time zone. An int is milliseconds since 1970."""
    if time is None:
        return ""
    return f"{from_ms(time) if isinstance(time, int) else timezone.localtime(time):%Y-%m-%d %H:%M:%S}"


@register.filter
def span(length: timedelta | None) -> str:
    """Formats a duration as `h:mm:ss`."""
    if length is None:
        return ""
    minutes, seconds = divmod(max(0, round(length.total_seconds())), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


@register.filter
def translated_lines(text: str) -> list[str]:
    return translate(text).splitlines()


@register.filter
def plain(number: Decimal) -> str:
    return f"{number.normalize():f}"


@register.inclusion_tag("_link.html", takes_context=True)
def link(context: template.Context, route: str, text: str, section: str = "", **arguments: object) -> dict[str, object]:
    """A link in a menu, marked while its page is open, or any page whose path starts with a word of `section`."""
    href = reverse(route, kwargs=arguments)
    path = context["request"].path
    return {"href": href, "words": text, "current": path == href or path.startswith(tuple(section.split()))}


register.filter(words.name_of)
register.filter(words.value_of)
register.filter("translated", translate)
register.filter("in_short", format_ranges)
register.filter(has_signals)
register.filter(person)
