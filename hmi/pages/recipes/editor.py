"""The grid of a recipe's values. The browser edits it, and saves it through the API."""

from collections.abc import Sequence
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from devices.commands.queue import settle_abandoned
from devices.models import BulkRead, Machine, Unit, UnitJob, zone_name
from devices.zones import by_unit, zones_of
from historian.runs.specification import Specification
from hmi.accounts.audit import user_of
from hmi.models import Recipe, Site, Version
from hmi.models.recipe_values import Value, rows_of
from hmi.pages.common.lookup import machine_or_404, number_in, numbers_in
from hmi.pages.common.words import name_of
from hmi.pages.recipes.library import for_editors
from hmi.recipes import conversion, library
from hmi.recipes.files import recipe_items
from hmi.recipes.values import captured
from hmi.records.words import specification_in_words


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
def blank_parts(request: HttpRequest, machine_id: int) -> HttpResponse:
    return JsonResponse({"parts": _sections([machine_or_404(machine_id)], {})})


def _editor(request: HttpRequest, version: Version | None) -> HttpResponse:
    parts = library.parts_of(version) if version else {}
    bulk_reads = [get_object_or_404(BulkRead, pk=pk, topic="capture") for pk in numbers_in(request, "captured")]
    for bulk_read in bulk_reads:
        settle_abandoned()
        bulk_read.refresh_from_db()
        if bulk_read.state != UnitJob.State.DONE:
            return render(request, "recipes/capturing.html", {"bulk_read": bulk_read})
        unit, read = bulk_read.unit, {result.ref.number for result in bulk_read.read_results}
        kept = (value for value in parts.get(unit, ()) if value.slot.channel not in read)
        parts[unit] = [*kept, *captured(unit.catalog, bulk_read.read_results)]
    editable = user_of(request).has_perm("hmi.change_recipe") and not (version and version.recipe.archived)
    start = {
        "recipe": version and version.recipe_id,
        "latest": version and version.recipe.latest.number,
        "editable": editable,
        "unsaved": bool(bulk_reads),
        "parts": _sections(library.machines_with(parts), parts),
    }
    context: dict[str, Any] = {
        "version": version,
        "start": start,
        "editable": editable,
        "machines": Machine.objects.with_zones(),
    }
    if version:
        context["versions"] = version.recipe.versions.select_related("author", "approver")
        context["files"] = version.parts.select_related("unit").defer("rows")
        context["specification"] = version.specification and specification_in_words(
            Specification.of(version.specification)
        )
        context["is_in_other_measures"] = conversion.is_needed(parts)
        context["awaits_approval"] = version.approved_at is None and Site.load().needs_approval
    return render(request, "recipes/editor.html", context)


def _sections(machines: Sequence[Machine], parts: library.Parts) -> list[dict[str, Any]]:
    """A grid for each unit of each machine, and one for any values whose zones are in none of them."""
    sections, left = [], {unit: {value.slot.channel for value in values} for unit, values in parts.items()}
    for machine in machines:
        loops = by_unit(zones_of(machine))
        for unit, channels in loops.items():
            name = f"{machine}, {unit}" if len(loops) > 1 else machine.name
            sections.append(_section(name, unit, channels, parts.get(unit, ())) | {"machine": machine.pk})
            left.get(unit, set()).difference_update(channels)
    return sections + [_section(unit.name, unit, sorted(own), parts[unit]) for unit, own in left.items() if own]


def _section(name: str, unit: Unit, channels: Sequence[int], values: Sequence[Value]) -> dict[str, Any]:
    names = dict(unit.loops().values_list("number", "name"))
    return {
        "id": unit.pk,
        "name": name,
        "loops": [[n, zone_name(names.get(n, ""), n)] for n in channels],
        "items": [
            {"key": item.key, "name": name_of(item), "indexes": dict(item.indexes), "choices": dict(item.labels)}
            for item in recipe_items(unit.catalog)
        ],
        "values": rows_of(value for value in values if value.slot.channel in channels),
    }
