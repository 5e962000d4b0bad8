"""Alarms in the test database."""

from historian.alarms.conditions import Finding
from historian.alarms.store import store
from historian.models import Alarm, Entry
from historian.models.alarm_kinds import Subject, Words
from historian.models.alarm_states import Condition
from tests.support.clock import START_MS


def finding(unit, condition="on", second=0, kind="heater_break", channel=1):
    subject = Subject(unit and unit.pk, kind, channel if unit else None)
    return Finding(START_MS + round(second * 1000), subject, condition and Condition(condition), Words())


def happen(*arguments, **options):
    found = finding(*arguments, **options)
    store([found])
    return Alarm.objects.filter(key=found.subject.key).first()


def steps():
    return list(Entry.objects.order_by("pk").values_list("step", "state"))
