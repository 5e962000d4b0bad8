from dataclasses import replace
from decimal import Decimal

import pytest
from asgiref.sync import sync_to_async
from django.db import OperationalError

from devices.catalog.events import EventInput
from devices.catalog.settings import Settings
from devices.frames import Quality, Report, Status
from devices.models import Link
from historian.alarms import annunciator as annunciator_module
from historian.alarms import store
from historian.alarms.annunciator import Annunciator
from historian.alarms.evaluator import AlarmConfig, AlarmEvaluator
from historian.alarms.pv_limits import Limit
from historian.alarms.setup import configure
from historian.models import Alarm
from historian.models.alarm_kinds import AlarmKey
from historian.samples.recorder import Recorder
from tests.support.alarms import steps
from tests.support.clock import FakeClock
from tests.support.frames import report

BROKEN = Status.RUN | Status.HEATER_BREAK
LOST = {"lost": True}


@pytest.fixture
def scan(unit):
    settings = Settings(unit.layout, unit.readings)

    def make(lost=False, config_version=0, first=False, **rows):
        made = Report(unit.pk, None, 1, "No reply.") if lost else report(unit.pk, **{"channels": [1]} | rows)
        return replace(made, settings=None if lost else settings, config_version=config_version, first=first)

    return make


@pytest.fixture
def judged(unit, scan):
    def run(scans, kind=None, value=0, deadband=0, on_delay=0, off_delay=0):
        """A scan each second, given by its PV or its rows. Gives the second and condition of each change."""
        limit = Limit(Decimal(value), "°C", Decimal(deadband), on_delay, off_delay)
        watch = AlarmEvaluator(unit.pk, AlarmConfig({AlarmKey(unit.pk, kind, 1): limit} if kind else {}), {})
        reports = (scan(**rows) if isinstance(rows, dict) else scan(pv=rows) for rows in scans)
        found = [each for second, made in enumerate(reports) for each in watch.observe(made, second, second)]
        return [
            (time, condition) for time, alarm_key, condition, _ in found if condition and kind in (None, alarm_key.kind)
        ]

    return run


@pytest.mark.parametrize(
    ("kind", "value", "pvs"),
    [
        ("high", 210, [2100, 2101, 2081, 2101, 2080, 2100]),
        ("low", 190, [1900, 1899, 1919, 1899, 1920, 1900]),
        ("deviation", 10, [2100, 1899, 2081, 2101, 1920, 1900]),
    ],
)
def test_a_limit_trips_past_its_value_and_clears_past_its_deadband(judged, kind, value, pvs):
    assert judged(pvs, kind, value, deadband=2) == [(1, "on"), (4, "off")]


def test_delays_pass_over_brief_excursions_and_brief_returns(judged):
    hot, fine = [2200], [2000]
    pvs = hot * 3 + fine + hot * 4 + fine * 2 + hot + fine * 3
    assert judged(pvs, "high", 210, on_delay=3, off_delay=2) == [(7, "on"), (13, "off")]


def test_a_rate_is_taken_over_half_a_minute(judged):
    pvs = [2000 + n % 2 for n in range(40)] + [2000 - 2 * n for n in range(40)] + [1920] * 40
    assert judged(pvs, "rate", 6) == [(55, "on"), (95, "off")]


def test_a_deviation_is_suppressed_while_stopped_and_a_high_limit_is_not(judged):
    scans = [{"pv": 2500, "status": 0}, 2500, {"pv": 2500, "status": 0}, {"status": 0}]
    assert judged(scans, "deviation", 10) == [(0, "suppressed"), (1, "on"), (2, "suppressed"), (3, "off")]
    assert judged(scans, "high", 210) == [(0, "on"), (3, "off")]


def test_a_devices_deviation_event_sounds_on_a_channel_that_only_monitors(judged, unit):
    assert Settings(unit.layout, unit.readings).point("ev1_type", 1).event_type.watches is EventInput.DEVIATION
    assert judged([{"status": Status.RUN | Status.CONTROL_OFF | Status.EVENT_1}]) == [(0, "on")]


def test_a_limit_is_not_judged_on_an_untrue_pv_and_follows_a_change_of_unit(judged):
    scans = [{"pv": 9999, "quality": Quality.BURNOUT}, 2200, {"pv": 0, "quality": Quality.UNSCALED}]
    fahrenheit = [{"pv": pv, "unit": "°F"} for pv in (4101, 4100)]
    assert judged(scans + fahrenheit, "high", 210) == [(1, "on"), (4, "off")]


def test_a_lost_unit_is_one_alarm_and_its_others_keep_their_state(judged):
    full = {"channels": range(1, 65), "status": [BROKEN] + [Status.RUN] * 63}
    scans = [full, LOST, LOST, full, *[LOST] * 20, full, LOST, *[full] * 6]
    assert judged(scans) == [(0, "on"), (7, "on"), (31, "off")]


def test_a_silent_module_is_one_alarm_and_its_loops_keep_their_state(judged):
    channels = {"channels": (1, 2, 3, 4)}
    scans = [channels | {"status": [BROKEN, 0, 0, 0]}, channels | {"status": 0, "quality": Quality.MODULE_SILENT}]
    assert judged(scans) == [(0, "on"), (1, "on")]


@pytest.fixture
async def annunciate(committing):
    made = []

    def start(recorder=None, clock=None):
        Link.objects.update(owner=(owner := f"scanner {len(made)}"))
        made.append(Annunciator(owner, recorder or Recorder(), clock or FakeClock()))
        return made[-1]

    yield start
    for annunciator in made:
        await annunciator.close()


async def hear(annunciator, *reports):
    for each in reports:
        annunciator.observe(each)
        await annunciator.flush()


def heater_steps():
    return list(Alarm.objects.get(kind="heater_break").entries.order_by("pk").values_list("step", flat=True))


async def test_a_restart_doubles_and_loses_nothing(annunciate, scan):
    await hear(annunciate(), scan(status=BROKEN))
    await hear(annunciate(), scan(status=BROKEN), scan(status=BROKEN))
    assert heater_steps() == ["raised"]
    await hear(annunciate(), scan())
    assert heater_steps() == ["raised", "cleared"]


async def test_a_unit_that_comes_back_from_another_scanner_is_judged_afresh(annunciate, scan):
    ours = annunciate()
    await hear(ours, scan())
    await hear(annunciate(), scan(status=BROKEN))
    Link.objects.update(owner="scanner 0")
    await hear(ours, scan(first=True))
    assert heater_steps() == ["raised", "cleared"]


async def test_a_scan_in_which_nothing_changes_makes_no_query(annunciate, scan, unit, monkeypatch):
    await sync_to_async(configure)(unit, "high", [1], {"limit": Decimal(210)})
    annunciator = annunciate()
    await hear(annunciator, scan(status=BROKEN))
    monkeypatch.setattr(annunciator_module, "store", None)
    await hear(annunciator, *(scan(status=BROKEN, pv=2000 + n) for n in range(20)))
    monkeypatch.undo()
    await hear(annunciator, scan(status=BROKEN, pv=2200))
    assert Alarm.objects.get(kind="high").message == "Zone 1 high limit, 220.0 °C against 210"


async def test_a_limit_is_followed_when_it_is_set_and_taken_away(annunciate, scan, unit):
    annunciator, conditions = annunciate(), []
    await hear(annunciator, scan())
    for config_version, limit in enumerate([Decimal(150), None], 1):
        await sync_to_async(configure)(unit, "high", [1], {"limit": limit})
        await hear(annunciator, scan(config_version=config_version))
        conditions.append(Alarm.objects.get(kind="high").condition)
    assert conditions == ["on", "off"]


async def test_without_a_database_alarms_reach_the_screens_and_are_stored_later(annunciate, scan, monkeypatch):
    def fail(*arguments):
        raise OperationalError("database or disk is full")

    async def broadcast(group, message):
        told.append({row[2] for row in message["unstored"]})

    clock, told = FakeClock(), []
    recorder = Recorder(clock=clock)
    annunciator = annunciate(recorder=recorder, clock=clock)
    await hear(annunciator, scan())
    monkeypatch.setattr(annunciator_module, "broadcast", broadcast)
    with monkeypatch.context() as outage:
        outage.setattr(store, "store_from", fail)
        recorder.record(scan())
        await hear(annunciator, scan(status=BROKEN))
        for clock.now in (0, 9, 10):
            await annunciator.tick()
    assert told[-2:] == [{"heater_break"}, {"heater_break", "history"}]

    await recorder.close()
    await annunciator.tick()
    await annunciator.flush()
    assert steps() == [("raised", "unacknowledged"), ("raised", "unacknowledged"), ("cleared", "returned")]
