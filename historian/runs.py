"""Run records, and what each zone did during one."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.errors import Refused
from devices.frames import Row
from devices.models import Machine, Unit, zone_name
from devices.zones import Loops, loops_of
from historian.models import Run
from historian.samples.queries import one_moment
from historian.samples.reading import Span
from historian.samples.replay import reach_of
from historian.samples.scans import INTERVAL, Scale, Scans, Times
from historian.samples.times import HOUR, to_ms

# Longer runs are worked out by a job once they have ended.
LONGEST_AT_ONCE = timedelta(hours=48)
# Long enough for scans that were held back by a short outage of the database.
_SETTLING = timedelta(minutes=5)


@dataclass
class ZoneStatistics:
    """What one channel did during a run.

    Times are in milliseconds. A channel whose measure changed has one of these for each measure.
    """

    unit_id: int
    unit: str
    channel: int
    name: str
    measure: str = ""
    decimals: int = 0
    low: float | None = None
    high: float | None = None
    samples: int = 0
    total: float = 0
    recorded: int = 0
    in_tolerance: int = 0

    @property
    def mean(self) -> float | None:
        return self.total / self.samples if self.samples else None


@transaction.atomic
def start(
    run: Run,
    places: Sequence[Machine | Unit],
    username: str,
    recipes: list[dict[str, Any]],
    now: datetime | None = None,
) -> Run:
    """Starts a run on machines or whole units, unless one of their zones is in another."""
    loops = loops_in(places)
    if not loops:
        raise Refused(_("Choose at least one machine that has zones."))
    list(Unit.objects.filter(pk__in=[unit.pk for unit in loops]).select_for_update(no_key=True).order_by("pk"))
    for other in under_way_on(loops):
        raise Refused(
            _("Lot %(lot)s is still running on %(places)s. End it first.")
            % {"lot": other, "places": ", ".join(map(str, other.places))}
        )
    run.channels = {str(unit.pk): channels for unit, channels in loops.items() if unit not in places}
    run.started_at = now or timezone.now()
    run.started_by = username
    run.recipes = recipes
    run.clean_fields(exclude=["ended_at", "recipes", "recipes_at_end", "figures"])
    run.save()
    run.units.set(loops)
    run.machines.set(place for place in places if isinstance(place, Machine))
    return run


def loops_in(places: Sequence[Machine | Unit]) -> dict[Unit, list[int]]:
    units = (place for place in places if isinstance(place, Unit))
    whole = {unit: list(unit.loops().values_list("number", flat=True)) for unit in units}
    return loops_of(place for place in places if isinstance(place, Machine)) | whole


def under_way_on(loops: Loops) -> list[Run]:
    on_the_units = Run.objects.filter(units__in=list(loops), ended_at=None).distinct().prefetch_related("units")
    return [run for run in on_the_units if run.has_any(loops)]


def end(run: Run, username: str, recipes: list[dict[str, Any]], now: datetime | None = None) -> None:
    moment = max(now or timezone.now(), run.started_at + timedelta(milliseconds=1))
    if not Run.objects.filter(pk=run.pk, ended_at=None).update(
        ended_at=moment, ended_by=username, recipes_at_end=recipes
    ):
        raise Refused(_("This run has already been ended."))
    run.refresh_from_db()


def settle() -> None:
    """Works out and stores the figures of runs that have ended."""
    for run in Run.objects.filter(figures__isnull=True, ended_at__lt=timezone.now() - _SETTLING):
        figures = [asdict(statistics) for statistics in _work_out(run)]
        Run.objects.filter(pk=run.pk, figures__isnull=True).update(figures=figures)


def span_of(run: Run) -> tuple[datetime, datetime]:
    return run.started_at, run.ended_at or max(timezone.now(), run.started_at + timedelta(seconds=1))


def zones_of(run: Run) -> list[ZoneStatistics] | None:
    """Returns a run's statistics for each channel, or None for a long run until it has been settled."""
    if run.figures is not None:
        return [ZoneStatistics(**statistics) for statistics in run.figures]
    first, last = span_of(run)
    return _work_out(run) if last - first <= LONGEST_AT_ONCE else None


def _work_out(run: Run) -> list[ZoneStatistics]:
    first, last = map(to_ms, span_of(run))
    found: list[ZoneStatistics] = []
    for unit, channels in run.loops().items():
        names = dict.fromkeys(channels, "") | dict(
            unit.loops().filter(number__in=channels).values_list("number", "name")
        )
        margin = reach_of(unit)
        by_channel: dict[int, dict[str, ZoneStatistics]] = {channel: {} for channel in names}
        for start in range(first, last, 4 * HOUR):
            end = min(last, start + 4 * HOUR)
            with one_moment():
                span = Span(unit.pk, start - margin, end + margin)
                scans = span.scans(span.blocks, list(names), (Row.PV, Row.SV, Row.QUALITY))
            durations = _durations(scans, start, end)
            for channel, name in names.items():
                for scale, usable in scans.usable(channel, Row.PV).items():
                    blank = ZoneStatistics(unit.pk, unit.name, channel, zone_name(name, channel), scale.measure)
                    if (counted := usable & (durations > 0)).any():
                        pv, sv = (scans.line(channel, row)[counted].astype(np.int64) for row in (Row.PV, Row.SV))
                        statistics = by_channel[channel].setdefault(scale.measure, blank)
                        _add(statistics, pv, sv, durations[counted], scale, run.tolerance)
        for channel, name in names.items():
            found += by_channel[channel].values() or [
                ZoneStatistics(unit.pk, unit.name, channel, zone_name(name, channel))
            ]
    return found


def _durations(scans: Scans, start: int, end: int) -> Times:
    """How much of the span each scan stands for: until the next, or before an outage, until the next was due."""
    times = scans.times
    until = times + scans.timeline[INTERVAL]
    unbroken = np.diff(np.searchsorted(scans.gaps, times)) == 0
    until[:-1] = np.where(unbroken, times[1:], np.minimum(until[:-1], times[1:]))
    durations: Times = until.clip(start, end) - times.clip(start, end)
    return durations


def _add(statistics: ZoneStatistics, pv: Times, sv: Times, durations: Times, scale: Scale, tolerance: Decimal) -> None:
    step = 10**scale.decimals
    ends = [
        end for end in (statistics.low, statistics.high, int(pv.min()) / step, int(pv.max()) / step) if end is not None
    ]
    statistics.low = min(ends)
    statistics.high = max(ends)
    statistics.decimals = max(statistics.decimals, scale.decimals)
    statistics.samples += len(pv)
    statistics.total += int(pv.sum()) / step
    statistics.recorded += int(durations.sum())
    statistics.in_tolerance += int(durations[abs(pv - sv) <= int(tolerance * step)].sum())
