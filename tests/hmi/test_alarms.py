import json
from decimal import Decimal

import pytest
from django.db import transaction
from django.db.models.functions import Now
from django.utils import timezone

from devices import inventory, machines
from devices.models import Link, Machine, Unit, Worker
from historian.alarms import actions
from historian.models import Alarm, Notification, NotificationRoute
from hmi.background.jobs import JOBS, perform
from hmi.background.system_alarms import SystemAlarms
from hmi.live.alarm_summary import BANNER, AlarmFilter, AlarmSummary, abnormal_alarms
from hmi.models import AuditEntry, JobRun
from tests.support.alarms import happen
from tests.support.clock import START_MS, FakeClock


def post(client, path, **body):
    return client.post(f"/api/v1/alarms/{path}", json.dumps(body) if body else "", "application/json")


def listed(client):
    return client.get("/api/v1/alarms").json()["items"]


def test_an_operator_acknowledges_through_the_api_and_a_viewer_cannot(as_role, unit):
    heater, lost = happen(unit), happen(unit, kind="unit_lost", channel=None)
    fixed = ("id", "unit", "channel", "kind", "priority", "active", "acknowledged")
    assert [[alarm[name] for name in fixed] for alarm in listed(as_role("viewer"))] == [
        [lost.pk, "Line 1", None, "unit_lost", "high", True, False],
        [heater.pk, "Line 1", 1, "heater_break", "medium", True, False],
    ]
    assert post(as_role("viewer"), f"{lost.pk}/ack").status_code == 403
    operator = as_role("operator")
    assert post(operator, f"{lost.pk}/ack").json()["acknowledged"]
    assert post(operator, "ack", ids=[lost.pk, heater.pk], comment="Seen").json()["count"] == 1
    assert [post(operator, "99/ack").status_code, post(operator, f"{lost.pk}/ack", comment="\0").status_code] == [
        404,
        422,
    ]
    history = operator.get("/api/v1/alarms/history?unit=Line 1&priority=medium").json()
    assert (history["count"], history["items"][0]["user"], history["items"][0]["comment"]) == (1, "operator", "Seen")
    inventory.remove_unit(unit)
    assert listed(operator) == []


def test_only_a_supervisor_shelves(as_role, unit):
    path, shelf = f"{happen(unit).pk}/", {"reason": "On order", "minutes": 60}
    assert post(as_role("engineer"), f"{path}shelve", **shelf).status_code == 403
    supervisor = as_role("supervisor")
    assert post(supervisor, f"{path}shelve", reason=" ", minutes=60).status_code == 422
    states = [
        post(supervisor, path + step, **shelf).json()["state"] for step in ("shelve", "out-of-service", "unshelve")
    ]
    assert states == ["shelved", "out_of_service", "unacknowledged"]


def test_limits_are_set_for_many_zones_at_once_and_audited(as_role, unit):
    form = {"kind": "deviation", "channels": [1, 2], "limit": "5", "deadband": "1", "priority": 2}
    assert as_role("operator").post("/alarms/setup/", form).status_code == 403
    supervisor = as_role("supervisor")
    for wrong, why in (
        ({"deadband": 5}, "above its deadband"),
        ({"kind": "burnout"}, "The device judges"),
        ({"channels": []}, "at least one"),
    ):
        assert why in supervisor.post("/alarms/setup/", form | wrong).text
    assert not Alarm.objects.exists()
    assert "5 °C" in supervisor.post("/alarms/setup/", form, follow=True).text
    supervisor.post("/alarms/setup/", {"kind": "deviation", "channels": [2], "on_delay": 30})
    assert list(Alarm.objects.order_by("channel").values_list("limit", "on_delay")) == [
        (Decimal(5), 0),
        (Decimal(5), 30),
    ]
    assert (AuditEntry.objects.count(), Unit.objects.get().config_version) == (3, 2)
    assert AuditEntry.objects.first().after == "priority medium, limit 5 °C, deadband 1, on 30 s, off 0 s"


def test_a_routes_url_is_never_shown_again(as_role, unit):
    supervisor, form = as_role("supervisor"), {"name": "Hook", "least_priority": 1, "delay": 0, "enabled": "on"}
    pages = [
        supervisor.post("/alarms/routes/new/", form | {"address": url})
        for url in ("no://s3cret", "json://127.0.0.1:9/s3cret")
    ]
    path = f"/alarms/routes/{NotificationRoute.objects.get().pk}/"
    supervisor.post(path, form | {"delay": 5})
    supervisor.post(f"{path}test/")
    pages += [supervisor.get(each) for each in (path, "/alarms/routes/", "/settings/audit/changes/")]
    assert "s3cret" not in "".join(page.text for page in pages)
    assert (NotificationRoute.objects.get().url, NotificationRoute.objects.get().delay) == (
        "json://127.0.0.1:9/s3cret",
        5,
    )
    assert Notification.objects.get().is_test


@pytest.mark.parametrize(
    "query", ["", "?start=2026-01-01T00:00&end=2026-01-02T00:00", "?start=9999-12-31T23:59", "?unit=x&offset=-1"]
)
@pytest.mark.parametrize("page", ["history", "performance"])
def test_the_review_pages_take_any_query(as_role, unit, page, query):
    happen(unit)
    answer = as_role("viewer").get(f"/alarms/{page}/{query}")
    assert ("Zone 1 heater break" in answer.text) != ('class="error"' in answer.text)


def test_the_history_page_exports_what_it_shows(as_role, unit):
    unit.loops().update(name="=1+1")
    happen(unit)
    assert ";'=1+1 heater break;" in as_role("viewer").get("/alarms/history/?format=csv-semicolon").getvalue().decode()


def test_the_banner_has_counts_and_the_most_urgent_and_keeps_them_without_a_database(unit):
    alarm_summary = AlarmSummary(FakeClock())
    happen(unit, kind="event_1", second=9)
    happen(unit)
    alarm_summary.accept(abnormal_alarms(), {unit.pk: unit})
    banner, version = json.loads(alarm_summary.text("en", BANNER)), alarm_summary.version
    assert (banner["counts"], [alarm["message"] for alarm in banner["alarms"]]) == (
        {"medium": 1, "low": 1},
        ["Zone 1 heater break"],
    )
    alarm_summary.accept(abnormal_alarms())
    assert alarm_summary.version == version

    alarm_summary.accept(None)
    alarm_summary.hear_unstored("scanner", [[START_MS, unit.pk, "burnout", 2, "", "", "", ""]])
    banner = json.loads(alarm_summary.text("en", BANNER))
    assert (banner["current"], banner["waiting"], banner["alarms"][0]["id"]) == (False, 3, None)


def test_the_list_is_filtered_by_machine_words_and_state_and_follows_a_move(unit):
    summary = AlarmSummary(FakeClock())
    for channel in (1, 2):
        happen(unit, channel=channel)
    happen(unit, kind="unit_lost", channel=None)
    actions.take_out_of_service([happen(unit, kind="event_1").pk], "supervisor", "Unused")
    summary.accept(*summary._load())
    machines.move_zone(unit.loops().get(number=2), "Oven")
    summary.accept(*summary._load())
    oven = Machine.objects.get(name="Oven").pk

    def listed(**wanted):
        found, set_aside = summary.matching(AlarmFilter(64, **wanted))
        return {(alarm.kind, alarm.channel) for alarm in found}, set_aside

    assert listed(machine=oven) == ({("unit_lost", None), ("heater_break", 2)}, 0)
    assert listed(words=("oven", "heater")) == ({("heater_break", 2)}, 1)
    assert listed(set_aside=True) == ({("event_1", 1)}, 1)
    assert summary.machines_in_alarm() == {oven, unit.own_machine.pk}


def test_a_locked_database_is_not_taken_for_a_missing_scanner(unit, monkeypatch):
    clock, atomic = FakeClock(), transaction.atomic
    system_alarms = SystemAlarms(clock)
    system_alarms.check()

    def after_a_long_wait():
        monkeypatch.undo()
        clock.now += 19
        return atomic()

    clock.now = 5
    monkeypatch.setattr(transaction, "atomic", after_a_long_wait)
    system_alarms.check()
    assert not Alarm.objects.exists()
    clock.now += 20
    system_alarms.check()
    assert Alarm.objects.get().kind == "no_scanner"


def test_the_list_does_not_guess_among_the_machines_that_match(as_role, unit):
    for zone, name in zip(unit.loops(), ("Press 6", "Press 46", "Oven"), strict=False):
        machines.move_zone(zone, name)
    viewer, press = as_role("viewer"), Machine.objects.get(name="Press 46")
    queries = ("q=press", "q=\uff2fVEN", f"q=press&machine={press.pk}", f"q=nothing&machine={press.pk}")
    chosen = [viewer.get(f"/alarms/?{query}").context["machine"] for query in queries]
    assert [machine and machine.name for machine in chosen] == [None, "Oven", "Press 46", None]


def test_late_jobs_and_a_missing_scanner_are_alarms_until_they_are_back(unit):
    clock = FakeClock()
    health = SystemAlarms(clock)

    def standing_at(second):
        clock.now = second
        health.check()
        return set(Alarm.objects.filter(condition="on").values_list("kind", flat=True))

    assert [standing_at(second) for second in (0, 19, 20, 60)] == [set(), set(), {"no_scanner"}, {"no_scanner", "jobs"}]
    Link.objects.update(owner="scanner")
    Worker("scanner", Now()).save()
    for name in JOBS:
        perform(name)
    assert standing_at(61) == set()
    JobRun.objects.filter(name="notify").update(finished_at=timezone.now() - timezone.timedelta(minutes=1))
    assert standing_at(62) == set()
    for name in JOBS.keys() - {"notify"}:
        perform(name)
    assert standing_at(122) == {"jobs"}
    assert Alarm.objects.get(kind="jobs").message == "Jobs are falling behind, notify"
