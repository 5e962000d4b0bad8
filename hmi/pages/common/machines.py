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
    """The one in `?machine=`, or the best that `?q=` finds; and those to offer."""
    words = words_asked(request)
    found = machines_named(words)
    if words:
        pk = min(found, key=lambda each: len(each.name)).pk if found else None
    else:
        pk = number_in(request, "machine") or (found[0].pk if found and or_the_first else None)
    machine, offered = machine_or_404(pk) if pk else None, found[:_MOST_OFFERED]
    return {
        "machine": machine,
        "machines": offered if not machine or machine in offered else [machine, *offered],
        "has_more_machines": len(found) > _MOST_OFFERED or bool(words),
        "is_not_found": bool(words) and not found,
    }
