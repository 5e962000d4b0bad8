"""Finding a loop by any words of its name, its unit's or machine's name, or its number."""

import unicodedata
from collections.abc import Iterator
from itertools import islice

from django.db.models import F
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.http import require_safe

from devices.models import Channel, zone_name

_MOST_FOUND = 64


@require_safe
def loops(request: HttpRequest) -> HttpResponse:
    """Removed units come last, and only where history is wanted."""
    found = _matching(request.GET.get("q", "")[:200], removed_too="removed" in request.GET)
    return JsonResponse({"items": list(islice(found, _MOST_FOUND))})


def _matching(query: str, *, removed_too: bool) -> Iterator[dict[str, object]]:
    words = folded(query).split()
    channels = Channel.objects.filter(module__controls=True)
    channels = channels if removed_too else channels.filter(module__unit__removed_at=None)
    ordered = channels.order_by(F("module__unit__removed_at").desc(nulls_first=True), "module__unit__name", "number")
    fields = ("module__unit", "module__unit__name", "module__unit__removed_at", "number", "name", "machine__name")
    for unit_id, unit, removed_at, number, given, machine in ordered.values_list(*fields):
        name = zone_name(given, number)
        text = folded(f"{unit} {machine or ''} {name} {number}")
        # A number must match whole, or "zone 1" would find zone 12.
        if all(word in (text.split() if word.isdecimal() else text) for word in words):
            yield {
                "unitId": unit_id,
                "unit": machine or unit,
                "channel": number,
                "name": name,
                "removed": bool(removed_at),
            }


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
