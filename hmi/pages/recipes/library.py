"""The list of recipes, and what is done to a whole one."""

from pathlib import PurePath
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
from hmi.accounts.audit import record_change, user_of
from hmi.forms import ServingUnitField, area_field
from hmi.models import Part, Recipe, Site, Version
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import number_in, page_of
from hmi.recipes import library
from hmi.recipes.downloads import recipe_file
from hmi.recipes.files import LARGEST_FILE

for_editors = permission_required("hmi.change_recipe", raise_exception=True)


class RecipeImportForm(forms.Form):
    verb = _("Import")
    advice = _(
        "CSV, XLSX or JSON, with a channel column and a column for each item. An empty cell leaves a value alone."
    )

    file = forms.FileField(label=_("File"))
    unit = ServingUnitField()
    name = forms.CharField(
        label=_("Name"),
        max_length=100,
        required=False,
        help_text=_("By default the file's name. An existing recipe gets a new version."),
    )


class CaptureForm(forms.Form):
    verb = _("Read")
    advice = _("The values are read from the device into the editor. Nothing is kept until you save.")

    unit = ServingUnitField()
    area = area_field(pgettext_lazy("memory area", "From"))
    programs = forms.BooleanField(label=_("With the stored programs of an SRX"), required=False)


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
    units = Part.objects.filter(version__in=latest.values()).values_list("version", "unit__name")
    rows = [(recipe, version, [name for pk, name in units if pk == version.pk]) for recipe, version in latest.items()]
    context = {"page": page, "rows": rows, "archived": archived, "needs_approval": Site.load().needs_approval}
    return render(request, "recipes/list.html", context)


@require_http_methods(["GET", "POST"])
@for_editors
def import_file(request: HttpRequest) -> HttpResponse:
    def act(form: RecipeImportForm) -> HttpResponse:
        file = form.cleaned_data["file"]
        name = form.cleaned_data["name"] or PurePath(file.name).stem[:100]
        note = _("Imported from %s") % file.name
        return _redirect_to(
            library.import_file(name, form.cleaned_data["unit"], file.read(LARGEST_FILE + 1), user_of(request), note)
        )

    return ask(request, RecipeImportForm(request.POST or None, request.FILES or None), _("Import a recipe"), act)


@require_http_methods(["GET", "POST"])
@for_editors
def capture(request: HttpRequest) -> HttpResponse:
    def act(form: CaptureForm) -> HttpResponse:
        bulk_read = library.request_capture(**form.cleaned_data)
        editor = reverse("recipe", args=[into]) if (into := number_in(request, "into")) else reverse("new-recipe")
        return HttpResponseClientRedirect(f"{editor}?captured={bulk_read.pk}")

    return ask(request, CaptureForm(request.POST or None, initial=request.GET.dict()), _("Capture from a unit"), act)


@require_http_methods(["GET", "POST"])
@for_editors
def copy(request: HttpRequest, version_id: int) -> HttpResponse:
    version = get_object_or_404(Version, pk=version_id)

    def act(form: CopyForm) -> HttpResponse:
        return _redirect_to(library.copy(version, form.cleaned_data["name"], user_of(request), form.targets))

    return ask(request, CopyForm(request.POST or None, version), version, act)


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
    return redirect(_address(version))


@require_safe
def compare(request: HttpRequest) -> HttpResponse:
    first, second = (get_object_or_404(Version, pk=number_in(request, side)) for side in ("first", "second"))
    page = page_of(request, library.compare(first, second), 200)
    rows = [
        {"unit": unit, "number": slot.channel, "item": unit.catalog[slot.item], "first": old, "second": new}
        | {"indexes": {name: n for name in ("pattern", "segment") if (n := getattr(slot, name))}}
        for unit, slot, old, new in page
    ]
    choices = [
        (version.pk, version)
        for version in Version.objects.select_related("recipe").order_by("recipe__name", "-number")
    ]
    return render(
        request,
        "recipes/compare.html",
        {"first": first, "second": second, "page": page, "rows": rows, "choices": choices},
    )


@require_safe
def export_file(request: HttpRequest, part_id: int) -> HttpResponseBase:
    if (form := request.GET.get("format", "csv")) not in (*Format, "json"):
        raise Http404
    return recipe_file(request, get_object_or_404(Part, pk=part_id), form)


def _address(version: Version) -> str:
    return f"{reverse('recipe', args=[version.recipe_id])}?version={version.number}"


def _redirect_to(version: Version) -> HttpResponse:
    return HttpResponseClientRedirect(_address(version))
