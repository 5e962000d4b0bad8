"""Stored times and deadlines that were made, or are read, while the clock was wrong."""

import asyncio
import time
from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.contrib.sessions.models import Session
from django.db.models import F, Value
from django.utils import timezone

from devices import channel_layer
from devices.commands.rights import Actor
from devices.errors import Refused
from devices.models import BulkRead
from historian.alarms import actions, notifications
from historian.models import Alarm, Block, Notification, NotificationRoute, Retention
from historian.samples.retention import prune
from historian.samples.times import DAY, HOUR
from hmi.accounts.lockouts import shorten_lockouts
from hmi.background.jobs import JOBS
from hmi.background.system_alarms import SystemAlarms
from hmi.loads import loading
from hmi.models import Broker, JobRun
from hmi.mqtt import lease
from hmi.recipes import recipe_loads
from tests.support.alarms import happen
from tests.support.clock import START_MS, FakeClock
from tests.support.history import compact_all, record
from tests.support.plant import PASSWORD
from tests.support.recipes import save
from tests.support.waiting import eventually

YEARS = timedelta(days=7305)


@pytest.fixture
def ahead(monkeypatch):
    """Calls a function while the clock is ahead."""

    def call(function, by=YEARS):
        wrong = timezone.now() + by
        with monkeypatch.context() as patch:
            patch.setattr(timezone, "now", lambda: wrong)
            patch.setattr(time, "time", wrong.timestamp)
            return function()

    return call


@pytest.fixture
def two_days_kept(unit):
    Retention(pk=1, raw_days=2, rollup_days=2).save()
    record(unit, [0])
    compact_all()


def run_for(hours, start):
    for hour in range(hours + 1):
        prune(start + hour * HOUR)


@pytest.mark.parametrize("first_start", [START_MS, 0])
def test_pruning_resumes_after_a_boot_in_1970(two_days_kept, first_start):
    prune(first_start)
    run_for(2, start=0)
    run_for(48, start=START_MS)
    assert Block.objects.exists()
    prune(START_MS + 49 * HOUR)
    assert not Block.objects.exists()


def test_with_the_clock_years_ahead_history_lasts_its_true_time_however_often_ondo_starts(two_days_kept):
    prune(START_MS)
    for _ in range(5):
        prune(START_MS + 7305 * DAY)
        prune(START_MS)
    run_for(48, start=START_MS + 7305 * DAY)
    assert Block.objects.exists()
    prune(START_MS + 7305 * DAY + 49 * HOUR)
    assert not Block.objects.exists()


def test_pruning_keeps_up_on_a_pc_that_is_on_for_eight_hours_five_days_a_week(db):
    for day in (day for day in range(26) if day % 7 < 5):
        run_for(8, start=START_MS + day * DAY)
    retention = Retention.load()
    assert retention.believed_hour == retention.clock_hour


def test_the_log_of_notifications_outlasts_a_clock_that_is_ahead(db, ahead):
    prune()
    notifications.send_test(NotificationRoute.objects.create(name="Hook"))
    Notification.objects.update(state="sent")
    ahead(notifications.clear_log)
    assert Notification.objects.exists()


def test_notifications_that_were_queued_in_the_future_are_sent(unit, ahead, monkeypatch):
    sent = []
    monkeypatch.setattr("historian.alarms.senders.send", lambda url, title, body: sent.append(title) or "")
    route = NotificationRoute.objects.create(name="Hook", least_priority=3)
    ahead(lambda: (happen(unit), notifications.send_test(route)))
    notifications.deliver()
    notifications.deliver(timezone.now() + timedelta(seconds=10))
    assert sent == ["Ondo: Test", "Ondo: Line 1: Zone 1 heater break"]


@pytest.mark.parametrize("by", [timedelta(hours=9), YEARS])
def test_a_shelf_from_the_future_ends(unit, ahead, by):
    honest, wrong = happen(unit), happen(unit, channel=2)
    actions.shelve([honest.pk], "supervisor", "Ordered", actions.LONGEST_SHELF)
    ahead(lambda: actions.shelve([wrong.pk], "supervisor", "Ordered", timedelta(minutes=15)), by)
    actions.end_shelves()
    assert list(Alarm.objects.filter(state="shelved")) == [honest]


def test_an_mqtt_lease_from_the_future_is_taken_over(db):
    Broker(pk=1, enabled=True, host="127.0.0.1", owner="dead", lease_until=timezone.now() + YEARS).save()
    assert not Broker.attended().exists()
    assert lease.renew("alive", None, lease.ConnectionStatus()).owner == "alive"


def test_a_preview_from_the_future_cannot_be_started(unit, person):
    manager = person("recipe_manager")
    load = loading.preview(*recipe_loads.draft_recipe_load(save(unit, manager, sv=200), 2), Actor(manager, "test"))
    BulkRead.objects.update(state="done", created_at=timezone.now() + YEARS)
    with pytest.raises(Refused, match="out of date"):
        loading.start(load, Actor(manager, "api"), live=True)


def test_a_session_from_the_future_still_ends_when_idle(as_role, ahead):
    client = ahead(lambda: as_role("operator"))
    ahead(lambda: client.get("/"))
    assert Session.objects.get().expire_date > timezone.now() + YEARS
    assert client.get("/api/v1/units").status_code == 200
    assert Session.objects.get().expire_date < timezone.now() + timedelta(minutes=121)


def test_a_lockout_from_the_future_lasts_no_longer_than_any_other(client, person):
    def log_in(password):
        return client.post("/login/", {"username": person("operator").username, "password": password}).status_code

    assert [log_in("wrong") for _ in range(5)][-1] == 429
    AccessAttempt.objects.update(attempt_time=timezone.now() + YEARS)
    shorten_lockouts()
    assert log_in(PASSWORD) == 429
    AccessAttempt.objects.update(attempt_time=F("attempt_time") - timedelta(minutes=16))
    assert log_in(PASSWORD) == 302


def test_jobs_that_last_ran_in_the_future_are_missed_when_they_stop(db):
    JobRun.objects.bulk_create(JobRun(name, timezone.now() + YEARS) for name in JOBS)
    health = SystemAlarms(clock := FakeClock())
    for clock.now in (0, 10, 70):
        health.check()
    assert next(iter(JOBS)) in Alarm.objects.get(kind="jobs").value


async def test_messages_go_on_through_a_step_of_the_clock(monkeypatch):
    heard = []
    listening = asyncio.create_task(channel_layer.listen("stepped", heard.append))

    async def arrives():
        before = len(heard)
        await channel_layer.broadcast("stepped", {})
        await asyncio.sleep(0.01)
        return len(heard) > before

    await eventually(arrives)
    later = time.time() + YEARS.total_seconds()
    monkeypatch.setattr(time, "time", lambda: later)
    await channel_layer.broadcast("stepped", {"after": "the step"})
    await eventually(lambda: "after" in heard[-1])
    listening.cancel()


def test_a_step_of_the_clock_makes_no_job_look_late(db, monkeypatch):
    JobRun.objects.bulk_create(JobRun(name, timezone.now()) for name in JOBS)
    monkeypatch.setattr("hmi.background.system_alarms.JOBS", {"prune_history": JOBS["prune_history"]})
    (health := SystemAlarms(clock := FakeClock())).check()
    monkeypatch.setattr("hmi.background.system_alarms.Now", lambda: Value(timezone.now() + YEARS))
    for clock.now in (10, 100):
        health.check()
    assert not Alarm.objects.exists()
