"""Every item of a unit, generated from its catalog: read by the scanner, and changed through a load."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods

from devices.catalog.banks import bank_of
from devices.catalog.forms import Assignment, Choice
from devices.catalog.items import Item
from devices.catalog.layout import format_ranges
from devices.commands.queue import settle_abandoned
from devices.commands.rights import may_write
from devices.commands.submit import request_bulk_read
from devices.errors import Refused
from devices.models import BulkRead, Unit
from devices.parsing.text import searchable
from devices.parsing.values import parse_value, parse_value_in
from devices.translation import translate
from devices.writes.values import PointRef, ReadResult, WantedValue
from hmi.accounts.audit import actor_of, user_of
from hmi.accounts.roles import may_read_stored_values
from hmi.loads import drafts, loading
from hmi.pages.common.lookup import unit_or_404
from hmi.pages.common.words import name_of
from hmi.pages.loads.loads import to_load

_COLUMNS = 16
_MOST_FOUND = 40
_TOPIC = "parameters"


class ParameterSelection(forms.Form):
    """Which items, channels and bank the page shows. Whatever is wrong falls back to the default."""

    group = forms.CharField(required=False)
    q = forms.CharField(required=False, max_length=100)
    first = forms.IntegerField(required=False, min_value=1, max_value=999)
    area = forms.IntegerField(required=False, min_value=1, max_value=8)
    pattern = forms.IntegerField(required=False, min_value=1, max_value=16)
    segment = forms.IntegerField(required=False, min_value=1, max_value=16)

    def __init__(self, request: HttpRequest, unit: Unit) -> None:
        super().__init__(request.GET)
        self.is_valid()
        self.unit = unit
        self.asked = self.cleaned_data
        self.groups: dict[str, list[Item]] = {}
        for item in (item for item in unit.catalog if unit.layout.locations(item)):
            self.groups.setdefault(f"{item.module}/{item.group}", []).append(item)
        shown_first = unit.catalog["p" if "p" in unit.catalog else "sv"]
        default = next((name for name, items in self.groups.items() if shown_first in items), "")
        self.chosen = "" if self.asked.get("q") else self.asked.get("group") or default

    @property
    def items(self) -> list[Item]:
        if not (words := searchable(self.asked.get("q", "")).split()):
            return self.groups.get(self.chosen, [])
        every = (item for items in self.groups.values() for item in items)
        found = []
        for item in every:
            text = searchable(f"{item.key} {item.identifier} {item.name} {name_of(item)}")
            if all(word in text for word in words):
                found.append(item)
        return found[:_MOST_FOUND]

    @property
    def pages(self) -> list[list[int]]:
        numbers = sorted({n for item in self.items for n in self.unit.layout.locations(item) if n})
        return [numbers[start : start + _COLUMNS] for start in range(0, len(numbers), _COLUMNS)]

    @property
    def page(self) -> list[int]:
        return next((page for page in self.pages if page[-1] >= (self.asked.get("first") or 1)), [])

    def bank(self, item: Item) -> int | None:
        indexes = {name: min(count, self.asked.get(name) or 1) for name, count in item.indexes.items()}
        return bank_of(self.unit.catalog, item, area=self.asked.get("area") if item.in_area else None, **indexes)

    def point_refs(self) -> Iterator[PointRef]:
        page = self.page
        for item in self.items:
            locations = self.unit.layout.locations(item)
            numbers = [n for n in locations if n is None or n in page or len(locations) <= _COLUMNS]
            yield from (PointRef(item.key, number, self.bank(item)) for number in numbers)


@require_http_methods(["GET", "POST"])
def parameters(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    selection = ParameterSelection(request, unit)
    may_read = may_read_stored_values(user_of(request))
    if request.method == "POST":
        if not may_read:
            raise PermissionDenied
        try:
            bulk_read = request_bulk_read(unit, [WantedValue(ref) for ref in selection.point_refs()], _TOPIC)
        except Refused as refusal:
            return render(request, "plant/_parameters.html", {"problem": str(refusal)})
        return _table(request, bulk_read)
    items = selection.items
    context = {
        "unit": unit,
        "selection": selection,
        "groups": [(name, items[0].module, items[0].group) for name, items in selection.groups.items()],
        "pages": [(page[0], format_ranges(page), page == selection.page) for page in selection.pages],
        "areas": range(1, unit.catalog.areas + 1) if any(item.in_area for item in items) else (),
        "indexes": [
            (name, range(1, 17), selection.asked.get(name))
            for name in dict.fromkeys(n for i in items for n in i.indexes)
        ],
        "may_read": may_read,
    }
    return render(request, "plant/parameters.html", context)


@require_http_methods(["GET", "POST"])
def reading(request: HttpRequest, bulk_read_id: int) -> HttpResponse:
    settle_abandoned()
    bulk_read = get_object_or_404(BulkRead, pk=bulk_read_id, topic=_TOPIC)
    if request.method == "GET":
        return _table(request, bulk_read)
    try:
        if not (wanted_values := list(_edits(request, bulk_read))):
            raise Refused(_("Nothing has been changed."))
        title = _("Parameters of %s") % bulk_read.unit
        load, values_by_unit = drafts.draft_change(title, {bulk_read.unit: wanted_values})
        return to_load(loading.preview(load, values_by_unit, actor_of(request, "page")))
    except Refused as refusal:
        return _table(request, bulk_read, str(refusal))


def _edits(request: HttpRequest, bulk_read: BulkRead) -> Iterator[WantedValue]:
    """Yields the values that were changed in the form.

    A value for all of an item's channels wins over those for single ones.
    """
    unit = bulk_read.unit
    for_all = {}
    for result in bulk_read.read_results:
        key, number, bank = result.ref
        try:
            if text := request.POST.get(f"{key}.all", "").strip():
                for_all[key] = (bank, parse_value(text, unit.catalog[key]))
            elif text := request.POST.get(f"{key}.{number}", "").strip():
                value, measure = parse_value_in(text, unit.catalog[key], result.measure)
                if value != result.value:
                    yield WantedValue(result.ref, value, measure)
        except Refused as refusal:
            raise Refused(f"{name_of(unit.catalog[key])} {number or ''}: {translate(refusal)}") from None
    absent = {result.ref for result in bulk_read.read_results if result.value is None}
    for key, (bank, parsed) in for_all.items():
        refs = (PointRef(key, number, bank) for number in unit.layout.locations(unit.catalog[key]))
        yield from (WantedValue(ref, *parsed) for ref in refs if ref not in absent)


def _table(request: HttpRequest, bulk_read: BulkRead, problem: str = "") -> HttpResponse:
    unit = bulk_read.unit
    user = user_of(request)
    names = {loop.number: str(loop) for loop in unit.loops()}
    by_item: dict[Item, list[ReadResult]] = {}
    for result in bulk_read.read_results:
        by_item.setdefault(unit.catalog[result.ref.item], []).append(result)
    tables: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for item, own in by_item.items():
        row = {
            "item": item,
            "editable": may_write(user, item, own[0].ref.bank),
            "choices": list(item.labels.items()) if isinstance(item.form, Choice) else None,
            "flags": [] if isinstance(item.form, Choice) else [(1 << bit, label) for bit, label in item.labels.items()],
            "is_an_assignment": isinstance(item.form, Assignment),
            "cells": [(result, _typed(request, result)) for result in own],
            "for_all": request.POST.get(f"{item.key}.all", ""),
            "lock": next((result.note for result in own if result.value is not None and result.note), ""),
        }
        tables.setdefault(tuple(_heading(unit, item, result.ref.number, names) for result in own), []).append(row)
    return render(
        request, "plant/_parameters.html", {"bulk_read": bulk_read, "tables": tables.items(), "problem": problem}
    )


def _typed(request: HttpRequest, result: ReadResult) -> str:
    return request.POST.get(
        f"{result.ref.item}.{result.ref.number}", "" if result.value is None else f"{result.value:f}"
    )


def _heading(unit: Unit, item: Item, number: int | None, names: dict[int, str]) -> str:
    location = unit.layout.locations(item).get(number)
    if unit.catalog.is_of_a_loop(item):
        return f"{number}\n{names.get(number or 0, '')}"
    if location and location.module and location.channel is None:
        return f"{location.module.kind} {location.module.address}"
    return str(number or unit.name)
