"""Finding and choosing a machine, at a cost that does not grow with the plant."""

from typing import Any

from django.http import HttpRequest

from devices.models import Machine
from devices.models.changes import Topic, UntilChanged
from devices.parsing.text import searchable
from hmi.pages.common.lookup import machine_or_404, number_in

_MOST_OFFERED = 50


def _load() -> list[tuple[str, Machine]]:
    machines = Machine.objects.with_zones().only("name", "kind", "place", "unit")
    return [(searchable(f"{machine.place} {machine.name}"), machine) for machine in machines]


_with_zones = UntilChanged(Topic.NAMES, _load)


def words_asked(request: HttpRequest) -> list[str]:
    return searchable(request.GET.get("q", "")[:100]).split()


def machines_named(words: list[str]) -> list[Machine]:
    """Those with zones whose name or place has all the words. They have no other fields than those, kind and unit."""
    found = _with_zones.get()
    for word in words:
        found = [each for each in found if word in each[0]]
    return [machine for _, machine in found]


def chosen_machine(request: HttpRequest, *, or_the_first: bool = True) -> dict[str, Any]:
    """The one in `?machine=`, among those that `?q=` finds; and those to offer. Of several, none is guessed."""
    words, pk = words_asked(request), number_in(request, "machine")
    found = machines_named(words)
    if words and pk not in {each.pk for each in found}:
        pk = None
    if not pk and found and (or_the_first or (words and len(found) == 1)):
        pk = found[0].pk
    machine, offered = machine_or_404(pk) if pk else None, found[:_MOST_OFFERED]
    return {
        "machine": machine,
        "machines": offered if not machine or machine in offered else [machine, *offered],
        "has_more_machines": len(found) > _MOST_OFFERED or bool(words),
        "machines_found": len(found),
    }
