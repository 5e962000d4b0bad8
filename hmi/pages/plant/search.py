"""Finding a loop by any words of its name, its unit's or machine's name, or its number."""

from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
from django.db.models import F
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.translation import get_language
from django.views.decorators.http import require_safe

from devices.models import Channel, zone_name
from devices.models.changes import Topic, UntilChanged
from devices.parsing.text import searchable

_MOST_FOUND = 64
_FIELDS = ("pk", "module__unit", "module__unit__name", "module__unit__removed_at", "number", "name", "machine__name")
# Enough of the index to tell which of a query's words is the rarest.
_SAMPLED_BYTES = 200_000


class _Index:
    """Every zone's words as one text, a line for each. SQL cannot ignore the width and case of every character."""

    def __init__(self) -> None:
        zones = Channel.objects.filter(module__controls=True).order_by(
            F("module__unit__removed_at").desc(nulls_first=True), "module__unit__name", "number"
        )
        ids, lines, self._in_service_until = [], [], 0
        words, name_of = cache(lambda text: " ".join(searchable(text).split())), cache(zone_name)
        for pk, _, unit, removed_at, number, given, machine in zones.values_list(*_FIELDS).iterator():
            ids.append(pk)
            lines.append(f" {words(unit)} {words(machine or '')} {words(name_of(given, number))} {number} \n".encode())
            self._in_service_until += 0 if removed_at else len(lines[-1])
        self._ids, self._text = np.array(ids, np.int64), b"".join(lines)
        self._starts = np.cumsum([0, *map(len, lines)])

    def find(self, query: str, *, removed_too: bool) -> list[int]:
        # A number must match whole, or "zone 1" would find zone 12.
        words = [(f" {word} " if word.isdecimal() else word).encode() for word in searchable(query).split()] or [b" "]
        found = list(
            islice(self._matches(words, len(self._text) if removed_too else self._in_service_until), _MOST_FOUND)
        )
        ids: list[int] = self._ids[np.searchsorted(self._starts, found)].tolist()
        return ids

    def _matches(self, words: list[bytes], limit: int) -> Iterator[int]:
        """Where each line that has all the words starts."""
        text, end = self._text, 0
        rarest = min(words, key=lambda word: text.count(word, 0, _SAMPLED_BYTES))
        while (position := text.find(rarest, end, limit)) >= 0:
            start, end = text.rfind(b"\n", 0, position) + 1, text.find(b"\n", position)
            if all(word in text[start:end] for word in words):
                yield start


@cache
def _index_in(_language: str | None) -> UntilChanged[_Index]:
    """Zones that have no name are called by the reader's word."""
    return UntilChanged(Topic.NAMES, _Index)


@require_safe
def loops(request: HttpRequest) -> HttpResponse:
    """Removed units come last, and only where history is wanted."""
    index = _index_in(get_language()).get()
    ids = index.find(request.GET.get("q", "")[:200], removed_too="removed" in request.GET)
    items = {
        pk: {
            "unitId": unit_id,
            "unit": machine or unit,
            "channel": number,
            "name": zone_name(given, number),
            "removed": bool(removed_at),
        }
        for pk, unit_id, unit, removed_at, number, given, machine in Channel.objects.filter(pk__in=ids).values_list(
            *_FIELDS
        )
    }
    return JsonResponse({"items": [items[pk] for pk in ids if pk in items]})
