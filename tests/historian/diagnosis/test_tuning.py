import numpy as np
import pytest

from benchmarks.health import try_advice
from benchmarks.plants import Plant
from historian.diagnosis.model import Model, best_fit
from historian.diagnosis.tuning import Pid, advise, predict
from tests.support.loops import heat_up, loop


def step_test(gain, time_constant, dead_time, seconds=1500):
    time = np.arange(seconds)
    rise = gain * 40 * -np.expm1(-(time - 20 - dead_time).clip(0) / time_constant)
    return loop(25 + rise + np.random.default_rng(0).normal(0, 0.1, seconds), np.nan, 40.0 * (time >= 20), step=1)


@pytest.mark.parametrize("truth", [(0.8, 150, 15), (4, 240, 6), (2, 60, 40), (-1.5, 200, 20)])
def test_a_step_test_gives_its_model(truth):
    fit = best_fit(step_test(*truth))
    assert (fit.model, fit.doubt) == (pytest.approx(truth, rel=0.05), "")
    assert (advise(fit) is None) == (truth[0] < 0)


@pytest.mark.parametrize("rest", [1, 20, 30, 60, 90])
def test_rows_at_rest_do_not_stand_in_for_a_second_lag(rest):
    after = (np.arange(1200) - rest - 15).clip(0)
    rise = 100 * (1 - (150 * np.exp(-after / 150) - 25 * np.exp(-after / 25)) / 125)
    fit = best_fit(loop(25 + rise, np.nan, 50.0 * (np.arange(1200) >= rest), step=1))
    assert (fit.model, fit.is_informative) == (pytest.approx((2, 158, 35), rel=0.1), True)


def test_a_response_that_has_hardly_begun_or_has_no_dead_time_gives_no_advice():
    assert [advise(best_fit(each)) for each in (step_test(4, 3000, 20, 600), step_test(1, 200, 0))] == [None, None]


def test_a_loop_at_rest_gives_no_fit():
    assert best_fit(loop(200 + np.random.default_rng(0).normal(0, 0.1, 2000))) is None


@pytest.mark.parametrize("band", [33, 10, 4])
def test_a_heat_up_whose_start_is_not_seen_gives_no_model_however_well_it_fits(band):
    fit = best_fit(heat_up(band, 80))
    assert (fit.error < 0.5, fit.is_informative, advise(fit)) == (True, False, None)


@pytest.mark.parametrize("band", [33, 10, 4])
def test_a_heat_up_from_rest_gives_advice_that_is_calm_on_the_true_heater(band):
    fit = best_fit(heat_up(band, 80, sv=60, seconds=600, rest=10))
    assert fit.model == pytest.approx((0.63, 140, 17), rel=0.15)
    advice = advise(fit)
    twice_as_tight = heat_up(advice.p / 2, advice.i, seconds=2000)
    assert abs(twice_as_tight.deviation[-600:]).max() < 1


def test_advice_narrows_the_band_by_half_at_most():
    fit = best_fit(step_test(0.8, 150, 15))
    assert (advise(fit).p < 40, advise(fit, Pid(200, 240, 60)).p) == (True, 100)


def test_the_prediction_settles_for_calm_values_and_swings_for_tight_ones():
    calm, tight = (predict(Model(0.8, 150, 15), Pid(band, 150, 0), 5, 2000)[1][-300:] for band in (25, 3))
    assert (calm == pytest.approx(5, abs=0.05), np.ptp(tight) > 2) == (True, True)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_advice_that_is_applied_in_the_simulator_settles(seed):
    assert set(try_advice(Plant.seeded(seed))) == {True}
