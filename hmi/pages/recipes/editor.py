"""The grid of a recipe's values. The browser edits it, and saves it through the API."""

from collections.abc import Sequence
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from devices.commands.queue import settle_abandoned
from devices.models import BulkRead, Unit, UnitJob, zone_name
from hmi.accounts.audit import user_of
from hmi.models import Recipe, Site, Version
from hmi.models.recipe_values import Value, rows_of
from hmi.pages.common.lookup import number_in, unit_or_404
from hmi.pages.common.words import name_of
from hmi.pages.recipes.library import for_editors
from hmi.recipes import library
from hmi.recipes.files import recipe_items
from hmi.recipes.values import captured


@require_safe
@for_editors
def new(request: HttpRequest) -> HttpResponse:
    return _editor(request, None)


@require_safe
def recipe(request: HttpRequest, recipe_id: int) -> HttpResponse:
    found = get_object_or_404(Recipe, pk=recipe_id)
    number = number_in(request, "version")
    return _editor(request, get_object_or_404(found.versions, number=number) if number else found.latest)


@require_safe
def blank_part(request: HttpRequest, unit_id: int) -> HttpResponse:
    return JsonResponse(_part(unit_or_404(unit_id), []))


def _editor(request: HttpRequest, version: Version | None) -> HttpResponse:
    parts = library.parts_of(version) if version else {}
    bulk_read = None
    if bulk_read_id := number_in(request, "captured"):
        settle_abandoned()
        bulk_read = get_object_or_404(BulkRead, pk=bulk_read_id, topic="capture")
        if bulk_read.state != UnitJob.State.DONE:
            return render(request, "recipes/capturing.html", {"bulk_read": bulk_read})
        parts[bulk_read.unit] = captured(bulk_read.unit.catalog, bulk_read.read_results)
    editable = user_of(request).has_perm("hmi.change_recipe") and not (version and version.recipe.archived)
    start = {
        "recipe": version and version.recipe_id,
        "latest": version and version.recipe.latest.number,
        "editable": editable,
        "unsaved": bulk_read is not None,
        "parts": [_part(unit, values) for unit, values in parts.items()],
    }
    context: dict[str, Any] = {
        "version": version,
        "start": start,
        "editable": editable,
        "units": Unit.objects.in_service().only("name"),
    }
    if version:
        context["versions"] = version.recipe.versions.select_related("author", "approver")
        context["files"] = version.parts.select_related("unit").defer("rows")
        context["awaits_approval"] = version.approved_at is None and Site.load().needs_approval
    return render(request, "recipes/editor.html", context)


def _part(unit: Unit, values: Sequence[Value]) -> dict[str, Any]:
    names = dict(unit.loops().values_list("number", "name"))
    return {
        "id": unit.pk,
        "name": unit.name,
        "loops": [
            [n, zone_name(names.get(n, ""), n)] for n in sorted({*names, *(value.slot.channel for value in values)})
        ],
        "items": [
            {"key": item.key, "name": name_of(item), "indexes": dict(item.indexes), "choices": dict(item.labels)}
            for item in recipe_items(unit.catalog)
        ],
        "values": rows_of(values),
    }
