from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Body, Field, Query, Router, Schema, Status

from devices.commands.queue import settle_abandoned
from hmi.accounts.audit import actor_of, user_of
from hmi.api.common import Id, Page, Paging, Problem, Remark, StrictIn, Text, iso
from hmi.api.recipes import Index, find_version, targets_for
from hmi.api.specification import UnitJobState
from hmi.loads import drafts, loading
from hmi.loads.results import LoadStatus, ValueOutcome, ValueResult
from hmi.models import Load
from hmi.recipes import recipe_loads

router = Router()

if TYPE_CHECKING:
    Fate = ValueOutcome
else:
    # The OpenAPI document has this name for it, and the names of its schemas are public.
    Fate = StrEnum("Fate", {outcome.name: outcome.value for outcome in ValueOutcome})


class StartIn(StrictIn):
    live: bool = Field(default=False, description="Needed to change anything that control is using.")
    reason: Remark = ""


class LoadIn(StartIn):
    recipe: Id
    version: Id | None = Field(None, description="Default: the latest.")
    area: Index | None = Field(None, description="Default: the values in use.")
    units: dict[Text, Text] = Field({}, description="From the name of a unit in the recipe to that of another.")
    start: bool = Field(False, description="Write without a preview. Every unit's values are still checked first.")


class DeliveryOut(Schema):
    unit: str
    state: UnitJobState | None
    message: str
    counts: dict[Fate, int] = Field(description="Empty while it is under way.")
    left_out: list[str]


class LoadOut(Schema):
    id: int
    title: str
    user: str
    created: str
    state: Literal["previewing", "ready", "blocked", "running", "done", "stopped"]
    progress: float
    live: bool
    units: list[DeliveryOut]


class LoadValueOut(Schema):
    unit: str
    item: str
    channel: int | None
    area: int | None = None
    pattern: int | None = None
    segment: int | None = None
    before: float | None
    value: float | None
    live: bool
    outcome: Fate
    message: str


ACCEPTED = {202: LoadOut, 403: Problem, 404: Problem}


@router.post("", response=ACCEPTED)
def create(request: HttpRequest, body: LoadIn) -> Status[dict[str, Any]]:
    """Makes a preview of a recipe. Follow it at `/loads/{id}`, and start it once it is `ready`."""
    loading.check_may_load(actor_of(request, "api"), "hmi.load_recipe", f"Recipe {body.recipe}")
    version = find_version(body.recipe, body.version)
    load, values_by_unit = recipe_loads.draft_recipe_load(version, body.area, targets_for(version, body.units))
    if body.start:
        return accepted(
            loading.start_without_preview(load, values_by_unit, actor_of(request, "api"), body.reason, live=body.live)
        )
    return accepted(loading.preview(load, values_by_unit, actor_of(request, "api")))


@router.get("", response=Page[LoadOut])
def list_loads(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    """Those that were started, newest first, without their counts."""
    settle_abandoned()
    return paging.of(Load.objects.exclude(started_at=None), lambda load: describe(load, counted=False))


@router.get("/{id}", response={200: LoadOut, 404: Problem})
def get_load(request: HttpRequest, id: Id) -> dict[str, Any]:
    settle_abandoned()
    return describe(get_object_or_404(Load, pk=id))


@router.get("/{id}/values", response={200: Page[LoadValueOut], 404: Problem})
def values(request: HttpRequest, id: Id, paging: Query[Paging]) -> dict[str, Any]:
    """Each value's preview or outcome, with those that need attention first."""
    settle_abandoned()
    unit_results = LoadStatus.of(get_object_or_404(Load, pk=id)).unit_results
    lines = [(unit_result.unit_load.unit.name, line) for unit_result in unit_results for line in unit_result.lines]
    return paging.of(lines, lambda pair: _line(*pair))


@router.post("/{id}/start", response=ACCEPTED)
def start(request: HttpRequest, id: Id, body: Body[StartIn] = StartIn()) -> Status[dict[str, Any]]:  # noqa: B008
    load = get_object_or_404(Load, pk=id)
    loading.start(load, actor_of(request, "api"), body.reason, live=body.live)
    return accepted(load)


@router.post("/{id}/cancel", response=ACCEPTED)
def cancel(request: HttpRequest, id: Id) -> Status[dict[str, Any]]:
    load = get_object_or_404(Load, pk=id)
    loading.cancel(load, user_of(request))
    return accepted(load)


@router.post("/{id}/finish", response=ACCEPTED)
def finish(request: HttpRequest, id: Id) -> Status[dict[str, Any]]:
    """Makes the preview of a new load, for what this one left undone."""
    return accepted(loading.preview(*drafts.draft_remainder(get_object_or_404(Load, pk=id)), actor_of(request, "api")))


@router.post("/{id}/restore", response=ACCEPTED)
def restore(request: HttpRequest, id: Id) -> Status[dict[str, Any]]:
    """Makes the preview of a new load, of the values from before this one."""
    return accepted(loading.preview(*drafts.draft_undo(get_object_or_404(Load, pk=id)), actor_of(request, "api")))


def accepted(load: Load) -> Status[dict[str, Any]]:
    settle_abandoned()
    return Status(202, describe(Load.objects.get(pk=load.pk)))


def describe(load: Load, *, counted: bool = True) -> dict[str, Any]:
    load_status = LoadStatus.of(load)
    units = [
        {
            "unit": unit_result.unit_load.unit.name,
            "state": unit_result.job and unit_result.job.state,
            "message": unit_result.job.message if unit_result.job else "",
            "counts": unit_result.counts if counted and not load_status.under_way else {},
            "left_out": unit_result.unit_load.left_out,
        }
        for unit_result in load_status.unit_results
    ]
    facts = {"id": load.pk, "title": load.title, "user": load.user.username, "created": iso(load.created_at)}
    if counted:
        live = load_status.live
    else:
        write_jobs = (unit_result.unit_load.write_job for unit_result in load_status.unit_results)
        live = any(write_job.may_be_live for write_job in write_jobs if write_job)
    return {**facts, "state": load_status.state, "progress": load_status.progress, "live": live, "units": units}


def _line(unit: str, line: ValueResult) -> dict[str, Any]:
    place = {"unit": unit, "item": line.ref.item, "channel": line.ref.number, **line.indexes}
    return {
        **place,
        **{name: getattr(line, name) for name in ("before", "value", "live", "message")},
        "outcome": line.outcome,
    }
