"""How many requests are inside Django at once. The rest wait their turn here, where they cost next to nothing.

Each one inside has a thread that competes with the scans, and a database connection of its own.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import NamedTuple
from urllib.parse import parse_qs

from asgiref.sync import sync_to_async
from django.db import connections

from devices import write_first
from hmi.runtime.gc_settings import put_off_collection
from hmi.web.rate_limit import AsgiMessage, Receive, Send, refuse
from hmi.web.request_threads import KeptThreads, in_its_own_thread

STALLED_SECONDS = 45

_DOWNLOAD_PATH = re.compile(r"/(export|file|certificate|sign)/?$")
# The dialog of a write, and its outcome.
_PART_OF_A_WRITE = re.compile(r"/write/|/commands/\d+/?$")
_WITHOUT_A_DATABASE = re.compile(r"/(static/|words\.js$)")
_RETRY_AFTER = (b"retry-after", b"5")


class Lane(NamedTuple):
    """Requests of one kind wait only for one another."""

    places: int
    longest_wait_seconds: float
    kept_threads: int = 0


PAGES = Lane(places=6, longest_wait_seconds=60, kept_threads=2)
# A write must not wait behind pages, and one that has waited long is no longer what the person meant.
ACTIONS = Lane(places=8, longest_wait_seconds=10, kept_threads=2)
# These keep their place for as long as the client takes to read them.
DOWNLOADS = Lane(places=4, longest_wait_seconds=60)
STATIC_FILES = Lane(places=16, longest_wait_seconds=60)


def lane_of(scope: AsgiMessage) -> Lane:
    path = scope["path"]
    if _WITHOUT_A_DATABASE.match(path):
        return STATIC_FILES
    if scope["method"] not in ("GET", "HEAD"):
        return PAGES if path == "/login/" else ACTIONS
    if _PART_OF_A_WRITE.search(path):
        return ACTIONS
    if _DOWNLOAD_PATH.search(path) or "format" in parse_qs(scope["query_string"].decode("latin-1")):
        return DOWNLOADS
    return PAGES


class Admission:
    def __init__(self, application: Callable[..., Awaitable[None]]) -> None:
        self._application = application
        self._places = {lane: asyncio.Semaphore(lane.places) for lane in (PAGES, ACTIONS, DOWNLOADS, STATIC_FILES)}
        self._kept_threads = {lane: KeptThreads(lane.kept_threads) for lane in self._places}

    async def __call__(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        if scope["path"] == "/healthz":
            await self._application(scope, receive, send)
            return
        lane = lane_of(scope)
        if lane is ACTIONS and scope["method"] == "POST":
            write_first.announce()
            put_off_collection()
        stays_connected = self._kept_threads[lane].any_idle
        async with AsyncExitStack() as place:

            async def receive_and_wait() -> AsgiMessage:
                """Django starts on a request once it has the whole body, so a slow upload holds no place."""
                message = await receive()
                if message["type"] != "http.request" or message.get("more_body"):
                    return message
                try:
                    async with asyncio.timeout(lane.longest_wait_seconds):
                        await place.enter_async_context(self._places[lane])
                except TimeoutError:
                    await refuse(scope, send, 503, "The server is too busy, and has done nothing.", _RETRY_AFTER)
                    return {"type": "http.disconnect"}
                return message

            async def send_and_leave(message: AsgiMessage) -> None:
                if lane is DOWNLOADS:
                    await _send_unless_stalled(send, message)
                    return
                if message["type"] == "http.response.start":
                    # The answer is ready, and a client that reads it slowly must hold no place and no connection.
                    if not stays_connected:
                        await sync_to_async(connections.close_all)()
                    await place.aclose()
                await send(message)

            run = self._kept_threads[lane].run if stays_connected else in_its_own_thread
            await run(lambda: self._application(scope, receive_and_wait, send_and_leave))


async def _send_unless_stalled(send: Send, message: AsgiMessage) -> None:
    try:
        async with asyncio.timeout(STALLED_SECONDS):
            await send(message)
    except TimeoutError:
        raise asyncio.CancelledError from None  # which Django takes for a client that has gone
