from collections.abc import Callable
from enum import StrEnum
from hashlib import sha256
from typing import TYPE_CHECKING, Any, Literal

from django.db import IntegrityError
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Body, Field, Query, Router, Schema, Status

from devices.commands.queue import settle_abandoned
from devices.errors import Refused
from devices.messages import Message
from hmi.accounts.audit import user_of
from hmi.api.common import (
    Id,
    IdempotencyKey,
    Page,
    Paging,
    Problem,
    Remark,
    StrictIn,
    Text,
    find_machine,
    iso,
    writing_actor,
)
from hmi.api.recipes import Index, find_version, targets_for
from hmi.api.specification import UnitJobState
from hmi.loads import drafts, loading
from hmi.loads.drafts import Draft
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
    machine: Text | None = Field(None, description="Loads this machine alone, zone by zone in its order.")
    source: Text | None = Field(None, description="With `machine`: the machine whose values it gets.")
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
def create(request: HttpRequest, body: LoadIn, key: IdempotencyKey = "") -> Status[dict[str, Any]]:
    """Makes a preview of a recipe. Follow it at `/loads/{id}`, and start it once it is `ready`."""
    actor = writing_actor(request)
    loading.check_may_load(actor, "hmi.load_recipe", f"Recipe {body.recipe}")

    def draft() -> Draft:
        version = find_version(body.recipe, body.version)
        if body.machine is not None and not body.units:
            source = None if body.source is None else find_machine(body.source)
            return recipe_loads.draft_machine_load(version, body.area, find_machine(body.machine), source)
        if body.machine is not None or body.source is not None:
            raise Refused(Message("Give `machine`, with or without `source`, or else `units`."))
        return recipe_loads.draft_recipe_load(version, body.area, targets_for(version, body.units))

    if body.start:
        return once(
            request, key, draft, lambda it: loading.start_without_preview(*it, actor, body.reason, live=body.live)
        )
    return once(request, key, draft, lambda it: loading.preview(*it, actor))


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
    loading.start(load, writing_actor(request), body.reason, live=body.live)
    return accepted(load)


@router.post("/{id}/cancel", response=ACCEPTED)
def cancel(request: HttpRequest, id: Id) -> Status[dict[str, Any]]:
    load = get_object_or_404(Load, pk=id)
    loading.cancel(load, user_of(request), request)
    return accepted(load)


@router.post("/{id}/finish", response=ACCEPTED)
def finish(request: HttpRequest, id: Id) -> Status[dict[str, Any]]:
    """Makes the preview of a new load, for what this one left undone."""
    _check_no_fields(request)
    return accepted(loading.preview(*drafts.draft_remainder(get_object_or_404(Load, pk=id)), writing_actor(request)))


@router.post("/{id}/restore", response=ACCEPTED)
def restore(request: HttpRequest, id: Id) -> Status[dict[str, Any]]:
    """Makes the preview of a new load, of the values from before this one."""
    _check_no_fields(request)
    return accepted(loading.preview(*drafts.draft_undo(get_object_or_404(Load, pk=id)), writing_actor(request)))


def once(
    request: HttpRequest, key: str, draft: Callable[[], Draft], submit: Callable[[Draft], Load]
) -> Status[dict[str, Any]]:
    """Drafts and submits a load, unless the user's idempotency key has made one already."""
    digest = sha256(request.path.encode() + request.body).hexdigest() if key else ""
    earlier = Load.objects.filter(user=user_of(request), idempotency_key=key).exclude(idempotency_key="")
    if not earlier.exists():
        load, values_by_unit = draft()
        load.idempotency_key, load.request_digest = key, digest
        try:
            return accepted(submit((load, values_by_unit)))
        except IntegrityError:
            if not earlier.exists():
                raise
    load = earlier.get()
    if load.request_digest != digest:
        raise Refused(
            Message("This idempotency key was used for load {pk}, which asked for something else.", pk=load.pk)
        )
    return accepted(load)


def _check_no_fields(request: HttpRequest) -> None:
    if request.content_type == "application/json" and request.body.translate(None, b"{} \t\r\n") not in (b"", b"null"):
        raise Refused(Message("This route takes no fields. It is for the whole load."))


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
