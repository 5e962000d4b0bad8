"""Each fault in the simulator's zones, and things that only look like one."""

from functools import cache

import numpy as np
import pytest

from benchmarks.health import findings_after
from benchmarks.plants import FAULTS, FAULTY, Plant
from historian.diagnosis.baseline import Baseline
from historian.diagnosis.checks import diagnose
from historian.diagnosis.kinds import Kind
from tests.support.loops import found, loop

TIME = np.arange(0, 3 * 3600, 3)
NOISE = np.random.default_rng(0).normal(0, 0.08, len(TIME))


@cache
def healthy():
    plant = Plant.seeded(6)
    plant.is_busy = False
    return plant, [each.found for diagnoses in plant.analyse(16) for each in diagnoses]


def test_a_healthy_machine_has_no_finding():
    assert not any(healthy()[1])


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_found_and_is_not_taken_for_one_of_the_sensor(kind):
    seen = findings_after(healthy()[0].copy(), kind)
    assert {each for each in seen if each is kind or each.startswith("sensor")} == {kind}


def test_a_broken_heater_is_no_sensor_out_of_its_well():
    plant = healthy()[0].copy()
    plant.zones[FAULTY].heater_broken = True
    assert [set(each.found) for each in next(plant.analyse(2))] == [set(), {Kind.OUT_OF_POWER}, set(), set()]


@pytest.mark.parametrize(
    "record",
    [
        pytest.param(loop(25 + TIME / 60 + NOISE, sv=900, mv=100), id="a large furnace heats up"),
        pytest.param(loop(25 + 500 * np.exp(-TIME / 9000) + NOISE, sv=100, mv=0), id="and cools"),
        pytest.param(loop(25 + NOISE, sv=0, mv=0), id="a zone is parked at an SV of 0"),
        pytest.param(loop(0 * TIME + 200.0, mv=40 + 10 * NOISE, resolution=1), id="a coarse PV is constant"),
        pytest.param(loop(-30 + TIME / 100 + NOISE, sv=120, mv=100), id="a chamber is heated from -30"),
        pytest.param(loop(200 - 40 * np.exp(-abs(TIME - 4000) / 90) + NOISE), id="a door is opened"),
        pytest.param(loop(np.where(TIME % 600 < 30, np.nan, 200 + NOISE)), id="scans are missing"),
        pytest.param(loop(np.full(len(TIME), np.nan)), id="there is no PV"),
    ],
)
def test_nothing_is_wrong_when(record):
    assert found(record) == {}


def test_a_thermocouple_that_is_reversed_while_hot_goes_under_range():
    record = loop(np.where(TIME < 4000, 200 + NOISE, -20), mv=np.where(TIME < 4010, 40, 100))
    assert list(found(record)) == ["sensor_reversed"]


def test_noise_that_has_just_begun_is_no_jumping():
    assert "sensor_jumping" not in found(loop(200 + NOISE * np.where(TIME < 10_400, 1, 25)))


def test_too_little_rules_nothing_out():
    assert diagnose([loop(200 + NOISE[:50])])[0].ruled_out <= {Kind.LEFT_IN_MANUAL, Kind.SENSOR_FROZEN}


@pytest.mark.parametrize(
    ("later", "wanted"),
    [
        ([(52, 10)] * 4, [None] * 4),
        ([(52, 10), (40, 10), (40, 10), (40, 10)], [None] * 4),
        ([(52, None), (41, None), (40, None), (39, None)], [Kind.HEATER_LOSING_POWER, None, None, None]),
        ([(52, None)] * 4, [None] * 4),
        ([(40, 8.8)] * 4, [None] * 4),
        ([(52, 7.5), (40, 10), (40, 10), (40, 10)], [Kind.ELEMENT_LOST, None, None, None]),
    ],
    ids=["more load on all", "more load on one", "one weakens", "all need more", "low mains", "an element"],
)
def test_a_heater_is_compared_with_its_past_and_its_machine(later, wanted):
    baselines = [Baseline() for _ in later]
    for zones in [[(40, amperes and 10) for _, amperes in later]] * 8 + [later] * 3:
        records = [loop(200 + NOISE, mv=mv, current=amperes and 0 * NOISE + amperes) for mv, amperes in zones]
        diagnoses = diagnose(records, baselines)
    assert [next(iter(each.found), None) for each in diagnoses] == wanted
