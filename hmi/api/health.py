"""API routes for loop health: findings, tuning advice and energy."""

import datetime
from typing import Any, Literal

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from django.utils import timezone
from ninja import Field, Query, Router, Schema, Status
from pydantic import StrictInt

from devices.errors import Refused
from devices.messages import Message
from devices.translation import translate
from historian.health.analysis import look_now
from historian.health.energy import ZoneEnergy, total
from historian.models import Finding, Run
from historian.samples.times import SECOND, now_ms
from hmi.api.common import (
    Id,
    Page,
    Paging,
    Problem,
    Remark,
    StrictIn,
    Text,
    find_machine,
    find_zone,
    iso,
    require,
)
from hmi.health import acting, advice, heaters, listing

router = Router()

_ERRORS = {403: Problem, 404: Problem}
_MOST_DAYS = 366


class FindingOut(Schema):
    id: int
    kind: str
    machine: str
    unit: str
    channel: int
    zone: str
    title: str
    message: str
    check: str = Field(description="What to check.")
    figures: dict[str, float] = Field(description="Such as `period` in seconds, and `amplitude`.")
    others: list[str] = Field(description="The zones that share it, or have a part in it.")
    since: str
    seen_from: str = Field(description="From then until `last_seen` is its evidence.")
    last_seen: str
    ended: str | None
    dismissed_by: str
    reason: str


class DismissalIn(StrictIn):
    reason: Remark


class LookIn(StrictIn):
    machine: Text


class ZoneIn(StrictIn):
    unit: Text
    channel: Id


class ReplacementIn(ZoneIn):
    what: Text


class HeaterIn(ZoneIn):
    watts: StrictInt | None = Field(None, ge=1, le=10_000_000)
    volts: StrictInt | None = Field(None, ge=1, le=20_000, description="For a zone whose current is measured.")


class AdviceOut(Schema):
    model: dict[str, float] | None = Field(description="`gain` for each percent; `time_constant`, `dead_time` in s.")
    start: str | None
    end: str | None
    today: dict[str, float]
    advice: dict[str, float] | None = Field(description="`p`, `i` and `d`, as the device would hold them.")
    withheld: str | None


class ZoneEnergyOut(Schema):
    unit: str
    channel: int
    zone: str
    kwh: float | None
    hours: float = Field(description="Those with a known output. The rest are not counted.")


class EnergyOut(Schema):
    kwh: float | None
    zones: list[ZoneEnergyOut]
    days: dict[str, float | None] = {}


@router.get("/health/findings", response={200: Page[FindingOut], 404: Problem})
def list_findings(
    request: HttpRequest,
    paging: Query[Paging],
    machine: Text = "",
    state: Literal["open", "dismissed", "ended"] = "open",
) -> dict[str, Any]:
    """Those that deserve the most attention first."""
    page = paging.of(listing.findings_in(state, find_machine(machine) if machine else None).select_related("unit"))
    return page | {"items": [_describe(each) for each in listing.named(page["items"])]}


@router.post("/health/findings/{finding_id}/dismiss", response={200: FindingOut, **_ERRORS})
def dismiss_finding(request: HttpRequest, finding_id: Id, body: DismissalIn) -> dict[str, Any]:
    require(request, acting.PERMISSION)
    acting.dismiss(request, finding := get_object_or_404(Finding, pk=finding_id), body.reason)
    return _describe(listing.named([finding])[0])


@router.post("/health/look", response={204: None, **_ERRORS})
def look_at_a_machine(request: HttpRequest, body: LookIn) -> Status[None]:
    """Analyses its last three hours now."""
    require(request, "devices.operate")
    look_now(find_machine(body.machine))
    return Status(204, None)


@router.post("/health/replacements", response={204: None, **_ERRORS})
def mark_replaced(request: HttpRequest, body: ReplacementIn) -> Status[None]:
    require(request, acting.PERMISSION)
    acting.mark_replaced(request, find_zone(body.unit, body.channel), body.what)
    return Status(204, None)


@router.put("/health/heater", response={204: None, **_ERRORS})
def state_a_heater(request: HttpRequest, body: HeaterIn) -> Status[None]:
    require(request, "devices.change_channel")
    heaters.state(request, [find_zone(body.unit, body.channel)], body.watts, body.volts)
    return Status(204, None)


@router.get("/health/advice", response={200: AdviceOut, 404: Problem})
def tuning_advice(request: HttpRequest, unit: Text, channel: Id) -> dict[str, Any]:
    found = advice.advice_for(find_zone(unit, channel), now_ms())
    fit = found.fit if found.fit and found.fit.is_informative else None
    return {
        "model": fit and fit.model._asdict(),
        "start": fit and iso(round(fit.record.time_at(fit.during.start) * SECOND)),
        "end": fit and iso(round(fit.record.time_at(fit.during.stop) * SECOND)),
        "today": found.today,
        "advice": found.suggested or None,
        "withheld": translate(found.withheld) or None,
    }


@router.get("/health/energy", response={200: EnergyOut, 404: Problem})
def energy_of_a_machine(
    request: HttpRequest, machine: Text, first: datetime.date, last: datetime.date | None = None
) -> dict[str, Any]:
    """An estimate, for the days from `first` to `last`, which is today unless it is given."""
    last = last or timezone.localdate()
    if not 0 <= (last - first).days < _MOST_DAYS:
        raise Refused(Message("Give from 1 to {count} days, the earlier one first.", count=_MOST_DAYS))
    found = heaters.energy_of(find_machine(machine), first, last)
    return _energy(found.zones) | {"days": {day.isoformat(): kwh for day, kwh in found.days.items()}}


@router.get("/runs/{run_id}/energy", response={200: EnergyOut, 404: Problem})
def energy_of_a_lot(request: HttpRequest, run_id: Id) -> dict[str, Any]:
    return _energy(heaters.energy_of_a_lot(get_object_or_404(Run, pk=run_id)))


def _energy(zones: list[ZoneEnergy]) -> dict[str, Any]:
    described = [
        {"unit": zone.unit.name, "channel": zone.number, "zone": str(zone), "kwh": kwh, "hours": hours}
        for zone, kwh, hours in zones
    ]
    return {"kwh": total([each.kwh for each in zones]), "zones": described}


def _describe(named: listing.NamedFinding) -> dict[str, Any]:
    finding = named.finding
    words = {"title": finding.label, "message": finding.words, "check": finding.what_to_check}
    return {
        **{name: getattr(finding, name) for name in ("id", "kind", "channel", "figures", "dismissed_by", "reason")},
        **{name: iso(getattr(finding, name)) for name in ("since", "seen_from", "last_seen")},
        **{name: translate(text) for name, text in words.items()},
        "machine": named.machine,
        "unit": finding.unit.name,
        "zone": named.zone,
        "others": named.others,
        "ended": finding.ended_at and iso(finding.ended_at),
    }
