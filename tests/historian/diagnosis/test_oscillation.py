import numpy as np
import pytest

from historian.diagnosis.arrays import moving_mean
from historian.diagnosis.baseline import Baseline
from historian.diagnosis.checks import diagnose, diagnose_in_parts
from historian.diagnosis.kinds import Kind
from tests.support.loops import found, loop, wander

TIME = np.arange(0, 3 * 3600, 3)
NOISE = np.random.default_rng(0).normal(0, 0.08, len(TIME))


def sine(amplitude, period, phase=0):
    return amplitude * np.sin(2 * np.pi * TIME / period + phase)


@pytest.mark.parametrize(("amplitude", "period"), [(0.7, 20), (2, 240), (5, 2400)])
def test_a_cycle_has_its_period_and_amplitude(amplitude, period):
    assert found(loop(200 + sine(amplitude, period) + NOISE)) == {
        "oscillation": {"period": pytest.approx(period, rel=0.1), "amplitude": pytest.approx(amplitude, rel=0.15)}
    }


def test_a_ripple_at_the_tolerance_is_ordinary():
    assert found(loop(200 + sine(0.5, 240) + NOISE)) == {}
    assert "oscillation" in found(loop(200 + sine(0.5, 240) + NOISE, tolerance=0.2))


def test_a_cycle_is_found_on_a_drift_after_a_heat_up_and_in_part_of_the_record():
    drift = 4 * wander(np.random.default_rng(1), len(TIME), 1500) + TIME / 1000
    for rest in (drift, -170 * np.exp(-TIME / 600), -sine(1.5, 200) * (TIME < 7000)):
        assert found(loop(200 + sine(1.5, 200) + rest + NOISE))["oscillation"]["period"] == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_an_irregular_cycle_is_found(seed):
    halves = np.random.default_rng(seed).uniform(100, 300, 100).cumsum()
    assert "oscillation" in found(loop(200 + 2 * np.sin(np.pi * np.interp(TIME, halves, range(100))) + NOISE))


def test_swings_that_die_away_or_follow_sv_or_are_forced_are_none():
    assert "oscillation" not in found(loop(200 + sine(8, 400) * np.exp(-TIME / 900) + NOISE))
    assert found(loop(200 + sine(5, 600, -0.5), sv=np.round(200 + sine(5, 600), 1))) == {}
    assert found(loop(200 + sine(5, 600, -1), sv=np.nan, mv=50 + sine(50, 600))) == {}


def test_a_swing_under_an_output_that_is_at_its_limit_is_none():
    assert "oscillation" not in found(loop(197 + sine(2, 400) + NOISE, mv=100))


def test_wandering_noise_is_hardly_ever_a_cycle_and_never_certain_of_one():
    random = np.random.default_rng(2)
    records = [loop(200 + 2 * wander(random, len(TIME), memory)) for memory in np.geomspace(1, 200, 100)]
    assert sum("oscillation" in found(each) for each in records) <= 5
    assert not any(Kind.OSCILLATION in diagnose([each], [Baseline()])[0].found for each in records)


def test_zones_share_a_cycle_only_if_they_keep_in_step():
    lines = [sine(2, 240), sine(1, 240, 2), sine(2, 255), sine(2, 600), 0]
    diagnoses = diagnose([loop(200 + line + NOISE) for line in lines])
    assert [[sign.others for sign in each.found.values()] for each in diagnoses] == [[(1,)], [(0,)], [()], [()], []]


def test_an_hour_of_hunting_is_found_in_a_long_record():
    days = np.tile(NOISE, 16)
    days[7200:10800] += sine(2, 240) * (TIME < 5400)
    assert [sign.kind for sign in diagnose_in_parts(loop(200 + days))] == [Kind.OSCILLATION]


@pytest.mark.parametrize("width", [1, 2, 3, 8, 9, 19])
def test_a_moving_mean_is_of_the_samples_around_each(width):
    values = NOISE[:20]
    wanted = [values[max(0, n - width // 2) : n - width // 2 + width].mean() for n in range(20)]
    assert moving_mean(values, width) == pytest.approx(wanted)
