"""API routes for run records."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from difflib import get_close_matches
from typing import Any, Literal

from django.conf import settings
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.translation import get_language
from ninja import Field, Query, Router, Schema, Status

from devices.errors import Refused
from devices.messages import Message
from devices.models import Machine, Unit
from historian.models import Run, Seal
from historian.runs import judging
from historian.runs.excursions import Excursion, ExcursionKind
from historian.runs.outcome import Outcome
from historian.runs.recording import specification_of
from hmi.api.common import Id, Page, Paging, Problem, Remark, Text, find_machine, find_unit, iso, require
from hmi.api.lot_specification import SpecificationIn, SpecificationOut
from hmi.api.specification import A_FILE
from hmi.records import lots, sealing
from hmi.records.certificate import certificate_of
from hmi.records.record import Meaning
from hmi.web.downloads import stream

router = Router()

_LIMITS = ("soak", "max_temperature", "max_ramp")
_ERRORS = {403: Problem, 404: Problem}


class RunIn(SpecificationIn):
    """What it leaves out of the specification is that of the recipe which is running."""

    lot: Text
    machine: Text | None = None
    machines: list[Text] = Field([], max_length=200)
    units: list[Text] = Field([], max_length=200, description="Whole units, whatever machines their zones are in.")
    note: Remark = ""


class SignatureIn(Schema):
    password: str = Field(max_length=4096)
    meaning: Meaning
    comment: Remark = ""


class SignatureOut(Schema):
    user: str
    time: str
    meaning: Meaning
    comment: str
    digest: str


class ExcursionOut(Schema):
    kind: ExcursionKind
    unit: str
    channel: int
    zone: str
    start: str
    seconds: float
    peak: float | None = Field(description="The PV that was furthest out, or for a ramp the rate in a minute.")
    limit: float | None = Field(description="For the tolerance, the SV at the peak.")


class SoakOut(Schema):
    start: str | None
    seconds: float
    met: bool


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
    specification: SpecificationOut
    verdict: Literal["pass", "fail", "incomplete"] | None = Field(description="Null until seconds after its end.")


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
    zones: list[ZoneOut] | None
    soak: SoakOut | None = Field(description="The soak or the longest attempt. While it runs, the present attempt.")
    excursions: list[ExcursionOut] = Field(description="Each fails the run. At most 101 for each zone and kind.")
    restarts: list[ExcursionOut] = Field(description="Where a zone left the band, and the soak began again.")
    gaps: list[ExcursionOut] = Field(description="Where values were missing or untrue beyond the allowance.")
    signature: SignatureOut | None


@router.get("", response=Page[RunOut])
def list_runs(request: HttpRequest, paging: Query[Paging], lot: Text = "") -> dict[str, Any]:
    found = Run.objects.filter(lot=lot) if lot else Run.objects.all()
    return paging.of(
        found.with_verdicts().prefetch_related("units", "machines"), lambda run: _describe(run, run.verdict)
    )


@router.post("", response={201: RunOut, **_ERRORS})
def start(request: HttpRequest, body: RunIn) -> Status[dict[str, Any]]:
    user = require(request, "historian.add_run")
    _refuse_misspelt_limits(json.loads(request.body))
    machines = dict.fromkeys([*filter(None, [body.machine]), *body.machines])
    places: list[Machine | Unit] = [*map(find_machine, machines), *map(find_unit, dict.fromkeys(body.units))]
    return Status(201, _describe(lots.start(Run(lot=body.lot.strip(), note=body.note), places, user, body.given), None))


def _refuse_misspelt_limits(fields: Iterable[str]) -> None:
    """Other unknown fields are let through, as they always were. Without one of these, a bad lot would pass."""
    for name in fields:
        begun = [limit for limit in _LIMITS if len(name) > len("max_") and limit.startswith(name)]
        if name not in RunIn.model_fields and (
            meant := begun or get_close_matches(name[:40].lower(), _LIMITS, 1, 0.65)
        ):
            raise Refused(Message("{name} is not a field. Is it {meant}?", name=repr(name[:40]), meant=repr(meant[0])))


@router.post("/{id}/end", response={200: RunOut, **_ERRORS})
def end(request: HttpRequest, id: Id) -> dict[str, Any]:
    user = require(request, "historian.add_run")
    run = get_object_or_404(Run, pk=id)
    lots.end(run, user)
    return _describe(run, None)


@router.get("/{id}", response={200: ReportOut, 404: Problem})
def report(request: HttpRequest, id: Id) -> dict[str, Any]:
    """Its alarms and writes are in `/alarms/history`, and its trends in `/history`."""
    lots.confirm_matches()
    run = get_object_or_404(Run, pk=id)
    verdict, outcome = judging.verdict_of(run), judging.outcome_of(run)
    zones = [
        asdict(zone)
        | {"min": zone.low, "max": zone.high, "mean": zone.mean}
        | {"seconds_recorded": zone.recorded / 1000, "seconds_in_tolerance": zone.in_tolerance / 1000}
        for zone in judging.zones_of(run, outcome)
    ]
    seal = Seal.objects.filter(run=run).first()
    return _describe(run, verdict) | _findings(outcome) | {"zones": zones, "signature": seal and _signature(seal)}


@router.get("/{id}/certificate", response={200: None, 404: Problem}, openapi_extra=A_FILE)
def certificate(request: HttpRequest, id: Id, language: Text = "") -> HttpResponseBase:
    """A PDF. `language` is such as `en` or `ja`, and by default the request's."""
    run, languages = get_object_or_404(Run, pk=id), dict(settings.LANGUAGES)
    if language and language not in languages:
        raise Refused(Message("The languages are {languages}.", languages=", ".join(languages)))
    return stream(
        request,
        iter([certificate_of(run, language or get_language() or settings.LANGUAGE_CODE)]),
        "application/pdf",
        f"{run}.pdf",
    )


@router.post("/{id}/sign", response={201: SignatureOut, **_ERRORS})
def sign(request: HttpRequest, id: Id, body: SignatureIn) -> Status[dict[str, Any]]:
    """Seals its record. It takes the signer's password, even with a token."""
    require(request, "historian.sign_run")
    seal = sealing.sign(request, get_object_or_404(Run, pk=id), body.password, body.meaning, body.comment)
    return Status(201, _signature(seal))


def _describe(run: Run, verdict: str | None) -> dict[str, Any]:
    same = ("id", "lot", "tolerance", "note", "started_by", "ended_by", "recipes", "recipes_at_end")
    times = {"started": iso(run.started_at), "ended": run.ended_at and iso(run.ended_at)}
    places = {"machines": list(map(str, run.machines.all())), "units": list(map(str, run.units.all()))}
    judged = {"specification": specification_of(run), "verdict": verdict or None}
    return {**{name: getattr(run, name) for name in same}, **times, **places, **judged}


def _findings(outcome: Outcome | None) -> dict[str, Any]:
    if outcome is None:
        return {"soak": None, "excursions": [], "restarts": [], "gaps": []}

    def describe(excursion: Excursion) -> dict[str, Any]:
        zone = outcome.zones[excursion.zone]
        where = {"kind": excursion.kind, "unit": zone.unit, "channel": zone.channel, "zone": zone.name}
        when = {"start": iso(excursion.start), "seconds": excursion.length / 1000}
        return {**where, **when, "peak": excursion.peak, "limit": excursion.against}

    soak = outcome.soak
    lists = {name: list(map(describe, getattr(outcome, name))) for name in ("excursions", "restarts", "gaps")}
    return {
        "soak": soak and {"start": soak.start and iso(soak.start), "seconds": soak.length / 1000, "met": soak.is_done},
        **lists,
    }


def _signature(seal: Seal) -> dict[str, Any]:
    signature = sealing.signature_of(seal)
    return signature.model_dump() | {"user": signature.username, "time": iso(signature.time), "digest": seal.digest}
