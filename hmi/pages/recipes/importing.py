"""Importing a file: with no question where it is unambiguous, and otherwise on the import page."""

from contextlib import suppress
from pathlib import PurePath
from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods
from django_htmx.http import HttpResponseClientRedirect

from devices.errors import Refused
from devices.messages import sentences
from devices.translation import translate
from hmi.accounts.audit import user_of
from hmi.forms import place_choices, place_named
from hmi.models import Recipe, SheetImport
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import is_htmx, number_in, page_of
from hmi.pages.recipes import sheet_view
from hmi.pages.recipes.library import address_of, for_editors
from hmi.recipes import corrections
from hmi.recipes.files import LARGEST_FILE, BadFile, Sheet
from hmi.recipes.files.limits import LARGEST_CSV
from hmi.recipes.files.reading import FileReading, open_file, read_content
from hmi.recipes.files.tables.meanings import NO_CORRECTIONS
from hmi.recipes.files.tables.products import Product
from hmi.recipes.importing import REMEMBERED, Destination

_ROWS_PER_PAGE = 50
_MOST_PRODUCTS_SHOWN = 100


class UploadForm(forms.Form):
    verb = _("Import")
    advice = _("A setup sheet as XLSX, XLS, ODS or CSV, or a recipe as JSON. An empty cell leaves a value alone.")

    file = forms.FileField(label=_("File"), required=False)
    pasted = forms.CharField(
        label=_("Or paste its cells, with the headings"),
        required=False,
        strip=False,
        max_length=LARGEST_CSV,
        widget=forms.Textarea({"rows": 3, "wrap": "off"}),
    )
    place = forms.ChoiceField(
        label=_("For"),
        choices=place_choices,
        help_text=_("For a machine that shares or spans units, channel 1 in the file is its first zone."),
    )
    name = forms.CharField(
        label=_("Name"),
        max_length=100,
        required=False,
        help_text=_("By default the file's name. An existing recipe gets a new version."),
    )
    review = forms.BooleanField(label=_("Show how it is read before saving"), required=False)

    def clean(self) -> None:
        if not self.errors and bool(self.cleaned_data["file"]) == bool(self.cleaned_data["pasted"].strip()):
            raise forms.ValidationError(_("Choose a file or paste cells, but not both."))

    def as_import(self, request: HttpRequest) -> SheetImport:
        given = self.cleaned_data
        file, facts = given["file"], {"user": user_of(request), "place": given["place"], "name": given["name"]}
        if file:
            return SheetImport(file_name=file.name, data=file.read(LARGEST_FILE + 1), **facts)
        return SheetImport(data=given["pasted"].encode(), **facts)


@require_http_methods(["GET", "POST"])
@for_editors
def upload(request: HttpRequest) -> HttpResponse:
    def act(form: UploadForm) -> HttpResponse:
        pending = form.as_import(request)
        destination = Destination(place_named(pending.place))
        content = open_file(bytes(pending.data), destination.zones)
        recalled = {} if isinstance(content, Sheet) else corrections.recall(content, destination.zones)
        reading = read_content(content, destination.zones, recalled)
        if not (recalled or form.cleaned_data["review"]):
            with suppress(BadFile):
                if _name_for(pending, reading, only := reading.only()):
                    return _save(request, pending, destination, reading, [only])
        pending.corrections, pending.was_remembered = corrections.to_json(recalled), bool(recalled)
        pending.save()
        return HttpResponseClientRedirect(reverse("sheet-import", args=[pending.pk]))

    return ask(request, UploadForm(request.POST or None, request.FILES or None), _("Import a recipe"), act)


@require_http_methods(["GET", "POST"])
@for_editors
def sheet(request: HttpRequest, import_id: int) -> HttpResponse:
    pending = get_object_or_404(SheetImport, pk=import_id, user=user_of(request))
    try:
        destination = Destination(place_named(pending.place))
        return _ImportPage(request, pending, destination).respond()
    except Refused as refusal:
        return render(request, "recipes/import.html", {"pending": pending, "refusal": refusal})


class _ImportPage:
    def __init__(self, request: HttpRequest, pending: SheetImport, destination: Destination) -> None:
        self._request = request
        self._pending = pending
        self._destination = destination
        self._zones = destination.zones
        self._content = open_file(bytes(pending.data), self._zones)
        self._grids = [] if isinstance(self._content, Sheet) else self._content
        self._corrections = corrections.from_json(pending.corrections)

    def respond(self) -> HttpResponse:
        request, number = self._request, number_in(self._request, "sheet")
        if number is not None and number >= len(self._grids):
            raise Http404
        if request.method == "POST":
            self._take_changes(number)
        reading = read_content(self._content, self._zones, self._corrections)
        context: dict[str, Any] = {"pending": self._pending, "place": self._zones.place, "remembered": REMEMBERED}
        if "save" in request.POST:
            try:
                return self._save_chosen(reading)
            except (Refused, forms.ValidationError) as refusal:
                context["not_saved"] = getattr(refusal, "messages", [refusal])
        context |= self._products(reading)
        if self._grids:
            context |= self._sheet(reading, min(reading.readings) if number is None else number)
        return render(request, "recipes/_import.html" if is_htmx(request) else "recipes/import.html", context)

    def _take_changes(self, number: int | None) -> None:
        pending, posted = self._pending, self._request.POST
        if number is not None:
            before = self._corrections.pop(number, NO_CORRECTIONS)
            after = NO_CORRECTIONS if "reset" in posted else sheet_view.corrected(before, posted, self._zones)
            if after != NO_CORRECTIONS:
                self._corrections[number] = after
        pending.was_remembered &= bool(self._corrections)
        pending.name = posted.get("name", "").replace("\0", "").strip()[:100]
        fields = {"corrections": corrections.to_json(self._corrections), "was_remembered": pending.was_remembered}
        SheetImport.objects.filter(pk=pending.pk).update(name=pending.name, **fields)

    def _sheet(self, reading: FileReading, number: int) -> dict[str, Any]:
        said = self._corrections.get(number, NO_CORRECTIONS)
        if number not in reading.readings:
            reading = read_content(self._content, self._zones, {**self._corrections, number: said})
        view = sheet_view.SheetView(reading.readings[number], self._zones, said)
        page = page_of(self._request, view.row_lines, _ROWS_PER_PAGE)
        names = [grid.name for grid in self._grids]
        return {"view": view, "page": page, "rows": list(map(view.row, page)), "number": number, "sheets": names}

    def _products(self, reading: FileReading) -> dict[str, Any]:
        posted, words = self._request.POST, self._request.POST.get("find", "").strip()
        found = [
            (n, each) for n, each in enumerate(reading.products) if words.casefold() in each.sheet.product.casefold()
        ]
        shown = found[:_MOST_PRODUCTS_SHOWN]
        names = {n: _name_for(self._pending, reading, product.sheet) for n, product in shown}
        existing = set(Recipe.objects.filter(name__in=names.values()).values_list("name", flat=True))
        unticked = set(posted.getlist("offered")) - set(posted.getlist("products"))
        products = [
            {"key": _key(n, product), "name": names[n], "exists": names[n] in existing, "product": product}
            | {"ticked": _key(n, product) not in unticked, "preview": sheet_view.Preview(product.sheet, self._zones)}
            for n, product in shown
        ]
        return {
            "products": products,
            "several": len(reading.products) > 1,
            "find": words if words or len(found) > len(shown) else None,
            "can_save": any(not product.problems for _, product in shown),
        }

    @transaction.atomic
    def _save_chosen(self, reading: FileReading) -> HttpResponse:
        keys = self._request.POST.getlist("products")
        chosen = [
            each for n, each in enumerate(reading.products) if _key(n, each) in keys or len(reading.products) == 1
        ]
        if not chosen:
            raise Refused(_("Choose at least one product."))
        if problems := [problem for product in chosen for problem in product.problems]:
            raise BadFile(problems[:1])
        if not SheetImport.objects.filter(pk=self._pending.pk).delete()[0]:
            raise Refused(_("It has been saved already."))
        for number in sorted(reading.readings, key=lambda number: number in self._corrections):
            corrections.remember(self._grids[number], self._zones, self._corrections.get(number, NO_CORRECTIONS))
        return _save(self._request, self._pending, self._destination, reading, [each.sheet for each in chosen])


def _key(number: int, product: Product) -> str:
    """A correction may make the same number another product."""
    return f"{number} {product.sheet.product}"


def _name_for(pending: SheetImport, reading: FileReading, product: Sheet) -> str:
    if len(reading.products) > 1:
        return f"{pending.name} {product.product}".strip()
    return pending.name or product.product or PurePath(pending.file_name).stem[:100]


def _save(
    request: HttpRequest, pending: SheetImport, destination: Destination, reading: FileReading, sheets: list[Sheet]
) -> HttpResponse:
    note = _("Imported from %s") % pending.file_name if pending.file_name else str(_("Pasted"))
    names = [_name_for(pending, reading, each) for each in sheets]
    if not all(names):
        raise Refused(_("Give the recipe a name."))
    versions = [destination.save(name, each, user_of(request), note) for name, each in zip(names, sheets, strict=True)]
    if len(versions) > 1:
        messages.success(request, _("Saved %d recipes.") % len(versions))
        return HttpResponseClientRedirect(reverse("recipes"))
    if sheets[0].notes and not pending.pk:
        messages.info(request, translate(sentences(*sheets[0].notes)))
    return HttpResponseClientRedirect(address_of(versions[0]))
