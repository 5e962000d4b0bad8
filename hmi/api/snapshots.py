"""API routes for snapshots of a unit's settings."""

from typing import Any

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from ninja import Field, File, Query, Router, Schema, Status, UploadedFile

from devices.catalog import catalog_for
from devices.catalog.banks import indexes_of
from devices.models import UnitJob
from hmi.api import loads as loads_api
from hmi.api.common import Id, Page, Paging, Problem, StrictIn, Text, find_unit, iso, require, writing_actor
from hmi.api.specification import A_FILE, UnitJobState
from hmi.loads import loading
from hmi.models import Snapshot
from hmi.snapshots import snapshot_files, snapshots
from hmi.web.downloads import stream

router = Router()

_ENGINEER = "devices.configure"


class SnapshotIn(Schema):
    unit: Text
    name: Text


class SnapshotOut(Schema):
    id: int
    name: str
    unit: str
    model: str
    user: str
    taken: str
    state: UnitJobState
    message: str
    count: int


class ModuleIn(StrictIn):
    kind: Text
    address: int


class RestoreIn(StrictIn):
    unit: Text
    modules: list[ModuleIn] = Field([], max_length=100, description="Default: the whole unit.")


class SnapshotDifferenceOut(Schema):
    item: str
    channel: int | None
    area: int | None = None
    pattern: int | None = None
    segment: int | None = None
    first: float | None
    second: float | None


_ERRORS = {403: Problem, 404: Problem}


@router.get("", response={200: Page[SnapshotOut], 403: Problem})
def list_snapshots(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    require(request, _ENGINEER)
    snapshots.collect()
    return paging.of(Snapshot.objects.defer("rows"), _describe)


@router.post("", response={202: SnapshotOut, **_ERRORS})
def take(request: HttpRequest, body: SnapshotIn) -> Status[dict[str, Any]]:
    username = require(request, _ENGINEER).username
    return Status(202, _describe(snapshots.take(find_unit(body.unit), body.name, username)))


@router.post("/import", response={201: SnapshotOut, 403: Problem})
def import_file(request: HttpRequest, file: File[UploadedFile]) -> Status[dict[str, Any]]:
    username = require(request, _ENGINEER).username
    snapshot = snapshot_files.read(file.read(snapshot_files.LARGEST_FILE + 1), username)
    snapshot.save()
    return Status(201, _describe(snapshot))


@router.get("/{id}", response={200: SnapshotOut, **_ERRORS})
def get_snapshot(request: HttpRequest, id: Id) -> dict[str, Any]:
    return _describe(_find(request, id))


@router.get("/{id}/file", response={200: None, **_ERRORS}, openapi_extra=A_FILE)
def snapshot_file(request: HttpRequest, id: Id) -> HttpResponseBase:
    snapshot = _find(request, id)
    return stream(request, snapshot_files.write(snapshot), "application/json", f"{snapshot.unit_name} {snapshot}.json")


@router.get("/{id}/compare", response={200: Page[SnapshotDifferenceOut], **_ERRORS})
def compare(request: HttpRequest, id: Id, to: Id, paging: Query[Paging]) -> dict[str, Any]:
    first = _find(request, id)
    catalog = catalog_for(first.model)
    return paging.of(
        snapshots.compare(first, _find(request, to)),
        lambda d: (
            {"item": d.ref.item, "channel": d.ref.number, **indexes_of(catalog[d.ref.item], d.ref.bank)}
            | {"first": d.first and d.first.value, "second": d.second and d.second.value}
        ),
    )


@router.post("/{id}/restore", response=loads_api.ACCEPTED)
def restore(request: HttpRequest, id: Id, body: RestoreIn) -> Status[dict[str, Any]]:
    """Makes the preview of a load, which is also the comparison with the device."""
    loading.check_may_load(writing_actor(request), _ENGINEER, f"Snapshot {id}")
    modules = {(module.kind, module.address) for module in body.modules}
    load, values_by_unit = snapshots.of_restoring(_find(request, id), find_unit(body.unit), modules)
    return loads_api.accepted(loading.preview(load, values_by_unit, writing_actor(request)))


def _find(request: HttpRequest, snapshot_id: int) -> Snapshot:
    require(request, _ENGINEER)
    snapshots.collect()
    return get_object_or_404(Snapshot, pk=snapshot_id)


def _describe(snapshot: Snapshot) -> dict[str, Any]:
    bulk_read = snapshot.bulk_read
    state: str
    if bulk_read is None:
        state = UnitJob.State.DONE
    elif bulk_read.state == UnitJob.State.DONE:
        state = "running"  # its values have been read, and are yet to be collected
    else:
        state = bulk_read.state
    return {
        **{name: getattr(snapshot, name) for name in ("id", "name", "model", "count")},
        "unit": snapshot.unit_name,
        "user": snapshot.username,
        "taken": iso(snapshot.taken_at),
        "state": state,
        "message": bulk_read.message if bulk_read else "",
    }
