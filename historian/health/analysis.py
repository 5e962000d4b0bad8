"""The job that analyses each machine's history, a slice at a time. Any number of workers may run it at once."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from threading import Event
from time import monotonic

import numpy as np
from django.db import Error, transaction
from django.db.models import Max, Min, Q, QuerySet
from django.utils import timezone
from pydantic import TypeAdapter

from devices import write_first
from devices.catalog.measures import DEGREES
from devices.models import Channel, Machine
from devices.zones import by_unit, zones_of
from historian.diagnosis.baseline import Baseline
from historian.diagnosis.checks import diagnose
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import Kind
from historian.diagnosis.record import LoopRecord
from historian.health import findings
from historian.health.days import add_to_days
from historian.health.records import read_records
from historian.health.settings import check_alarm_settings
from historian.models import Analysis, Block, Forwarding, Replacement
from historian.models.health import on_zones
from historian.samples.times import HOUR, MINUTE, SECOND, from_ms, now_ms, to_ms

log = logging.getLogger(__name__)

SLICE = 2 * HOUR
# Each slice is seen with the hour before it, so that little is lost where two meet.
WINDOW = 3 * HOUR
_FIRST_LOOK_BACK = 72 * HOUR
# By then a slice's last scans have been stored.
_WAIT = 7 * MINUTE
_CLAIM_LASTS = timedelta(minutes=5)
_MOST_SECONDS = 25
_BASELINES = TypeAdapter(dict[str, Baseline])
_DIRECT_ACTION = 0


def analyse_at_leisure() -> None:
    """Rests for twice as long as each slice took, and leaves what is not done in some seconds for its next turn."""
    first = began = monotonic()
    # A slice is analysed once, so it waits for the scans that are still in a spool.
    for _ in slices(min([now_ms(), *Forwarding.objects.behind().values_list("until", flat=True)])):
        if monotonic() - first > _MOST_SECONDS:
            return
        Event().wait(max(2 * (monotonic() - began), write_first.seconds_to_wait()))
        began = monotonic()


def slices(now: int) -> Iterator[None]:
    """At each step it finds where a new machine starts, or analyses one slice of one machine, the oldest first."""
    for new in list(Machine.objects.exclude(pk__in=Analysis.objects.values("machine")).with_zones()):
        Analysis.objects.bulk_create([Analysis(machine=new, until=_start_of(new, now))], ignore_conflicts=True)
        yield
    # A clock that was far ahead would otherwise stop the analysis until that time came.
    Analysis.objects.filter(until__gt=max(now, now_ms()) + 24 * HOUR).update(until=now // SLICE * SLICE)
    while analysis := _claim(Analysis.objects.filter(machine__removed_at=None, until__lte=now - _WAIT - SLICE)):
        try:
            _analyse(
                analysis, max(analysis.until, now // SLICE * SLICE - 10 * _FIRST_LOOK_BACK) + SLICE, is_a_slice=True
            )
        except Error:
            raise
        except Exception:  # one odd record must not hold up this machine's later slices, or the other machines
            log.exception("A slice of %s could not be analysed, and is left out.", analysis.machine)
            Analysis.objects.filter(pk=analysis.pk).update(until=analysis.until + SLICE, claimed_at=None)
        yield


def look_now(machine: Machine) -> None:
    """Analyses the last hours out of turn. They add nothing to the baselines or the days."""
    now = now_ms()
    analysis, _ = Analysis.objects.get_or_create({"until": _start_of(machine, now)}, machine=machine)
    _analyse(analysis, now, is_a_slice=False)


def _start_of(machine: Machine, now: int) -> int:
    recent = Block.objects.filter(
        unit__in=machine.loops().values("module__unit"), hour__gte=(now - _FIRST_LOOK_BACK) // HOUR
    )
    first: int = recent.aggregate(first=Min("first", default=now))["first"]
    return min(first, now - _WAIT) // SLICE * SLICE


def _claim(due: QuerySet[Analysis]) -> Analysis | None:
    now = timezone.now()
    free = due.filter(Q(claimed_at=None) | ~Q(claimed_at__range=(now - _CLAIM_LASTS, now + _CLAIM_LASTS)))
    while analysis := free.select_related("machine").order_by("until", "pk").first():
        unchanged = Analysis.objects.filter(pk=analysis.pk, until=analysis.until, claimed_at=analysis.claimed_at)
        if unchanged.update(claimed_at=now):
            return analysis
    return None


def _analyse(analysis: Analysis, end: int, *, is_a_slice: bool) -> None:
    machine = analysis.machine
    zones = zones_of(machine)
    replaced, baselines = _replaced(zones), _BASELINES.validate_python(analysis.baselines)
    records = read_records(zones, end - WINDOW, end, band=float(machine.ready_band))
    judged = {zone: _since(record, replaced.get(zone.key)) for zone, record in records.items() if _heats(zone, record)}
    for zone in judged:
        if zone.key not in baselines or baselines[zone.key].replaced != replaced.get(zone.key):
            baselines[zone.key] = Baseline(replaced=replaced.get(zone.key))
    diagnoses = _diagnose(judged, baselines, is_a_slice=is_a_slice)
    own = Analysis.objects.filter(pk=analysis.pk)
    ruled_out = {zone.key: sorted(diagnosis.ruled_out) for zone, diagnosis in diagnoses.items()}
    with transaction.atomic():
        if not is_a_slice:
            own.update(ruled_out=ruled_out)
        elif own.filter(until=analysis.until).update(
            until=end, claimed_at=None, ruled_out=ruled_out, baselines=_BASELINES.dump_python(baselines)
        ):
            add_to_days(machine, records, diagnoses, end - SLICE, end)
        else:
            return  # its claim ran out, and another worker came first
        if _replaced(zones) == replaced:  # or the findings may be of the old part
            findings.store(diagnoses, from_ms(end))


def _diagnose(
    records: Mapping[Channel, LoopRecord], baselines: Mapping[str, Baseline], *, is_a_slice: bool
) -> dict[Channel, Diagnosis]:
    found: dict[str, set[Kind]] = {zone.key: set() for zone in records}
    for key, kind in findings.open_on(list(records)):
        found[key].add(kind)
    own = [baselines[zone.key] for zone in records] if is_a_slice else []
    diagnoses = dict(zip(records, diagnose(list(records.values()), own, list(found.values())), strict=True))
    for zone, diagnosis in diagnoses.items():
        check_alarm_settings(diagnosis, zone)
    return diagnoses


def _heats(zone: Channel, record: LoopRecord) -> bool:
    """The checks know temperatures and heaters. They know nothing of a pressure, or of a loop that only cools."""
    return record.measure in DEGREES and zone.setting("control_action") != _DIRECT_ACTION


def _replaced(zones: Sequence[Channel]) -> dict[str, float]:
    """When each zone last had a part replaced, in seconds."""
    rows = Replacement.objects.filter(on_zones(by_unit(zones))).order_by().values_list("unit", "channel")
    return {f"{unit}.{channel}": to_ms(time) / SECOND for unit, channel, time in rows.annotate(Max("time"))}


def _since(record: LoopRecord, time: float | None) -> LoopRecord:
    if time is None or time <= record.start:
        return record
    is_later = record.start + record.step * np.arange(len(record)) >= time
    pv, mv = (np.where(is_later, line, np.nan) for line in (record.pv, record.mv))
    return replace(record, pv=pv, mv=mv, automatic=record.automatic & is_later, manual=record.manual & is_later)
