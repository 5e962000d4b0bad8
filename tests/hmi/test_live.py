"""The hub and its sockets, driven as an ASGI server would drive them."""

import asyncio
import gc
import json
from contextlib import suppress
from types import SimpleNamespace

import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session

from devices.channel_layer import through_redis
from devices.frames import Quality
from hmi.live import consumer
from hmi.live.consumer import LiveConsumer
from hmi.live.sessions import Login, ended_logins, open_logins
from tests.support.frames import report
from tests.support.waiting import eventually


@pytest.fixture(autouse=True)
def _no_connections_to_close(monkeypatch):
    """Channels would check one that an earlier test has left open in its thread, and these tests have no database."""
    monkeypatch.setattr("channels.db.close_old_connections", lambda: None)


class Browser:
    def __init__(self, query="unit=1"):
        self.inbox, self._outbox = asyncio.Queue(), asyncio.Queue()
        scope = {
            "type": "websocket",
            "query_string": query.encode(),
            "headers": [(b"host", b"plant:8000"), (b"origin", b"http://plant:8000")],
            "user": User(pk=1),
            "session": SimpleNamespace(session_key="key"),
        }
        self._outbox.put_nowait({"type": "websocket.connect"})
        self._task = asyncio.create_task(LiveConsumer.as_asgi()(scope, self._outbox.get, self.inbox.put))

    async def __aenter__(self):
        assert (await self.inbox.get())["type"] == "websocket.accept"
        return self

    async def __aexit__(self, *exception):
        self._outbox.put_nowait({"type": "websocket.disconnect", "code": 1006})
        await self._task

    def acknowledge(self):
        self._outbox.put_nowait({"type": "websocket.receive", "text": "ack"})

    async def next_units(self):
        while True:
            units = json.loads((await self.inbox.get())["text"])["units"]
            self.acknowledge()
            if units:
                return units


async def test_a_new_page_has_values_at_once_and_none_that_are_untrue(hub):
    hub.accept([report(pv=[2001, 4200], quality=[Quality.GOOD, Quality.BURNOUT])])
    async with Browser() as browser:
        (unit,) = await browser.next_units()
    assert [loop[:6] for loop in unit["loops"]] == [
        [1, 1, "°C", "good", 2001, 2000],
        [2, 1, "°C", "burnout", None, 2000],
    ]


async def test_traffic_to_a_one_loop_page_does_not_grow_with_the_plant(hub):
    async def traffic(units, loops):
        hub.accept(report(unit, channels=range(1, loops + 1)) for unit in range(1, units + 1))
        async with Browser("unit=1&channel=3") as browser:
            return await browser.next_units()

    assert await traffic(units=1, loops=8) == await traffic(units=16, loops=64)


async def test_a_stalled_browser_slows_nobody_and_resumes_with_the_present(hub):
    async with Browser() as stalled, Browser() as healthy:
        await stalled.inbox.get()
        for pv in range(100):
            hub.accept([report(pv=pv)])
            assert (await healthy.next_units())[0]["loops"][0][4] == pv
        assert stalled.inbox.empty()
        stalled.acknowledge()
        assert (await stalled.next_units())[0]["loops"][0][4] == 99


async def test_a_browser_that_never_answers_is_dropped(monkeypatch):
    monkeypatch.setattr(consumer, "ACK_SECONDS", 0.01)
    async with Browser() as browser:
        await browser.inbox.get()
        assert (await browser.inbox.get())["code"] == consumer.TOO_SLOW


async def test_a_thousand_abrupt_disconnects_leave_nothing_behind(hub):
    for _ in range(1000):
        async with Browser():
            hub.accept([report()])
    await eventually(lambda: len(asyncio.all_tasks()) == 1)
    gc.collect()
    assert (hub.watchers, open_logins) == ({}, {})
    assert sum(type(thing) is LiveConsumer for thing in gc.get_objects()) == 0


@pytest.mark.parametrize(
    "end",
    [
        lambda: Session.objects.all().delete(),
        lambda: Session.objects.update(expire_date="2020-01-01T00:00Z"),
        lambda: User.objects.update(is_active=False),
        lambda: User.objects.update(password="another"),
    ],
)
def test_a_login_ends_with_its_session_its_user_or_its_password(as_role, end):
    session, user = as_role("viewer").session, User.objects.get()
    logins = {Login(session.session_key, user.pk, user.password)}
    assert ended_logins(logins) == set()
    end()
    assert ended_logins(logins) == logins


@pytest.mark.parametrize("then", [None, ConnectionError()])
async def test_a_channel_layer_that_swallows_a_cancellation_cannot_keep_a_sender_alive(monkeypatch, then):
    async def swallow(group, message):
        entered.set()
        with suppress(asyncio.CancelledError):
            await asyncio.Future()
        if then:
            raise then

    entered = asyncio.Event()
    monkeypatch.setattr(through_redis, "get_channel_layer", lambda: SimpleNamespace(group_send=swallow))
    sending = asyncio.create_task(through_redis.broadcast("reports", {}))
    await entered.wait()
    sending.cancel()
    await asyncio.wait([sending])
    assert sending.cancelled()
