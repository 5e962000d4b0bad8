"""Verdicts, against values that are worked out here by hand, or second by second."""

import random
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest

from devices.frames import Quality
from historian.models import Block, Judgement
from historian.runs import excursions, judging, recording
from historian.runs.judge import Judge
from historian.runs.ramps import changes_in_a_minute
from historian.runs.specification import Specification
from historian.samples.retention import prune
from historian.samples.times import DAY
from tests.support.clock import START_MS
from tests.support.history import compact_all, record
from tests.support.runs import at, during, ended, judged, started

SOAK = {"low": "195", "high": "205", "seconds": "30"}
BURNOUT, OVER, UNUSED = ([each, Quality.GOOD] for each in (Quality.BURNOUT, Quality.OVER_RANGE, Quality.UNUSED))
HEAT_UP = during(-2, 10, pv=1000) | during(10, 20, pv=[2000, 1000])


def listed(found):
    return [(each.kind, each.zone, (each.start - START_MS) / 1000, each.length / 1000, each.peak) for each in found]


@pytest.mark.parametrize(
    ("scans", "verdict", "expected"),
    [
        ({50: {"pv": [2020, 1980]}}, "pass", []),
        ({50: {"pv": [2000, 2021]}}, "fail", [("tolerance", 1, 50, 1, 202.1)]),
        (during(40, 50, pv=[1500, 2000]) | {44: {"pv": [1020, 2000]}}, "fail", [("tolerance", 0, 40, 10, 102)]),
        (during(40, 45), "pass", []),
        (during(40, 46), "incomplete", []),
        (during(40, 44) | during(44, 46, quality=BURNOUT), "incomplete", []),
        (during(40, 60, quality=OVER, pv=[9999, 2000]), "incomplete", []),
        (during(40, 42, quality=OVER, pv=[9999, 2000]), "pass", []),
        (during(40, 60) | {70: {"pv": [2100, 2000]}}, "fail", [("tolerance", 0, 70, 1, 210)]),
        (during(90, 102), "incomplete", []),
        (during(-2, 102), "incomplete", []),
        (during(-2, 102, quality=UNUSED), "pass", []),
        (during(50, 102, quality=UNUSED), "incomplete", []),
        (during(50, 102, unit="°F", pv=3920, sv=3920), "pass", []),
        (during(50, 102, decimals=0, pv=203, sv=200), "fail", [("tolerance", zone, 50, 50, 203) for zone in (0, 1)]),
    ],
)
def test_without_a_soak_the_whole_run_is_judged(unit, scans, verdict, expected):
    outcome = judged(unit, scans) if scans != during(-2, 102) else judging.outcome_of(_with_nothing_recorded(unit))
    assert (outcome.verdict, listed(outcome.excursions)) == (verdict, expected)
    assert max(zone.high or 0 for zone in outcome.zones) < 300


def _with_nothing_recorded(unit):
    recording.end(run := started(unit), "ben", [], at(3))
    return run


def test_the_allowance_is_three_periods_of_a_slow_unit(unit):
    type(unit).objects.update(period=10)
    record(unit, [0, 10, 20, 60, 70, 80, 90, 100], interval=10)
    recording.end(run := started(unit), "ben", [], at(100))
    assert (judging.outcome_of(run).allowance, judging.verdict_of(run)) == (30_000, "pass")


@pytest.mark.parametrize(
    ("scans", "verdict", "soak", "expected"),
    [
        (HEAT_UP | during(50, 102, pv=200), "pass", (20, 50), []),
        (HEAT_UP | {49: {"pv": [2030, 2000]}}, "fail", (20, 50), [("tolerance", 0, 49, 1, 203)]),
        (HEAT_UP | {30: {"pv": [1020, 2000]}}, "pass", (31, 61), []),
        (HEAT_UP | during(49, 102, pv=[2000, 1020]), "fail", (20, 49), [("left_band", 1, 49, 51, 102)]),
        (during(-2, 102, pv=[2000, 1900]), "fail", (None, None), [("never_in_band", 1, 0, 100, 190)]),
        (during(-2, 80, pv=1000), "fail", (80, 100), []),
        (HEAT_UP | during(30, 34) | during(50, 102, pv=200), "pass", (20, 50), []),
        (HEAT_UP | during(30, 40) | during(50, 102, pv=200), "incomplete", (20, 50), []),
        (HEAT_UP | during(30, 40), "incomplete", (40, 70), []),
    ],
)
def test_a_soak_counts_from_the_last_zone_and_starts_again_if_it_is_broken(unit, scans, verdict, soak, expected):
    outcome = judged(unit, scans, soak=SOAK)
    span = tuple(time and (time - START_MS) / 1000 for time in (outcome.soak.start, outcome.soak.end))
    assert (outcome.verdict, span, listed(outcome.excursions)) == (verdict, soak, expected)
    assert listed(outcome.restarts) == ([("left_band", 0, 30, 1, 102)] if soak == (31, 61) else [])


def test_only_the_chosen_zones_make_the_soak(unit):
    assert judged(unit, during(-2, 102, pv=[2000, 900], sv=[2000, 900]), soak=SOAK | {"zones": [1]}).verdict == "pass"


def test_the_greatest_temperature_and_ramp_hold_outside_the_soak_too(unit):
    # Zone 1 rises by 0.2 each second from second 100, so by more than 10 in a minute from second 151.
    scans = {second: {"pv": [2000 + 2 * min(second - 100, 60), 2000]} for second in range(100, 202)}
    outcome = judged(unit, scans, end=200, soak=SOAK, max_temperature="211", max_ramp="10")
    assert listed(outcome.excursions) == [("ramp", 0, 151, 19, 12), ("temperature", 0, 156, 44, 212)]


def test_a_specification_in_fahrenheit_is_converted_for_zones_in_celsius(unit):
    soak = {"low": "383", "high": "401", "seconds": "30"}
    outcome = judged(unit, {5: {"pv": [2021, 2020]}}, tolerance="3.6", soak=soak, measure="°F")
    assert (outcome.soak.is_done, listed(outcome.excursions)) == (True, [("tolerance", 0, 5, 1, 202.1)])


def test_of_many_excursions_the_first_and_the_worst_are_listed_and_all_are_counted(unit, monkeypatch):
    monkeypatch.setattr(excursions, "MOST_LISTED", 3)
    outcome = judged(unit, {second: {"pv": [2900 if second == 70 else 2100, 2000]} for second in range(0, 100, 2)})
    assert ([each[2] for each in listed(outcome.excursions)], outcome.unlisted_excursions) == ([0, 2, 4, 70], 46)


def second_by_second(pvs, needed):
    """The soak's start, and each (zone, start, length) out of tolerance in it."""
    inside = [all(1950 <= pv <= 2050 for pv in scan) for scan in pvs]
    start = next((n for n in range(len(pvs) - needed + 1) if all(inside[n : n + needed])), None)
    found = []
    for zone in (0, 1) if start is not None else ():
        for is_out, own in groupby(range(start, start + needed), lambda n, zone=zone: abs(pvs[n][zone] - 2000) > 20):
            found += [(zone, (seconds := list(own))[0], len(seconds))] if is_out else []
    return start, sorted(found)


@pytest.mark.parametrize("seed", range(12))
def test_the_verdict_is_the_same_wherever_the_judging_is_stopped_and_stored(unit, seed):
    chance, first = random.Random(seed), 3600 - 150
    steps = [[chance.choices([2000, 2020, 2021, 1950, 1949], [80, 5, 6, 4, 3])[0] for _ in "ab"] for _ in range(150)]
    pvs = [scan for scan in steps for _ in "ab"]
    record(unit, {first + second: {"pv": scan} for second, scan in enumerate(pvs)})
    compact_all()
    run = started(unit, first)
    judge = Judge.of(Specification(soak=SOAK), recording.run_zones(run), {unit.pk: 1000}, START_MS + first * 1000)
    for until in [*sorted(chance.sample(range(1, 300_000), 6)), 300_000]:
        judge.advance(START_MS + first * 1000 + until)
        judge = Judge.model_validate_json(judge.model_dump_json())
    outcome, (start, expected) = judge.outcome(is_over=True), second_by_second(pvs, 30)
    assert (outcome.verdict, outcome.zones[0].samples) == ("fail" if expected or start is None else "pass", 300)
    if start is not None:
        found = sorted((zone, second - first, length) for _, zone, second, length, _ in listed(outcome.excursions))
        assert (outcome.soak.start, found) == (START_MS + (first + start) * 1000, expected)


def test_one_sample_fails_a_run_of_days_and_none_is_pruned_before_it_is_judged(unit):
    type(unit).objects.update(period=600)
    scans = {second: {} for second in range(0, 50 * 3600 + 1, 600)}
    record(unit, scans | {30 * 3600: {"pv": [1020, 2000]}}, interval=600)
    compact_all()
    run = started(unit)
    prune(START_MS + 400 * DAY)
    recording.end(run, "ben", [], at(50 * 3600))
    judging.settle()
    prune(START_MS + 400 * DAY)
    outcome = judging.outcome_of(run)
    assert (listed(outcome.excursions), outcome.gaps) == ([("tolerance", 0, 30 * 3600, 600, 102)], [])
    assert not Block.objects.filter(raw_bytes__gt=0).exists()


def test_late_scans_complete_a_record(unit, monkeypatch):
    run = ended(unit, during(40, 60))
    monkeypatch.setattr(judging.timezone, "now", lambda: at(3600))
    judging.settle()
    assert judging.verdict_of(run) == "incomplete"
    record(unit, range(40, 60))
    judging.settle()
    assert judging.verdict_of(run) == "pass"


def test_an_open_run_goes_on_from_its_checkpoint_and_has_no_verdict(unit, monkeypatch):
    record(unit, {second: HEAT_UP.get(second, {}) for second in range(500)})
    run = started(unit, soak=SOAK | {"seconds": "900"})
    monkeypatch.setattr(judging.timezone, "now", lambda: at(491))
    judging.settle()
    assert Judge.model_validate_json(Judgement.objects.get().checkpoint).until == START_MS + 431_000
    assert (judging.verdict_of(run), judging.outcome_of(run).soak.length) == (None, 470_000)


def test_a_ramp_is_caught_in_a_short_run_and_when_pv_comes_back_within_the_minute(unit):
    scans = {second: {"pv": [2000 + 10 * min(second - 10, 30 - second), 2000]} for second in range(10, 30)}
    outcome = judged(unit, scans, end=40, tolerance="100", max_ramp="5")
    assert (outcome.verdict, listed(outcome.excursions)[0][:3]) == ("fail", ("ramp", 0, 16))


@pytest.mark.parametrize("seed", range(3))
def test_the_change_in_a_minute_agrees_with_looking_at_every_pair(seed):
    random = np.random.default_rng(seed)
    times, pv = random.integers(100, 4000, 300).cumsum(), random.integers(-50, 50, (1, 300)).cumsum(axis=1)
    true = random.random((1, 300)) > 0.1
    found = changes_in_a_minute(SimpleNamespace(times=times, pv=pv, true=true), 0, 0, allowance=0)
    for n in np.flatnonzero(true):
        minute = pv[0, : n + 1][(times[: n + 1] >= times[n] - 60_000) & true[0, : n + 1]]
        assert abs(found[n]) == abs(pv[0, n] - minute).max()


def test_a_soak_in_a_short_run_with_no_true_value_is_incomplete_and_not_failed(unit):
    scans = {second: {"quality": [Quality.BURNOUT, Quality.GOOD]} for second in range(-5, 6)}
    assert judged(unit, scans, end=3, soak={**SOAK, "seconds": "2"}).verdict == "incomplete"
