from datetime import timedelta

import pytest
from django.utils import timezone

from devices import inventory
from devices.models import Command
from historian.alarms import actions
from historian.alarms.performance import measure
from historian.alarms.store import store
from historian.alarms.timeline import Timeline
from historian.models.alarm_kinds import Priority
from historian.samples.times import from_ms
from tests.support.alarms import condition_change, happen
from tests.support.clock import START_MS


def at(second):
    return from_ms(START_MS + 1000 * second)


@pytest.fixture
def night(unit, person):
    actions.acknowledge([happen(unit, second=10).pk], "night-shift", "Fuse", at(15))
    happen(unit, "off", 40)
    happen(unit, second=20, kind="burnout", channel=2)
    happen(unit, None, 30, kind="mode", channel=None)
    write = {"item": "sv", "channel": 1, "before": "200.0", "value": "180", "after": "180.0", "state": "confirmed"}
    times = {"created_at": at(25), "expires_at": at(35), "ended_at": at(26)}
    Command.objects.create(user=person("operator"), username="ben", unit=unit, **write, **times)


@pytest.mark.parametrize(
    ("asked", "kinds"),
    [
        ({}, "mode write burnout heater_break"),
        ({"every_step": True}, "heater_break mode write burnout heater_break heater_break"),
        ({"start": at(20), "end": at(30)}, "write burnout"),
        ({"channel": 1, "unit": True}, "mode write heater_break"),
        ({"channel": 2}, "burnout"),
        ({"kind": "write"}, "write"),
        ({"kind": "burnout"}, "burnout"),
        ({"priority": Priority.MEDIUM}, "heater_break"),
        ({"user": "night-shift"}, "heater_break"),
    ],
)
def test_the_timeline_merges_and_filters(unit, night, asked, kinds):
    timeline = Timeline(**asked | ({"unit": unit} if "unit" in asked else {}))
    assert [line.kind for line in timeline.lines(0, 2) + timeline.lines(2, 10)] == kinds.split()
    assert timeline.count(100) == len(kinds.split())


def test_an_export_has_the_duration_and_the_time_to_acknowledge(night):
    *_, write, _, first = Timeline().table().rows
    assert first[1:] == [
        "Line 1",
        1,
        "heater_break",
        "medium",
        "Raised",
        "Zone 1 heater break",
        30,
        5,
        "night-shift",
        "Fuse",
    ]
    assert write[6] == "sv, channel 1: 200.0 → 180.0"


def test_performance_is_measured_on_what_reached_an_operator(unit):
    store([condition_change(unit, kind="event_1", channel=channel, second=100) for channel in range(1, 12)])
    store(
        [
            condition_change(unit, state, 1000 + 29 * n + late)
            for n in range(3)
            for late, state in enumerate(("on", "off"))
        ]
    )
    slow = [
        condition_change(unit, state, 2000 + 30 * n + late, "burnout")
        for n in range(4)
        for late, state in enumerate(("on", "off"))
    ]
    store([*slow, condition_change(unit, "suppressed", 3000, "deviation")])
    figures = measure(at(0), at(6000))
    assert (figures.total, figures.per_window, figures.flood_percent) == (18, 1.8, 10)
    assert [(alarm.kind, times) for alarm, times, _ in figures.frequent[:2]] == [("burnout", 4), ("heater_break", 3)]
    assert (len(figures.frequent), [alarm.kind for alarm, *_ in figures.chattering]) == (10, ["heater_break"])
    assert [round(share.percent) for share in figures.mix] == [61, 17, 22]
    now = timezone.now()
    assert (figures.stale, len(measure(now - timedelta(hours=8), now).stale)) == ([], 11)


@pytest.mark.sqlite
def test_a_channels_timeline_does_not_look_through_its_whole_unit(unit):
    plans = [source.explain() for source in Timeline(unit=unit, channel=7)._sources()[:2]]
    assert ["entry_by_channel" in plan or "entry_by_whole_unit" in plan for plan in plans] == [True, True]


def test_an_alarm_ends_in_the_history_when_its_unit_is_removed(unit):
    happen(unit, second=10)
    assert [row.still_on for row in Timeline().lines(0, 10)] == [True]
    inventory.remove_unit(unit)
    assert [row.still_on for row in Timeline().lines(0, 10)] == [False]
