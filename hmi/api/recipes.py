"""API routes for the recipe library."""

from typing import Annotated, Any, Literal

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile
from pydantic import ConfigDict, StrictInt

from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Unit, UnitJob
from devices.translation import translate
from historian.exports.sheets import Format
from historian.runs.specification import Specification
from hmi.accounts.audit import record_change
from hmi.api.common import (
    Figure,
    Id,
    Page,
    Paging,
    Problem,
    Remark,
    Text,
    find_machine,
    find_unit,
    iso,
    number,
    require,
)
from hmi.api.lot_specification import SpecificationIn, SpecificationOut
from hmi.api.specification import A_FILE
from hmi.models import Recipe, Version
from hmi.models.recipe_values import Slot, Value
from hmi.recipes import conversion, library
from hmi.recipes.downloads import recipe_file
from hmi.recipes.files import LARGEST_FILE
from hmi.recipes.importing import Destination
from hmi.recipes.values import captured

router = Router()

Index = Annotated[StrictInt, Field(ge=1, le=999)]

_EDIT = "hmi.change_recipe"
_ERRORS = {403: Problem, 404: Problem}


class SlotOut(Schema):
    channel: int
    item: str
    pattern: int | None
    segment: int | None


class ValueIn(Schema):
    model_config = ConfigDict(extra="forbid")

    channel: Index
    item: Text
    pattern: Index | None = None
    segment: Index | None = None
    value: Figure
    measure: Text = Field("", max_length=20, description="Such as °C. Default: the channel's present unit.")
    default_measure: Text = Field("", max_length=20, description="In place of `measure`, if `value` states none.")


class PartIn(Schema):
    unit: Text | Id = Field(description="Its name, or its id.")
    values: list[ValueIn] = []
    reading: Id | None = Field(None, description="A finished reading of this unit, to capture in place of `values`.")


class VersionIn(Schema):
    name: Text | None = Field(None, description="Needed for a new recipe. Otherwise it renames.")
    note: Remark = ""
    parts: list[PartIn] = Field(max_length=200)
    based_on: int | None = Field(None, description="It is refused if this is no longer the latest version.")
    specification: SpecificationIn | None = Field(None, description="For its lots. Default: the last version's.")
    check: bool = Field(False, description="Save nothing, and only list the doubts.")


class ValueOut(SlotOut):
    value: float
    measure: str


class PartOut(Schema):
    unit: str
    values: list[ValueOut]


class VersionOut(Schema):
    recipe: int
    version: int
    author: str
    note: str
    created: str
    approver: str | None
    specification: SpecificationOut | None


class WholeVersionOut(VersionOut):
    parts: list[PartOut]


class RecipeOut(Schema):
    id: int
    name: str
    archived: bool
    versions: list[VersionOut]


class DoubtOut(SlotOut):
    part: int
    message: str
    blocks: bool


class DoubtsOut(Schema):
    detail: str
    doubts: list[DoubtOut]


class DifferenceOut(SlotOut):
    unit: str
    first: float | None
    second: float | None


class ImportIn(Schema):
    name: Text
    unit: Text | None = None
    machine: Text | None = Field(None, description="In place of `unit`. The file's zone 1 is its first.")
    product: Text = Field("", description="The one to take from a file that has several.")
    note: Remark = ""


class ImportOut(VersionOut):
    notes: list[str] = Field(description="What was ignored or presumed.")


class ConvertIn(Schema):
    load: Id | None = Field(None, description="Convert for the zones of this load. Default: the recipe's own.")


class CopyIn(Schema):
    name: Text
    units: dict[Text, Text] = Field({}, description="From the name of a unit in the recipe to that of another.")


class ArchiveIn(Schema):
    archived: bool = True


_SAVED = {200: DoubtsOut, 201: VersionOut, **_ERRORS}


@router.get("", response=Page[RecipeOut])
def list_recipes(request: HttpRequest, paging: Query[Paging], archived: bool = False) -> dict[str, Any]:
    recipes = Recipe.objects.filter(archived=archived).prefetch_related("versions__author", "versions__approver")
    return paging.of(recipes, _recipe)


@router.post("", response=_SAVED)
def create(request: HttpRequest, body: VersionIn) -> HttpResponse | Status[dict[str, Any]]:
    return _save(request, Recipe(), body)


@router.post("/import", response={201: ImportOut, **_ERRORS})
def import_file(request: HttpRequest, fields: Form[ImportIn], file: File[UploadedFile]) -> Status[dict[str, Any]]:
    """A file for one unit or machine. An existing recipe of that name gets a new version."""
    user = require(request, _EDIT)
    if bool(fields.unit) == bool(fields.machine):
        raise Refused(Message("Give `unit` or `machine`."))
    destination = Destination(find_unit(fields.unit) if fields.unit else find_machine(fields.machine or ""))
    sheet = destination.read(file.read(LARGEST_FILE + 1), fields.product)
    version = destination.save(fields.name, sheet, user, fields.note)
    return Status(201, _version(version) | {"notes": list(map(translate, sheet.notes))})


@router.get("/{id}", response={200: RecipeOut, 404: Problem})
def get_recipe(request: HttpRequest, id: Id) -> dict[str, Any]:
    return _recipe(get_object_or_404(Recipe, pk=id))


@router.post("/{id}/archive", response={200: RecipeOut, **_ERRORS})
def archive(request: HttpRequest, id: Id, body: ArchiveIn) -> dict[str, Any]:
    require(request, _EDIT)
    recipe = get_object_or_404(Recipe, pk=id)
    record_change(request, Message("Recipe {recipe}: archived", recipe=recipe), recipe.archived, body.archived)
    recipe.archived = body.archived
    recipe.save(update_fields=["archived"])
    return _recipe(recipe)


@router.post("/{id}/versions", response=_SAVED)
def add_version(request: HttpRequest, id: Id, body: VersionIn) -> HttpResponse | Status[dict[str, Any]]:
    require(request, _EDIT)
    return _save(request, get_object_or_404(Recipe, pk=id), body)


@router.get("/{id}/versions/{version}", response={200: WholeVersionOut, 404: Problem})
def get_version(request: HttpRequest, id: Id, version: Id) -> dict[str, Any]:
    found = find_version(id, version)
    parts = [
        {"unit": unit.name, "values": list(map(describe_value, values))}
        for unit, values in library.parts_of(found).items()
    ]
    return {**_version(found), "parts": parts}


@router.get("/{id}/versions/{version}/compare", response={200: Page[DifferenceOut], 404: Problem})
def compare(
    request: HttpRequest, id: Id, version: Id, to: Id, paging: Query[Paging], recipe: Id | None = None
) -> dict[str, Any]:
    """With version `to` of the same recipe, or of `recipe`."""
    return paging.of(
        library.compare(find_version(id, version), find_version(recipe or id, to)),
        lambda difference: {
            "unit": difference.unit.name,
            **difference.slot._asdict(),
            "first": difference.first and difference.first.value,
            "second": difference.second and difference.second.value,
        },
    )


@router.get("/{id}/versions/{version}/file", response={200: None, 404: Problem}, openapi_extra=A_FILE)
def export_file(
    request: HttpRequest, id: Id, version: Id, unit: Text | None = None, format: Format | Literal["json"] = Format.CSV
) -> HttpResponseBase:
    """A file holds one unit's values, so a recipe for several needs `unit`."""
    parts = [part for part in find_version(id, version).parts.all() if unit in (None, part.unit.name)]
    if len(parts) != 1:
        raise Refused(Message("Name one of the recipe's units in `unit`."))
    return recipe_file(request, parts[0], format)


@router.post("/{id}/versions/{version}/approve", response={200: VersionOut, **_ERRORS})
def approve(request: HttpRequest, id: Id, version: Id) -> dict[str, Any]:
    approver = require(request, "hmi.approve_recipe")
    library.approve(found := find_version(id, version), approver, request)
    return _version(found)


@router.post("/{id}/versions/{version}/copy", response={201: VersionOut, **_ERRORS})
def copy(request: HttpRequest, id: Id, version: Id, body: CopyIn) -> Status[dict[str, Any]]:
    author = require(request, _EDIT)
    found = find_version(id, version)
    return Status(201, _version(library.copy(found, body.name, author, targets_for(found, body.units))))


@router.post("/{id}/versions/{version}/convert", response={201: VersionOut, **_ERRORS})
def convert(request: HttpRequest, id: Id, version: Id, body: ConvertIn | None = None) -> Status[dict[str, Any]]:
    """Saves a new version in the degrees and the units of time that the zones have."""
    author, found = require(request, _EDIT), find_version(id, version)
    load = get_object_or_404(found.loads, pk=body.load) if body and body.load else None
    parts = conversion.values_in(load) if load else library.parts_of(found)
    return Status(201, _version(conversion.save_converted(found, parts, author)))


def find_version(recipe: int, number: int | None) -> Version:
    """Returns a version of a recipe, or with no number its latest."""
    return (
        get_object_or_404(Recipe, pk=recipe).latest
        if number is None
        else get_object_or_404(Version, recipe=recipe, number=number)
    )


def targets_for(version: Version, names: dict[str, str]) -> dict[Unit, Unit]:
    """Maps a version's units to those that stand in for them, from their names."""
    own = {part.unit.name: part.unit for part in version.parts.select_related("unit").defer("rows")}
    if unknown := names.keys() - own:
        raise Refused(
            Message("{version} has no values for a unit named {unknown}.", version=version, unknown=repr(unknown.pop()))
        )
    return {own[source]: find_unit(target) for source, target in names.items()}


def describe_value(value: Value) -> dict[str, Any]:
    return {**value.slot._asdict(), "value": number(value.value), "measure": value.measure}


def _save(request: HttpRequest, recipe: Recipe, body: VersionIn) -> HttpResponse | Status[dict[str, Any]]:
    author = require(request, _EDIT)
    parts = {}
    problems = []
    for index, part in enumerate(body.parts):
        unit = get_object_or_404(Unit, pk=part.unit) if isinstance(part.unit, int) else find_unit(part.unit)
        if unit in parts:
            raise Refused(Message("{unit} is given twice.", unit=unit))
        typed_values = [
            library.TypedValue(Slot(v.channel, v.item, v.pattern, v.segment), v.value, v.measure, v.default_measure)
            for v in part.values
        ]
        if part.reading is None:
            parts[unit], found = library.parse(unit, typed_values)
        else:
            parts[unit] = _captured(unit, part.reading)
            found = []
        problems += [
            {"part": index, **slot._asdict(), "message": translate(text), "blocks": blocks}
            for slot, text, blocks in found
        ]
    blocking = next((problem for problem in problems if problem["blocks"]), None)
    if body.check or blocking:
        detail = translate(Message("Channel {channel}, {item}: {message}", **blocking)) if blocking else ""
        return JsonResponse({"detail": detail, "doubts": problems}, status=200 if body.check else 422)
    changed = (
        {"specification": library.specification_for(parts, body.specification.given)} if body.specification else {}
    )
    before = recipe.name
    if body.name is not None:
        recipe.name = body.name
    version = library.save_version(recipe, parts, author, body.note, body.based_on, **changed)
    record_change(request, Message("Recipe {before}: name", before=before), before or recipe.name, recipe.name)
    return Status(201, _version(version))


def _captured(unit: Unit, reading: int) -> list[Value]:
    bulk_read = get_object_or_404(BulkRead, pk=reading, unit=unit, topic="capture")
    if bulk_read.state != UnitJob.State.DONE:
        raise Refused(Message("That reading is {state}, not done.", state=bulk_read.state))
    return captured(unit.catalog, bulk_read.read_results)


def _recipe(recipe: Recipe) -> dict[str, Any]:
    return {
        "id": recipe.pk,
        "name": recipe.name,
        "archived": recipe.archived,
        "versions": list(map(_version, recipe.versions.all())),
    }


def _version(version: Version) -> dict[str, Any]:
    return {
        "recipe": version.recipe_id,
        "version": version.number,
        "author": version.author.username,
        "note": version.note,
        "specification": version.specification and Specification.of(version.specification),
        "created": iso(version.created_at),
        "approver": version.approver.username if version.approver else None,
    }
