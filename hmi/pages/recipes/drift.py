"""How a unit or a machine differs from the recipe that it is running, and the two ways to end that."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from devices.commands.rights import Forbidden
from devices.errors import Refused
from devices.translation import translate
from devices.zones import Loops, loops_of
from hmi.accounts.audit import actor_of, user_of
from hmi.loads import loading
from hmi.models import Load
from hmi.pages.common.grids import Grid, GridCell
from hmi.pages.common.lookup import machine_or_404, unit_or_404
from hmi.recipes import drift, drift_remedies


@require_http_methods(["GET", "POST"])
def of_a_unit(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    loops = {unit: list(unit.loops().values_list("number", flat=True))}
    return _drift(request, loops, {"unit": unit, "base": "plant/unit_base.html"})


@require_http_methods(["GET", "POST"])
def of_a_machine(request: HttpRequest, machine_id: int) -> HttpResponse:
    machine = machine_or_404(machine_id)
    return _drift(request, loops_of([machine]), {"machine": machine, "base": "machines/base.html"})


def _drift(request: HttpRequest, loops: Loops, context: dict[str, Any]) -> HttpResponse:
    loaded_recipes = drift.running_on(loops)
    if request.method == "POST":
        chosen = [each for each in loaded_recipes if str(each.version.pk) == request.POST.get("version")]
        try:
            return _remedy(request, chosen, context)
        except Forbidden as refusal:
            raise PermissionDenied from refusal
        except Refused as refusal:
            messages.error(request, translate(refusal))
    sections = []
    for version in dict.fromkeys(each.version for each in loaded_recipes):
        parts = [each for each in loaded_recipes if each.version == version]
        cells = [
            GridCell(part.unit, wanted.slot.channel, part.unit.catalog[wanted.slot.item], wanted.value, actual, measure)
            for part in parts
            for wanted, actual, measure in part.mismatches
        ]
        sections.append({"parts": parts, "grid": Grid.of(cells), "unchecked": sum(part.unchecked for part in parts)})
    problems = [unit.problem for unit in loops if unit.problem]
    return render(request, "recipes/drift.html", context | {"sections": sections, "problems": problems})


def _remedy(request: HttpRequest, parts: list[drift.LoadedRecipe], context: dict[str, Any]) -> HttpResponse:
    user = user_of(request)
    if "save" in request.POST:
        if not user.has_perm("hmi.change_recipe"):
            raise PermissionDenied
        return redirect("recipe", drift_remedies.save_as_version(parts, user).recipe_id)
    purpose = Load.Purpose.RECIPE if user.has_perm("hmi.load_recipe") else Load.Purpose.CHANGE
    load, values_by_unit = drift_remedies.draft_put_back(parts, purpose)
    load.machine = context.get("machine")
    return redirect("load", loading.preview(load, values_by_unit, actor_of(request, "page")).pk)
