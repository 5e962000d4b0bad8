"""Template tags that every template has."""

from django import template
from django.conf import settings

register = template.Library()


@register.simple_tag
def site() -> dict[str, object]:
    """A tag instead of a context processor, because Django renders its 500 page without those."""
    return {"simulated": settings.SIMULATED, "time_zone": settings.TIME_ZONE}
