"""The list of recipes, and what is done to a whole one."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import Http404, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRedirect

from devices.errors import Refused
from devices.messages import Message
from devices.models import Unit
from devices.translation import translate
from historian.exports.sheets import Format
from historian.runs.recording import loops_in
from historian.runs.specification import Specification
from hmi.accounts.audit import record_change, user_of
from hmi.forms import ServingUnitField, area_field, place_choices, place_named
from hmi.models import Part, Recipe, Site, Version
from hmi.models.recipe_values import Value
from hmi.pages.common.dialogs import ask
from hmi.pages.common.grids import Grid, GridCell
from hmi.pages.common.lookup import number_in, page_of
from hmi.pages.common.specification_form import SpecificationForm
from hmi.pages.common.zones import names_of
from hmi.recipes import conversion, library
from hmi.recipes.downloads import recipe_file

for_editors = permission_required("hmi.change_recipe", raise_exception=True)

_MOST_CONVERSIONS_SHOWN = 300


class CaptureForm(forms.Form):
    verb = _("Read")
    advice = _("The values are read from the device into the editor. Nothing is kept until you save.")

    place = forms.TypedChoiceField(label=_("Machine"), choices=place_choices, coerce=place_named)
    area = area_field(pgettext_lazy("memory area", "From"))
    programs = forms.BooleanField(label=_("With the stored programs of an SRX"), required=False)


class RecipeSpecificationForm(SpecificationForm):
    verb = _("Save as a new version")
    advice = _("What a lot that is made with this recipe must meet.")


class TargetsForm(forms.Form):
    """A form with a field for each of a version's units, to put another in its place."""

    def __init__(self, data: Any, version: Version, **options: Any) -> None:
        super().__init__(data, **options)
        self.units = [part.unit for part in version.parts.select_related("unit").defer("rows")]
        for unit in self.units:
            self.fields[f"unit_{unit.pk}"] = ServingUnitField(label=_("The values for %s go to") % unit, initial=unit)

    @property
    def targets(self) -> dict[Unit, Unit]:
        return {unit: self.cleaned_data[f"unit_{unit.pk}"] for unit in self.units}


class CopyForm(TargetsForm):
    verb = _("Copy")

    name = forms.CharField(label=_("Name"), max_length=100)


@require_safe
def recipes(request: HttpRequest) -> HttpResponse:
    archived = "archived" in request.GET
    words = request.GET.get("q", "").replace("\0", "")
    found = Recipe.objects.filter(archived=archived, name__icontains=words).prefetch_related("versions__author")
    page = page_of(request, found)
    latest = {recipe: recipe.latest for recipe in page}
    rows = [(recipe, version, library.machines_of(version)) for recipe, version in latest.items()]
    context: dict[str, Any] = {
        "page": page,
        "rows": rows,
        "archived": archived,
        "needs_approval": Site.load().needs_approval,
    }
    context["machine"] = number_in(request, "machine")
    return render(request, "recipes/list.html", context)


@require_http_methods(["GET", "POST"])
@for_editors
def capture(request: HttpRequest) -> HttpResponse:
    def act(form: CaptureForm) -> HttpResponse:
        place, area, programs = (form.cleaned_data[name] for name in ("place", "area", "programs"))
        reads = ",".join(
            str(library.request_capture(unit, area, programs=programs, channels=channels).pk)
            for unit, channels in loops_in([place]).items()
        )
        editor = reverse("recipe", args=[into]) if (into := number_in(request, "into")) else reverse("new-recipe")
        return HttpResponseClientRedirect(f"{editor}?captured={reads}")

    return ask(request, CaptureForm(request.POST or None, initial=request.GET.dict()), _("Capture from a machine"), act)


@require_http_methods(["GET", "POST"])
@for_editors
def copy(request: HttpRequest, version_id: int) -> HttpResponse:
    version = get_object_or_404(Version, pk=version_id)

    def act(form: CopyForm) -> HttpResponse:
        return _redirect_to(library.copy(version, form.cleaned_data["name"], user_of(request), form.targets))

    return ask(request, CopyForm(request.POST or None, version), version, act)


@require_http_methods(["GET", "POST"])
@for_editors
def convert(request: HttpRequest, version_id: int) -> HttpResponse:
    version, load_id = get_object_or_404(Version, pk=version_id), number_in(request, "load")
    parts = conversion.values_in(get_object_or_404(version.loads, pk=load_id)) if load_id else library.parts_of(version)
    context: dict[str, Any] = {"version": version}
    try:
        if request.method == "POST":
            return _redirect_to(conversion.save_converted(version, parts, user_of(request)))
        changes = conversion.conversions(parts)
    except Refused as refusal:
        return render(request, "recipes/convert.html", context | {"refusal": refusal})
    shown = changes[:_MOST_CONVERSIONS_SHOWN]
    names = names_of({unit: [value.slot.channel for value in values] for unit, values in parts.items()})
    context["more"] = len(changes) - len(shown)
    context["rows"] = [
        (names.get((unit.pk, old.slot.channel)), unit.catalog[old.slot.item], old.slot.indexes, old, new)
        for unit, old, new in shown
    ]
    return render(request, "recipes/convert.html", context)


@require_http_methods(["GET", "POST"])
@for_editors
def specify(request: HttpRequest, version_id: int) -> HttpResponse:
    version = get_object_or_404(Version, pk=version_id)
    parts = library.parts_of(version)
    shown = Specification.of(version.specification or library.specification_for(parts, {"soak": None}) or {})

    def act(form: RecipeSpecificationForm) -> HttpResponse:
        stored = library.specification_for(parts, form.given | {"measure": shown.measure})
        note = str(_("Specification"))
        return _redirect_to(
            library.save_version(version.recipe, parts, user_of(request), note, version.number, specification=stored)
        )

    form = RecipeSpecificationForm(request.POST or None)
    form.show(shown)
    return ask(request, form, f"{_('Specification')}: {version}", act, "runs/specification.html")


@require_POST
@for_editors
def archive(request: HttpRequest, recipe_id: int) -> HttpResponse:
    recipe = get_object_or_404(Recipe, pk=recipe_id)
    archived = request.POST.get("archived") == "yes"
    record_change(request, Message("Recipe {recipe}: archived", recipe=recipe), recipe.archived, archived)
    Recipe.objects.filter(pk=recipe_id).update(archived=archived)
    return redirect("recipe", recipe_id)


@require_POST
@permission_required("hmi.approve_recipe", raise_exception=True)
def approve(request: HttpRequest, version_id: int) -> HttpResponse:
    version = get_object_or_404(Version, pk=version_id)
    try:
        library.approve(version, user_of(request), request)
    except Refused as refusal:
        messages.error(request, translate(refusal))
    return redirect(address_of(version))


@require_safe
def compare(request: HttpRequest) -> HttpResponse:
    first, second = (get_object_or_404(Version, pk=number_in(request, side)) for side in ("first", "second"))
    differences = library.compare(first, second)
    cells = [
        GridCell(unit, slot.channel, unit.catalog[slot.item], old and old.value, new and new.value, _measures(old, new))
        for unit, slot, old, new in differences
        if not unit.catalog[slot.item].indexes
    ]
    page = page_of(request, [each for each in differences if each.unit.catalog[each.slot.item].indexes], 200)
    names = names_of({unit: [each.slot.channel for each in page] for unit in {each.unit for each in page}})
    rows = [
        {
            "zone": names.get((unit.pk, slot.channel), f"{unit} {slot.channel}"),
            "item": unit.catalog[slot.item],
            "first": old,
            "second": new,
        }
        | {"indexes": slot.indexes}
        for unit, slot, old, new in page
    ]
    choices = [
        (version.pk, version)
        for version in Version.objects.select_related("recipe").order_by("recipe__name", "-number")
    ]
    return render(
        request,
        "recipes/compare.html",
        {"first": first, "second": second, "page": page, "rows": rows, "choices": choices}
        | {"grid": Grid.of(cells), "count": len(differences)},
    )


@require_safe
def export_file(request: HttpRequest, part_id: int) -> HttpResponseBase:
    if (form := request.GET.get("format", "csv")) not in (*Format, "json"):
        raise Http404
    return recipe_file(request, get_object_or_404(Part, pk=part_id), form)


def _measures(*values: Value | None) -> str:
    return " → ".join(dict.fromkeys(value.measure for value in values if value and value.measure))


def address_of(version: Version) -> str:
    return f"{reverse('recipe', args=[version.recipe_id])}?version={version.number}"


def _redirect_to(version: Version) -> HttpResponse:
    return HttpResponseClientRedirect(address_of(version))
