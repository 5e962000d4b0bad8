import pytest

from devices.models import Link
from historian.alarms.store import load_for, store_from
from historian.models import Alarm
from tests.support.alarms import condition_change, steps
from tests.support.clock import START_MS

RAISED = ("raised", "unacknowledged")


def tell(owner, unit, changes):
    """`changes` has a condition for each second at which one is found."""
    store_from(owner, [(second, condition_change(unit, condition, second)) for second, condition in changes.items()])


def hand_over(unit, owner, second):
    Link.objects.update(owner=owner)
    load_for(owner, {unit.pk: START_MS + 1000 * second})


def test_condition_changes_that_are_stored_twice_count_once(unit):
    batch = list(
        enumerate(condition_change(unit, condition, second) for second, condition in enumerate(["on", "off", None]))
    )
    store_from("first", batch[:2])
    store_from("first", batch)
    assert [step for step, _ in steps()] == ["raised", "cleared", ""]


@pytest.mark.parametrize(
    ("late", "journalled"),
    [
        ({1: "on", 2: "off"}, ["raised", "cleared"]),
        ({1: "on", 2: "off", 3: "on"}, ["raised", "cleared"]),
        ({1: "on"}, []),
        ({1: None}, [""]),
        ({21: "on", 22: None, 23: "off"}, []),
    ],
)
def test_a_replaced_scanner_adds_to_the_journal_only_what_its_successor_missed(unit, late, journalled):
    hand_over(unit, "first", 0)
    hand_over(unit, "second", 20)
    tell("second", unit, {20: "on"})
    tell("first", unit, late)
    assert steps() == [RAISED, *((step, "") for step in journalled)]
    assert Alarm.objects.get().state == "unacknowledged"


def test_a_replaced_scanner_cannot_leave_an_alarm_standing_that_its_successor_would_never_clear(unit):
    hand_over(unit, "first", 0)
    hand_over(unit, "second", 20)
    tell("first", unit, {1: "on"})
    assert (Alarm.objects.get().state, steps()) == ("normal", [("raised", "")])


def test_a_scanner_counts_until_its_successor_begins_to_watch_and_again_once_it_has_the_link_back(unit):
    hand_over(unit, "first", 0)
    Link.objects.update(owner="second")
    tell("first", unit, {1: "on"})
    hand_over(unit, "second", 20)
    Link.objects.update(owner="first")
    tell("first", unit, {30: "off"})
    assert steps() == [RAISED, ("cleared", "returned")]
