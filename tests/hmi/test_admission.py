import asyncio

import httpx
import pytest

from hmi.web import admission
from hmi.web.admission import ACTIONS, DOWNLOADS, PAGES, Admission
from tests.support.waiting import eventually


class SlowDjango:
    def __init__(self):
        self.inside = []
        self.may_answer = asyncio.Event()

    async def __call__(self, scope, receive, send):
        while (message := await receive()).get("more_body"):
            pass
        if message["type"] == "http.request":
            self.inside.append(scope["path"])
            await self.may_answer.wait()
            await send({"type": "http.response.start", "status": 200, "headers": []})
            await send({"type": "http.response.body"})


@pytest.fixture
def django():
    return SlowDjango()


def client_of(django):
    return httpx.AsyncClient(transport=httpx.ASGITransport(Admission(django)), base_url="http://127.0.0.1")


async def test_a_flood_of_pages_and_exports_holds_up_no_write_and_no_health_check(django):
    client = client_of(django)
    flood = [client.get(path) for path in ("/", "/api/v1/history/export") for _ in range(100)]
    answers = asyncio.gather(
        *flood, client.post("/api/v1/commands"), client.get("/api/v1/commands/7"), client.get("/healthz")
    )
    await eventually(lambda: {"/api/v1/commands", "/api/v1/commands/7", "/healthz"} <= set(django.inside))
    assert [django.inside.count(path) for path in ("/", "/api/v1/history/export")] == [PAGES.places, DOWNLOADS.places]
    django.may_answer.set()
    assert {answer.status_code for answer in await answers} == {200}


@pytest.mark.parametrize("query", ["unit=押出機", "unit=%FF%FE", "%E6=&format=csv"])
async def test_a_query_may_hold_any_bytes(django, query):
    django.may_answer.set()
    assert (await client_of(django).get(f"/api/v1/history?{query}")).status_code == 200


async def test_a_write_that_has_waited_too_long_is_refused_and_never_made(django, monkeypatch):
    monkeypatch.setattr(admission, "ACTIONS", ACTIONS._replace(places=1, longest_wait_seconds=0.01))
    client = client_of(django)
    first = asyncio.create_task(client.post("/api/v1/commands"))
    await eventually(lambda: django.inside)
    refused = await client.post("/api/v1/commands")
    assert (refused.status_code, "too busy" in refused.json()["detail"]) == (503, True)
    django.may_answer.set()
    await first
    assert django.inside == ["/api/v1/commands"]


@pytest.mark.parametrize("path", ["/", "/api/v1/history/export"])
async def test_clients_that_stop_reading_keep_nobody_out(django, monkeypatch, path):
    async def receive():
        return {"type": "http.request"}

    async def never_read(message):
        await asyncio.Future()

    monkeypatch.setattr(admission, "STALLED_SECONDS", 0.01)
    django.may_answer.set()
    guarded, scope = Admission(django), {"path": path, "method": "GET", "query_string": b""}
    stalled = [asyncio.create_task(guarded(scope, receive, never_read)) for _ in range(20)]
    await eventually(lambda: len(django.inside) == len(stalled))
    for task in stalled:
        task.cancel()
