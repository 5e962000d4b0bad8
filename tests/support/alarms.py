"""Alarms in the test database."""

from historian.alarms.conditions import ConditionChange
from historian.alarms.store import store
from historian.models import Alarm, AlarmEvent
from historian.models.alarm_kinds import AlarmKey, AlarmText
from historian.models.alarm_states import Condition
from tests.support.clock import START_MS


def condition_change(unit, condition="on", second=0, kind="heater_break", channel=1):
    alarm_key = AlarmKey(unit and unit.pk, kind, channel if unit else None)
    return ConditionChange(START_MS + round(second * 1000), alarm_key, condition and Condition(condition), AlarmText())


def happen(*arguments, **options):
    found = condition_change(*arguments, **options)
    store([found])
    return Alarm.objects.filter(key=found.alarm_key.key).first()


def steps():
    return list(AlarmEvent.objects.order_by("pk").values_list("step", "state"))
