import json
import threading
from datetime import timedelta
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import requests
from aiosmtpd.controller import Controller
from django.utils import timezone

from devices.errors import Refused
from devices.simulator.families.com_me import ComMe
from historian.alarms import actions, notifications, senders
from historian.alarms.store import store
from historian.models import Notification, NotificationRoute
from historian.models.alarm_kinds import Priority
from tests.support.alarms import condition_change, happen
from tests.support.plant import add_unit
from tests.support.ports import free_port

SECRET = "s3cret-t0ken"


@pytest.fixture
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            server.paths.append(self.path)
            self.send_response(server.status)
            self.send_header("Location", "/moved")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.paths, server.status = [], [], 200
        server.url = f"json://127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def route(db, webhook):
    return NotificationRoute.objects.create(name="Night shift", url=webhook.url, least_priority=Priority.MEDIUM)


@pytest.fixture
def wait(monkeypatch):
    """Lets time pass, with the job running all the while."""
    now = timezone.now()
    monkeypatch.setattr(timezone, "now", lambda: now)

    def let_pass(seconds, step=5):
        nonlocal now
        for _ in range(0, seconds, step):
            now += timedelta(seconds=step)
            notifications.deliver()

    return let_pass


def titles(webhook):
    return [message["title"] for message in webhook.received]


def test_alarms_are_routed_by_priority_and_unit(unit, route, webhook, wait):
    route.units.add(unit)
    happen(add_unit(ComMe.build("Z-TIO:0"), "modbus-tcp://127.0.0.1:10", "Line 2"))
    happen(unit, kind="event_1")
    happen(unit)
    wait(100)
    happen(None, kind="history")
    wait(10)
    assert titles(webhook) == ["Ondo: Line 1: Zone 1 heater break", "Ondo: History is not being written"]


def test_a_delayed_route_hears_only_of_what_is_still_unacknowledged(unit, route, webhook, wait):
    NotificationRoute.objects.update(delay=60)
    seen, _ = happen(unit), happen(unit, channel=2)
    wait(55)
    actions.acknowledge([seen.pk], "night-shift")
    assert titles(webhook) == []
    wait(15)
    assert titles(webhook) == ["Ondo: Line 1: Zone 2 heater break"]


def test_a_delayed_route_does_not_hear_of_what_was_set_aside_meanwhile(unit, route, webhook, wait):
    NotificationRoute.objects.update(delay=60)
    shelved, out_of_service, _ = (happen(unit, channel=channel) for channel in (1, 2, 3))
    wait(55)
    actions.shelve([shelved.pk], "night-shift", "Fuse", timedelta(hours=1))
    actions.take_out_of_service([out_of_service.pk], "night-shift", "No heater")
    wait(15)
    assert titles(webhook) == ["Ondo: Line 1: Zone 3 heater break"]


def test_a_flood_is_one_message(unit, route, webhook, wait):
    store([condition_change(unit, channel=channel) for channel in range(1, 65)])
    wait(120)
    (message,) = webhook.received
    assert (message["title"], message["message"].splitlines()[-1]) == ("Ondo: 64 alarms", "And 34 more.")


def test_a_link_that_flaps_for_ten_minutes_sends_one_message(unit, route, webhook, wait):
    for condition in ("on", "off") * 20:
        alarm = happen(unit, condition, kind="unit_lost", channel=None)
        actions.acknowledge([alarm.pk], "night-shift")
        wait(15)
    assert titles(webhook) == ["Ondo: Line 1: Unit lost"]
    wait(1300, step=100)
    happen(unit, kind="unit_lost", channel=None)
    wait(10)
    assert len(webhook.received) == 2


def test_a_failure_is_retried_and_logged_without_the_secret(unit, route, webhook, wait, capfd, caplog):
    webhook.status = 503
    happen(unit)
    wait(10)
    failed = Notification.objects.get()
    assert (failed.state, "503" in failed.problem) == ("waiting", True)
    webhook.status = 200
    wait(600, step=30)
    assert (len(webhook.received), Notification.objects.get().state) == (2, "sent")

    NotificationRoute.objects.update(url=f"json://user:{SECRET}@127.0.0.1:{free_port()}/{SECRET}")
    happen(unit, channel=2)
    wait(4 * 3600, step=600)
    failed = Notification.objects.first()
    assert (failed.state, failed.tries) == ("failed", 8)
    assert SECRET not in failed.problem + caplog.text + "".join(capfd.readouterr())


def test_mail_keeps_a_name_as_text(unit, wait):
    class Inbox(list):
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            self.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(inbox := Inbox(), hostname="127.0.0.1", port=free_port())
    server.start()
    try:
        url = f"mailto://127.0.0.1:{server.port}?from=ondo@plant.example&to=shift@plant.example"
        NotificationRoute.objects.create(
            name="Mail", url=url, service=senders.service_of(url), least_priority=Priority.LOW
        )
        unit.loops().filter(number=1).update(name="<b>押出機</b>")
        happen(unit)
        wait(10)
    finally:
        server.stop()
    (mail,) = inbox
    assert mail["Subject"] == "Ondo: Line 1: <b>押出機</b> heater break"
    assert (mail.get_content_type(), "<b>押出機</b>" in mail.get_content()) == ("text/plain", True)


def test_a_redirect_is_a_failure(webhook):
    webhook.status = 302
    assert "302" in senders.send(webhook.url, "Title", "Body")


def test_a_web_address_is_taken_as_it_was_pasted(webhook):
    path = "/hooks/a-b/?key=x%2By%3D&format=long&template=7"
    url = f"http://127.0.0.1:{webhook.server_port}{path}"
    assert (senders.service_of(url), senders.send(url, "Title", "Body")) == ("JSON", "")
    assert (webhook.paths, titles(webhook)) == ([path], ["Title"])


@pytest.mark.parametrize(
    ("url", "service", "seconds"),
    [
        ("https://plant.example/hook", "JSON", 30),
        ("json://plant.example/hook?rto=5", "JSON", 5),
        ("https://hooks.slack.com/services/T000/B000/XXXX", "Slack", 30),
        ("https://a.logic.azure.com/workflows/abc/triggers/manual/paths/invoke?sig=xyz", "Power Automate", 30),
    ],
)
def test_a_slow_receiver_is_waited_for(monkeypatch, url, service, seconds):
    asked = []

    def note(session, request, **options):
        asked.append((request.url.partition(":")[0], options["timeout"][1]))
        raise requests.ConnectionError

    monkeypatch.setattr(requests.Session, "send", note)
    assert senders.service_of(url).startswith(service)
    assert senders.send(url, "Title", "Body")
    assert asked == [("https" if url.startswith("https") else "http", seconds)]


@pytest.mark.parametrize(
    "url",
    ["", "nonsense", "syslog://", "json://", "msteams://a/b/c", "http://[", "json://127.0.0.1/?template=notes.txt"],
)
def test_other_urls_are_refused(url):
    with pytest.raises(Refused):
        senders.service_of(url)
