"""Choosing where a recipe is to be loaded."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods

from hmi.accounts.audit import actor_of
from hmi.forms import area_field
from hmi.loads import loading
from hmi.models import Version
from hmi.pages.common.dialogs import ask
from hmi.pages.loads.loads import check_may_write, to_load
from hmi.pages.recipes.library import TargetsForm
from hmi.recipes import drift, recipe_loads


class ChooseForm(TargetsForm):
    verb = _("Preview")
    advice = _("Nothing is written yet. You first see the device against the recipe.")

    area = area_field(_("Into"))

    def __init__(self, data: Any, version: Version) -> None:
        super().__init__(data, version)
        if not all(unit.catalog.areas for unit in self.units):
            return
        running = {area for unit in self.units for area in drift.running_areas(unit).values()}
        choices = [("", str(_("The values in use (live)")))]
        for area in range(1, self.units[0].catalog.areas + 1):
            holds = dict.fromkeys(
                str(loaded_recipe.version) for unit in self.units for loaded_recipe in drift.held(unit, area)
            )
            notes = [str(_("running, so live"))] if area in running else []
            notes += holds
            label = ": ".join(filter(None, (_("Area %d") % area, ", ".join(notes))))
            choices.append((str(area), label))
            if not notes:
                self.initial.setdefault("area", area)
        self.fields["area"].choices = choices  # type: ignore[attr-defined]


@require_http_methods(["GET", "POST"])
def choose(request: HttpRequest, version_id: int) -> HttpResponse:
    check_may_write(request, "hmi.load_recipe", _("Load %s") % version_id)
    version = get_object_or_404(Version, pk=version_id)

    def act(form: ChooseForm) -> HttpResponse:
        load, values_by_unit = recipe_loads.draft_recipe_load(version, form.cleaned_data["area"], form.targets)
        return to_load(loading.preview(load, values_by_unit, actor_of(request, "page")))

    return ask(request, ChooseForm(request.POST or None, version), _("Load %s") % version, act)
