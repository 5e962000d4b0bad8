"""API routes for run records."""

from dataclasses import asdict
from decimal import Decimal
from typing import Any

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema, Status

from devices.models import Machine, Unit
from historian.models import Run
from historian.runs import zones_of
from hmi.api.common import Id, Page, Paging, Problem, Remark, Text, find_machine, find_unit, iso, require
from hmi.recipes import runs

router = Router()


class RunIn(Schema):
    lot: Text
    machines: list[Text] = Field([], max_length=200)
    units: list[Text] = Field([], max_length=200, description="Whole units, whatever machines their zones are in.")
    tolerance: Decimal = Field(Decimal(2), description="Around SV, in each zone's own unit.")
    note: Remark = ""


class RunRecipeOut(Schema):
    unit: str
    channels: str
    recipe: str
    version: int
    matches: bool | None


class RunOut(Schema):
    id: int
    lot: str
    machines: list[str]
    units: list[str]
    tolerance: float
    note: str
    started: str
    started_by: str
    ended: str | None
    ended_by: str
    recipes: list[RunRecipeOut]
    recipes_at_end: list[RunRecipeOut]


class ZoneOut(Schema):
    unit: str
    channel: int
    name: str
    measure: str
    min: float | None
    max: float | None
    mean: float | None
    seconds_recorded: float
    seconds_in_tolerance: float


class ReportOut(RunOut):
    zones: list[ZoneOut] | None = Field(description="Null for a run of over 48 hours, until shortly after its end.")


@router.get("", response=Page[RunOut])
def list_runs(request: HttpRequest, paging: Query[Paging], lot: Text = "") -> dict[str, Any]:
    found = Run.objects.filter(lot=lot) if lot else Run.objects.all()
    return paging.of(found.defer("figures").prefetch_related("units", "machines"), _describe)


@router.post("", response={201: RunOut, 403: Problem, 404: Problem})
def start(request: HttpRequest, body: RunIn) -> Status[dict[str, Any]]:
    user = require(request, "historian.add_run")
    run = Run(lot=body.lot.strip(), tolerance=body.tolerance, note=body.note)
    places: list[Machine | Unit] = [*map(find_machine, set(body.machines)), *map(find_unit, set(body.units))]
    return Status(201, _describe(runs.start(run, places, user)))


@router.post("/{id}/end", response={200: RunOut, 403: Problem, 404: Problem})
def end(request: HttpRequest, id: Id) -> dict[str, Any]:
    user = require(request, "historian.add_run")
    run = get_object_or_404(Run, pk=id)
    runs.end(run, user)
    return _describe(run)


@router.get("/{id}", response={200: ReportOut, 404: Problem})
def report(request: HttpRequest, id: Id) -> dict[str, Any]:
    """Its alarms and writes are in `/alarms/history`, and its trends in `/history`."""
    runs.confirm_matches()
    run = get_object_or_404(Run, pk=id)
    zones = zones_of(run)
    figures = [
        asdict(zone)
        | {"min": zone.low, "max": zone.high, "mean": zone.mean}
        | {"seconds_recorded": zone.recorded / 1000, "seconds_in_tolerance": zone.in_tolerance / 1000}
        for zone in zones or ()
    ]
    return {**_describe(run), "zones": None if zones is None else figures}


def _describe(run: Run) -> dict[str, Any]:
    same = ("id", "lot", "tolerance", "note", "started_by", "ended_by", "recipes", "recipes_at_end")
    times = {"started": iso(run.started_at), "ended": run.ended_at and iso(run.ended_at)}
    places = {"machines": list(map(str, run.machines.all())), "units": list(map(str, run.units.all()))}
    return {**{name: getattr(run, name) for name in same}, **times, **places}
