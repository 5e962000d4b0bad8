from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from django.utils import timezone

from devices.errors import Refused
from historian.alarms import actions
from historian.alarms.store import store
from historian.models import Alarm, AlarmEvent
from historian.models.alarm_states import State, Step, next_state
from historian.samples.times import from_ms
from tests.support.alarms import condition_change, happen, steps
from tests.support.clock import START_MS

# The next state for each step, in the order of Step. A dot is no change.
TABLE = """
                 raised          cleared   suppressed  acknowledged  shelved  unshelved  removed         restored
normal           unacknowledged  .         suppressed  .             shelved  .          out_of_service  .
unacknowledged   .               returned  suppressed  acknowledged  shelved  .          out_of_service  .
acknowledged     .               normal    suppressed  .             shelved  .          out_of_service  .
returned         unacknowledged  .         .           normal        shelved  .          out_of_service  .
shelved          .               .         .           .             shelved  normal     out_of_service  .
suppressed       unacknowledged  normal    .           .             shelved  .          out_of_service  .
out_of_service   .               .         .           .             .        .          .               normal
"""


@pytest.mark.parametrize("step", Step)
@pytest.mark.parametrize("state", State)
def test_every_pair_of_state_and_step(state, step):
    header, *rows = (line.split() for line in TABLE.strip().splitlines())
    (row,) = (row for row in rows if row[0] == state)
    assert (next_state(state, step) or ".") == row[1 + header.index(step)]


def test_an_acknowledged_alarm_goes_straight_to_normal_and_keeps_its_times(unit):
    alarm = happen(unit)
    actions.acknowledge([alarm.pk], "night-shift", "Fuse", from_ms(START_MS + 7000))
    assert happen(unit, "off", 60).state == State.NORMAL
    assert steps() == [("raised", "unacknowledged"), ("acknowledged", "acknowledged"), ("cleared", "normal")]
    raised = AlarmEvent.objects.get(step="raised")
    assert ((raised.cleared_at - raised.time).seconds, (raised.acknowledged_at - raised.time).seconds) == (60, 7)
    assert (raised.username, raised.comment) == ("night-shift", "Fuse")


def test_one_acknowledgement_covers_each_unseen_occurrence_and_a_second_does_nothing(unit):
    store([condition_change(unit, condition, second) for second, condition in enumerate(["on", "off", "on", "off"])])
    (alarm,) = actions.acknowledge([Alarm.objects.get().pk], "night-shift")
    assert (alarm.state, actions.acknowledge([alarm.pk], "ben")) == (State.NORMAL, [])
    raised = AlarmEvent.objects.filter(step="raised")
    assert [((entry.cleared_at - entry.time).seconds, entry.username) for entry in raised] == [(1, "night-shift")] * 2


def test_a_shelf_hides_an_alarm_until_it_ends(unit):
    alarm = happen(unit)
    actions.shelve([alarm.pk], "night-shift", "Heater on order", timedelta(hours=1))
    assert [happen(unit, condition, 5).state for condition in ("off", "on")] == [State.SHELVED] * 2
    actions.end_shelves(timezone.now() + timedelta(minutes=59))
    assert Alarm.objects.get().state == State.SHELVED
    actions.end_shelves(timezone.now() + timedelta(minutes=61))
    assert steps()[-2:] == [("unshelved", "normal"), ("raised", "unacknowledged")]
    assert AlarmEvent.objects.filter(step="raised", cleared_at=None).count() == 1


@pytest.mark.parametrize(("reason", "hours"), [(" ", 1), ("Why", 0), ("Why", 169)])
def test_a_shelf_needs_a_reason_and_an_end(unit, reason, hours):
    with pytest.raises(Refused):
        actions.shelve([happen(unit).pk], "night-shift", reason, timedelta(hours=hours))


def test_an_alarm_that_ended_while_out_of_service_comes_back_normal(unit):
    actions.take_out_of_service([happen(unit).pk], "night-shift", "Zone not used")
    (alarm,) = actions.put_back([happen(unit, "off").pk], "night-shift")
    assert alarm.state == State.NORMAL


def test_a_thousand_alarms_take_a_few_queries(unit, django_assert_max_num_queries):
    with django_assert_max_num_queries(80):
        store([condition_change(unit, channel=channel) for channel in range(1, 1001)])
    assert AlarmEvent.objects.count() == 1000


def test_the_journal_cannot_be_rewritten(unit):
    happen(unit)
    for edit in (AlarmEvent.objects.all().delete, lambda: AlarmEvent.objects.update(what="Nothing")):
        with pytest.raises(IntegrityError), transaction.atomic():
            edit()
