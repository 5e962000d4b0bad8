"""Finding what a request names: a unit, a loop, a number or a page of rows."""

import re
from collections import defaultdict
from typing import Any

from django.core.paginator import Page, Paginator
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from devices.models import Channel, Machine, Unit

_ZONE = re.compile(r"([0-9]{1,9})\.([0-9]{1,3})")
_MOST_ZONES = 2000


def unit_or_404(unit_id: int) -> Unit:
    return get_object_or_404(Unit.objects.in_service().select_related("link"), pk=unit_id)


def machine_or_404(machine_id: int) -> Machine:
    return get_object_or_404(Machine.objects.in_service(), pk=machine_id)


def loops_in(request: HttpRequest) -> dict[Unit, list[int]]:
    """The zones in `?zones=`, and any that a form has ticked as `channels` of `?unit=`."""
    ticked = (f"{request.GET.get('unit')}.{channel}" for channel in request.POST.getlist("channels"))
    numbers = defaultdict(list)
    for unit_id, channel in dict.fromkeys(
        _ZONE.findall(",".join([*ticked, request.GET.get("zones", "")]))[:_MOST_ZONES]
    ):
        numbers[int(unit_id)].append(int(channel))
    return {unit_or_404(pk): channels for pk, channels in numbers.items()}


def loop_or_404(unit_id: int, number: int) -> tuple[Unit, Channel]:
    unit = unit_or_404(unit_id)
    return unit, get_object_or_404(unit.loops().select_related("module"), number=number)


def chosen_unit(request: HttpRequest) -> tuple[Unit | None, list[Unit]]:
    """For a page that shows one unit at a time: the one in `?unit=`, or else the first; and all of them."""
    units = list(Unit.objects.in_service().defer("last_readings"))
    first = units[0] if units else None
    chosen = next((unit for unit in units if str(unit.pk) == request.GET.get("unit")), first)
    return chosen, units


def number_in(request: HttpRequest, name: str) -> int | None:
    """Returns a whole number from the query, or None if it is missing or malformed."""
    text = request.GET.get(name, "")
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 10 else None


def numbers_in(request: HttpRequest, name: str) -> list[int]:
    return [int(text) for text in re.findall("[0-9]{1,9}", request.GET.get(name, ""))[:_MOST_ZONES]]


def page_of(request: HttpRequest, rows: Any, size: int = 50) -> "Page[Any]":
    return Paginator(rows, size).get_page(request.GET.get("page"))


def is_htmx(request: HttpRequest) -> bool:
    return bool(getattr(request, "htmx", False))


def has_signals(unit: Unit) -> bool:
    return any(unit.layout.locations(unit.catalog[key]) for key in unit.target.family.signals)
