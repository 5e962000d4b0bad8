"""API routes for what a unit holds: its areas, its programs and its recipes."""

from typing import Any, Literal

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema, Status

from devices.catalog.banks import indexes_of
from devices.commands.queue import settle_abandoned
from devices.commands.rights import Forbidden
from devices.messages import Message
from devices.models import BulkRead
from hmi.accounts.audit import user_of
from hmi.accounts.roles import may_read_stored_values
from hmi.api import loads as loads_api
from hmi.api.common import Id, IdempotencyKey, Page, Paging, Problem, Remark, StrictIn, find_unit, writing_actor
from hmi.api.recipes import Index, ValueOut, describe_value
from hmi.api.specification import UnitJobState
from hmi.loads import drafts, loading
from hmi.recipes import areas, drift, library

router = Router()


class SwitchIn(StrictIn):
    area: Index
    channels: list[Index] = Field([], max_length=999, description="Left out or empty: all.")
    reason: Remark = ""


class ReadingIn(Schema):
    what: Literal["recipe", "programs", "areas"] = Field(
        "recipe", description="What a recipe can hold, that with an SRX's programs, or all memory areas."
    )
    area: Index | None = Field(None, description="For `recipe`. Default: the values in use.")


class SeenOut(Schema):
    item: str
    channel: int | None
    area: int | None = None
    pattern: int | None = None
    segment: int | None = None
    value: float | None
    measure: str
    note: str


class ReadingOut(Page[SeenOut]):
    id: int
    state: UnitJobState
    progress: float
    message: str


class DepartureOut(ValueOut):
    actual: float | None


class HoldingOut(Schema):
    recipe: int
    name: str
    version: int
    area: int | None
    channels: list[int]
    complete: bool = Field(description="False if its load stopped part way.")


class RunningOut(HoldingOut):
    matches: bool | None = Field(description="Null where that is not known for every value.")
    differences: list[DepartureOut]


class HoldingsOut(Schema):
    running: list[RunningOut]
    stored: list[HoldingOut]


@router.get("/units/{name}/recipes", response={200: HoldingsOut, 404: Problem})
def holdings(request: HttpRequest, name: str) -> dict[str, Any]:
    unit = find_unit(name)
    running = [
        _describe_loaded_recipe(loaded)
        | {
            "matches": loaded.matches,
            "differences": [
                describe_value(mismatch.wanted) | {"actual": mismatch.actual} for mismatch in loaded.mismatches
            ],
        }
        for loaded in drift.running(unit)
    ]
    stored = [
        _describe_loaded_recipe(loaded)
        for area in range(1, unit.catalog.areas + 1)
        for loaded in drift.held(unit, area)
    ]
    return {"running": running, "stored": stored}


@router.post("/units/{name}/switch", response=loads_api.ACCEPTED)
def switch(request: HttpRequest, name: str, body: SwitchIn, key: IdempotencyKey = "") -> Status[dict[str, Any]]:
    """Switches channels to a memory area together. Follow it at `/loads/{id}`."""
    actor = writing_actor(request)
    return loads_api.once(
        request,
        key,
        lambda: drafts.draft_area_switch({find_unit(name): set(body.channels)}, body.area),
        lambda draft: loading.start_without_preview(*draft, actor, body.reason, live=True),
    )


@router.post("/units/{name}/readings", response={202: ReadingOut, 403: Problem, 404: Problem})
def read(request: HttpRequest, name: str, body: ReadingIn) -> Status[dict[str, Any]]:
    """Has the scanner read from the device. Follow it at `/readings/{id}`."""
    if not may_read_stored_values(user_of(request)):
        raise Forbidden(Message("Your role does not allow this."))
    unit = find_unit(name)
    if body.what == "areas":
        return Status(202, _describe_bulk_read(areas.request_areas(unit), Paging()))
    return Status(
        202, _describe_bulk_read(library.request_capture(unit, body.area, programs=body.what == "programs"), Paging())
    )


@router.get("/readings/{id}", response={200: ReadingOut, 404: Problem})
def get_reading(request: HttpRequest, id: Id, paging: Query[Paging]) -> dict[str, Any]:
    settle_abandoned()
    return _describe_bulk_read(get_object_or_404(BulkRead, pk=id, topic__in=["capture", areas.TOPIC]), paging)


def _describe_bulk_read(bulk_read: BulkRead, paging: Paging) -> dict[str, Any]:
    catalog = bulk_read.unit.catalog
    page = paging.of(
        bulk_read.read_results,
        lambda result: (
            {
                "item": result.ref.item,
                "channel": result.ref.number,
                **indexes_of(catalog[result.ref.item], result.ref.bank),
            }
            | {"value": result.value, "measure": result.measure, "note": result.note}
        ),
    )
    return {
        **page,
        "id": bulk_read.pk,
        "state": bulk_read.state,
        "progress": bulk_read.progress,
        "message": bulk_read.message,
    }


def _describe_loaded_recipe(loaded_recipe: drift.LoadedRecipe) -> dict[str, Any]:
    version = loaded_recipe.version
    named = {"recipe": version.recipe_id, "name": version.recipe.name, "version": version.number}
    return {
        **named,
        "area": loaded_recipe.unit_load.area,
        "channels": loaded_recipe.channels,
        "complete": loaded_recipe.complete,
    }
