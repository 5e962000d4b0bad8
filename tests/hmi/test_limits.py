import logging

import httpx
import pytest
import redis
from django.db import OperationalError

from hmi.runtime.logs import RepeatFilter
from hmi.web import rate_limit
from hmi.web.rate_limit import RateLimit
from tests.support.clock import FakeClock


async def swallow(scope, receive, send):
    while (message := await receive()).get("more_body"):
        pass
    if message["type"] == "http.request":
        await send({"type": "http.response.start", "status": 200, "headers": []})
        await send({"type": "http.response.body"})


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture
def computer(clock, settings):
    settings.REQUESTS_PER_MINUTE = 100
    guarded = RateLimit(swallow, clock)
    return lambda address="127.0.0.1": httpx.AsyncClient(
        transport=httpx.ASGITransport(guarded, client=(address, 1)), base_url="http://127.0.0.1"
    )


@pytest.mark.parametrize(("path", "most"), [("/api/v1/commands", 100), ("/login/", rate_limit.LOGINS_PER_MINUTE)])
async def test_a_computer_past_its_rate_waits_for_the_next_minute_and_others_do_not(computer, clock, path, most):
    clock.now = 15
    assert {(await computer().post(path)).status_code for _ in range(most)} == {200}
    refused = await computer().post(path)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "45")
    assert f"{most} " in refused.text
    assert (await computer("127.0.0.2").post(path)).status_code == 200
    assert (await computer().get("/healthz")).status_code == 200
    clock.now = 60
    assert (await computer().post(path)).status_code == 200


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(("path", "kib"), [("/login/", 8), ("/api/v1/commands", 1024), ("/recipes/import/", 20_480)])
async def test_a_body_past_its_size_is_refused_whether_or_not_it_says_so(computer, path, kib, declared):
    async def pieces(body):
        yield body[:100]
        yield body[100:]

    async def status(size):
        return (await computer().post(path, content=bytes(size) if declared else pieces(bytes(size)))).status_code

    assert [await status(1024 * kib), await status(1024 * kib + 1)] == [200, 413]


async def test_a_computer_has_only_so_many_sockets_at_once(monkeypatch):
    monkeypatch.setattr(rate_limit, "OPEN_SOCKETS", 2)
    scope, said = {"type": "websocket", "client": ("127.0.0.1", 1)}, []

    async def send(message):
        said.append(message["type"])

    async def accept_and_open_another(scope, receive, send):
        await send({"type": "websocket.accept"})
        await guarded(scope, receive, send)

    guarded = RateLimit(accept_and_open_another)
    for _ in range(2):
        await guarded(scope, None, send)
    assert said == ["websocket.accept", "websocket.accept", "websocket.close"] * 2


def test_a_line_that_repeats_is_left_out_of_the_log_for_a_while(clock):
    quiet = RepeatFilter(clock.monotonic)

    def logged(words, times):
        records = [logging.makeLogRecord({"msg": words}) for _ in range(times)]
        return [record.getMessage() for record in records if quiet.filter(record)]

    assert logged("100 % down.", 50)[1:] == [
        "100 % down.",
        "100 % down. (More of these are left out for up to 10 minutes.)",
    ]
    assert logged("Another.", 1) == ["Another."]
    clock.now = 601
    assert logged("100 % down.", 1) == ["100 % down."]


def test_an_outage_of_the_database_is_logged_without_a_traceback_and_a_bug_with_one():
    outage, bug = (
        logging.makeLogRecord({"exc_info": (type(e), e, None)}) for e in (OperationalError("gone"), KeyError())
    )
    assert all(RepeatFilter().filter(record) for record in (outage, bug))
    assert [bool(record.exc_info) for record in (outage, bug)] == [False, True]
    assert outage.getMessage().endswith("gone")


def test_an_outage_of_redis_is_logged_without_a_traceback():
    error = redis.ConnectionError("refused")
    record = logging.makeLogRecord({"msg": "Couldn't ack", "exc_info": (type(error), error, None)})
    assert (RepeatFilter().filter(record), record.exc_info, record.getMessage()) == (True, None, "Couldn't ack")
