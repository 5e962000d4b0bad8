"""A run laid over another, or over the envelope of those that are marked good."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from historian.models import Run
from historian.runs import judging
from historian.runs.outcome import Outcome
from historian.runs.profile import HIGH, LOW, POINTS, SV

MOST_GOOD_RUNS = 20


def good_runs_like(run: Run) -> list[Run]:
    """The latest on the same zones."""
    marked = Run.objects.filter(good__isnull=False, units__in=run.units.all()).exclude(pk=run.pk).distinct()
    loops = run.loops()
    return [other for other in marked.defer("figures")[: 10 * MOST_GOOD_RUNS] if other.has_any(loops)][:MOST_GOOD_RUNS]


def overlay(run: Run, others: list[Run], *, from_the_soak: bool) -> dict[str, Any]:
    """Minutes from the start, and for each of the run's zones its lines and the others' lowest and highest PV.

    Zones are matched by their place where the runs share it, and otherwise by their position.
    """
    own, *rest = (judging.outcome_of(each) or judging.from_the_start(each) for each in (run, *others))
    spans = [
        (each.start - _origin(each, from_the_soak), each.end - _origin(each, from_the_soak)) for each in (own, *rest)
    ]
    edges = np.linspace(min(start for start, _ in spans), max(end for _, end in spans), POINTS + 1)
    zones = []
    for index, zone in enumerate(own.zones):
        lines = _resampled(own, index, edges + _origin(own, from_the_soak))
        theirs = [
            _resampled(other, match, edges + _origin(other, from_the_soak))
            for other in rest
            if (match := _match(own, index, other)) is not None
        ]
        stacked = np.array(theirs or [np.full_like(lines, np.nan)])
        series = {"low": lines[LOW], "high": lines[HIGH], "sv": lines[SV]}
        series |= {"others_low": np.fmin.reduce(stacked[:, LOW]), "others_high": np.fmax.reduce(stacked[:, HIGH])}
        zones.append(
            {"name": zone.name, "measure": zone.measure} | {name: _listed(each) for name, each in series.items()}
        )
    return {"minutes": _listed((edges[:-1] + edges[1:]) / 120_000), "zones": zones}


def _origin(outcome: Outcome, from_the_soak: bool) -> int:
    return (outcome.soak.start if from_the_soak and outcome.soak else None) or outcome.start


def _match(own: Outcome, index: int, other: Outcome) -> int | None:
    places = [[(zone.unit_id, zone.channel) for zone in each.zones] for each in (own, other)]
    if set(places[0]) & set(places[1]):
        match = places[1].index(places[0][index]) if places[0][index] in places[1] else None
    else:
        match = index if index < len(other.zones) else None
    return match if match is not None and other.zones[match].measure == own.zones[index].measure else None


def _resampled(outcome: Outcome, zone: int, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """Keeps each peak, and each gap."""
    profile = outcome.profile
    count = profile.points_until(outcome.end)
    steps = np.floor((edges[:-1] - profile.start) / profile.step).astype(np.int64)
    is_inside = (steps >= 0) & (steps < count)
    values, lines = profile.values[:, zone, :count].astype(np.float64), np.full((3, len(steps)), np.nan)
    if is_inside.any():
        for row, extreme in ((LOW, np.fmin), (HIGH, np.fmax), (SV, np.fmax)):
            lines[row, is_inside] = extreme.reduceat(values[row], steps[is_inside])
    return lines


def _listed(values: NDArray[np.float64]) -> list[float | None]:
    return [None if np.isnan(value) else round(value, 3) for value in values.tolist()]
