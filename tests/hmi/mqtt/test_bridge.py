"""A web server's bridge in the test's own process, against a real Mosquitto."""

import asyncio
import logging
import threading
from datetime import timedelta

import psutil
import pytest
from asgiref.sync import sync_to_async
from django.db import OperationalError, connections
from django.db.models.functions import Now

from devices import inventory
from devices.frames import Quality, Report
from devices.models import Unit
from historian.models import Alarm
from hmi.live.alarm_summary import AlarmSummary
from hmi.live.machine_summary import MachineSummary
from hmi.models import Broker
from hmi.mqtt import bridge, connection, lease
from tests.support.alarms import happen
from tests.support.frames import report
from tests.support.mqtt import retained, subscribed
from tests.support.ports import free_port
from tests.support.services import Mosquitto
from tests.support.waiting import eventually

pytestmark = pytest.mark.usefixtures("committing")

STATUS, ALARMS, VALUES = "ondo/status", "ondo/alarms", "ondo/units/Line 1/values"


@pytest.fixture
def brokers(tmp_path):
    started = []
    yield lambda **settings: started.append(Mosquitto(tmp_path, **settings)) or started[-1]
    for broker in started:
        broker.stop()


@pytest.fixture
async def servers(hub, monkeypatch, committing, brokers):
    """Starts what a web server runs for MQTT, and returns the task."""
    monkeypatch.setattr(bridge, "TICK_SECONDS", 0.03)
    monkeypatch.setattr(connection, "RETRY_SECONDS", (0.03,))
    monkeypatch.setattr(connection, "STEADY_SECONDS", 0)
    alarm_summary = AlarmSummary(hub.clock)
    machine_summary = MachineSummary(hub, alarm_summary)
    tasks = [asyncio.create_task(summary.run()) for summary in (alarm_summary, machine_summary)]
    await eventually(lambda: alarm_summary.version)
    yield (
        lambda: tasks.append(asyncio.create_task(bridge.Bridge(hub, alarm_summary, machine_summary).run())) or tasks[-1]
    )
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    assert all(task.cancelled() for task in tasks)


@pytest.fixture
def broker(brokers):
    return brokers()


@pytest.fixture
async def heard(broker, servers, unit):
    Broker(pk=1, enabled=True, host="127.0.0.1", port=broker.port).save()
    async with subscribed(broker) as heard:
        heard.server = servers()
        await heard.last(VALUES)
        yield heard


@pytest.fixture
def page_says(as_role):
    client = as_role("admin")

    def says(words):
        return words in client.get("/settings/mqtt/").text

    return lambda words: eventually(lambda: in_thread(says, words), patience=30)


@sync_to_async
def in_thread(request, *arguments, **options):
    """Django's test client cannot run on a loop."""
    try:
        return request(*arguments, **options)
    finally:
        connections.close_all()


def good(payload):
    return payload["channels"][0]["quality"] == "good"


def holds_no_value(payload):
    said = {str(each[key]) for each in payload["channels"] for key in ("quality", "pv", "sv", "mv", "status")}
    return said == {"stale", "None"} and payload["valid_until"] is None


def logged(caplog):
    return [record.getMessage().partition(": ")[2] for record in caplog.records if record.levelno >= logging.INFO]


async def test_a_frame_is_one_message_with_exact_digits_and_no_untrue_value(heard, hub, unit):
    qualities = [Quality.GOOD, Quality.BURNOUT, Quality.UNSCALED, Quality.MODULE_SILENT]
    hub.accept([report(unit.pk, channels=(1, 2, 3, 4), decimals=2, pv=-1050, sv=0, quality=qualities)])
    values = await heard.last(VALUES, good)
    assert [[str(each[key]) for key in ("quality", "pv", "sv", "mv")] for each in values.pop("channels")[:5]] == [
        ["good", "-10.50", "0.00", "40.0"],
        ["burnout", "None", "0.00", "40.0"],
        ["unscaled", "None", "None", "40.0"],
        ["module_silent", "None", "None", "None"],
        ["missing", "None", "None", "None"],
    ]
    times = {"time": "2026-01-01T00:00:00.000+00:00", "valid_until": "2026-01-01T00:00:04.000+00:00"}
    assert values == {"format": 1, "unit": "Line 1", "problem": "", **times}
    assert [good(each) for each in heard.on(VALUES)] == [False, True]


async def test_a_machines_state_is_published_and_withdrawn_and_never_retained(heard, broker, hub, unit):
    topic = "ondo/machines/Line 1/state"
    hub.accept([report(unit.pk, channels=(1, 2, 3, 4, 9, 10), status=0)])
    state = await heard.last(topic, lambda payload: payload["state"] == "stopped")
    assert (state["machine"], state["zones"][4]) == ("Line 1", {"unit": "Line 1", "channel": 9, "name": "Zone 9"})
    assert topic not in await retained(broker)
    heard.server.cancel()
    await heard.last(topic, lambda payload: (payload["state"], payload["valid_until"]) == ("stale", None))


@pytest.mark.parametrize("cause", ["lost", "unscanned", "renamed", "removed", "turned off", "stopped"])
async def test_the_last_word_on_a_unit_that_is_gone_holds_no_value(heard, broker, hub, unit, cause):
    hub.accept([report(unit.pk)])
    await heard.last(VALUES, good)
    {
        "lost": lambda: hub.accept([Report(unit.pk, None, 1, "No reply.")]),
        "unscanned": lambda: setattr(hub.clock, "now", 5),
        "renamed": lambda: Unit.objects.update(name="Line 2"),
        "removed": lambda: inventory.remove_unit(unit),
        "turned off": lambda: Broker.objects.update(enabled=False),
        "stopped": heard.server.cancel,
    }[cause]()
    assert (await heard.last(VALUES, holds_no_value))["problem"]
    await heard.last(STATUS, lambda status: not any(u["answering"] and u["name"] == "Line 1" for u in status["units"]))
    kept = await retained(broker)
    assert kept.keys() == {STATUS, ALARMS}
    assert kept[STATUS]["online"] == (cause not in ("turned off", "stopped"))
    assert kept[STATUS]["online"] or kept[ALARMS]["count"] is None


async def test_any_name_makes_one_topic_level(heard, hub, unit):
    Unit.objects.update(name='炉 #1+2 "50%" \uffff')
    hub.accept([report(unit.pk)])
    topic = 'ondo/units/炉 %231%2B2 "50%25" %EF%BF%BF/values'
    assert (await heard.last(topic, good))["unit"] == Unit.objects.get().name
    assert heard.on(STATUS)[-1]["units"][0]["topic"] == topic


async def test_alarms_are_listed_until_they_are_normal(heard, unit):
    alarm = happen(unit)
    (listed,) = (await heard.last(ALARMS, lambda alarms: alarms["count"]))["alarms"]
    expected = {"id": alarm.pk, "unit": "Line 1", "channel": 1, "kind": "heater_break", "acknowledged": False}
    assert listed.items() >= (expected | {"active": True, "raised": "2026-01-01T00:00:00.000+00:00"}).items()
    Alarm.objects.update(state="acknowledged")
    happen(unit, "off", 1)
    await heard.last(ALARMS, lambda alarms: not alarms["count"])
    assert [alarms["count"] for alarms in heard.on(ALARMS)] == [0, 1, 0]


async def test_values_go_on_without_the_database_and_alarms_say_that_they_may_not(heard, hub, unit, monkeypatch):
    def away(*_):
        failures.append(1)
        raise OperationalError

    failures = []
    with monkeypatch.context() as outage:
        outage.setattr(lease, "renew", away)
        await eventually(lambda: failures)
        hub.clock.now = 5
        hub.accept([report(unit.pk)])
        await heard.last(VALUES, good)
        await heard.last(ALARMS, lambda alarms: not alarms["current"])
    await heard.last(ALARMS, lambda alarms: alarms["current"])


async def test_what_is_retained_is_renewed_before_it_runs_out(heard, hub):
    first = heard.on(STATUS)[-1]
    hub.clock.now = 11
    for topic in (STATUS, ALARMS):
        assert (await heard.last(topic, lambda again: again["time"] > first["time"]))["time"] < first["valid_until"]


async def test_one_of_two_servers_publishes_and_the_other_takes_over(heard, broker, servers, hub, unit):
    servers()
    for second in range(4):
        if second == 2:
            heard.server.cancel()
            await asyncio.wait([heard.server])
        hub.accept([report(unit.pk, second=second, pv=second * 10)])
        await heard.last(VALUES, lambda values, pv=second: values["channels"][0]["pv"] == pv)
    assert [each["channels"][0]["pv"] for each in heard.on(VALUES) if good(each)].count(3) == 1
    assert [each["channels"][0]["pv"] for each in heard.on(VALUES)[:3]] == [None, 0, 1]
    assert (broker.log.count(f"as {Broker.load().client_id}"), "already connected" in broker.log) == (2, False)


def test_a_lease_passes_on_only_once_it_has_run_out():
    Broker(pk=1, enabled=True).save()
    connected = lease.ConnectionStatus(connected=True)
    assert [lease.renew(owner, 0, connected).owner for owner in ("dead", "standby")] == ["dead", "dead"]
    Broker.objects.update(lease_until=Now() - timedelta(seconds=1))
    assert not Broker.attended().exists()
    assert lease.renew("standby", None, lease.ConnectionStatus()).owner == "standby"
    assert (lease.renew("dead", 0, connected).owner, Broker.attended().get().connected) == ("standby", False)


async def test_a_restarted_broker_is_told_everything_again_and_the_outage_is_logged_once(
    heard, broker, page_says, caplog
):
    heard.client.disconnect()
    broker.stop()
    await page_says("Nothing is listening on that port.")
    broker.start()
    await eventually(lambda: len(logged(caplog)) > 1)
    assert [line[:16] for line in logged(caplog)] == ["The connection w", "publishing again"]
    assert (await retained(broker))[STATUS]["online"]


async def test_a_stalled_broker_gets_no_backlog_and_leaves_no_socket_open(
    heard, broker, hub, unit, page_says, monkeypatch, save
):
    monkeypatch.setattr(connection, "ANSWER_SECONDS", 0.5)
    await in_thread(save, port=broker.port, prefix="new")
    await heard.last("new/status")
    assert not heard.on(STATUS)[-1]["online"]
    broker.freeze()
    for second in range(1000):
        hub.accept([report(unit.pk, second=second)])
        await asyncio.sleep(0)
    await page_says("The broker does not answer.")
    sockets = [each for each in psutil.Process().net_connections() if each.raddr and each.raddr.port == broker.port]
    assert len(sockets) <= 2  # the subscriber's, and one attempt's
    broker.thaw()
    await heard.last("new/units/Line 1/values", lambda values: values["time"] == "2026-01-01T00:16:39.000+00:00")
    assert len(list(filter(good, heard.on("new/units/Line 1/values")))) < 10


async def test_nothing_runs_until_it_is_turned_on_and_a_login_is_checked(broker, servers, save, page_says, caplog):
    servers()
    await page_says("MQTT is off.")
    assert "mqtt" not in [thread.name for thread in threading.enumerate()]
    name, password = broker.LOGIN
    for fields, words in [
        ({"port": free_port()}, "Nothing is listening"),
        ({"new_password": "not this one"}, "The broker refused the login."),
        ({"new_password": password}, "Connected"),
    ]:
        await in_thread(save, **{"port": broker.guarded_port, "username": name, **fields})
        await page_says(words)
    assert "refused the login" in caplog.text
    assert "not this one" not in caplog.text


async def test_tls_checks_the_broker_and_shows_a_client_certificate(
    brokers, servers, save, page_says, pems, monkeypatch
):
    files = {"cafile": pems["authority.pem"], "certfile": pems["broker.pem"], "keyfile": pems["broker.key"]}
    broker, text = brokers(**files, require_certificate="true"), {name: f.read_text() for name, f in pems.items()}
    usual = {"port": broker.guarded_port, "tls": "on", "authority": text["authority.pem"]}
    usual |= dict(zip(("username", "new_password"), broker.LOGIN, strict=True))
    monkeypatch.setattr(connection, "ANSWER_SECONDS", 0.5)
    servers()
    for fields, words in [
        ({"authority": text["stranger.pem"]}, "certificate is not trusted"),
        ({"host": "localhost"}, "Hostname mismatch"),
        ({"port": broker.port}, "for TLS"),
        ({}, "client certificate."),
        ({"certificate": text["client.pem"], "new_key": text["client.key"]}, "Connected"),
    ]:
        await in_thread(save, **usual | fields)
        await page_says(words)
    async with subscribed(broker) as heard:
        assert (await heard.last(STATUS))["online"]
