"""How much one computer may ask of the server. It stands in front of Django, which reads a whole body first."""

import json
import math
import re
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any, TypeAlias

from django.conf import settings

from devices.clock import SYSTEM_CLOCK, Clock

AsgiMessage: TypeAlias = dict[str, Any]
Receive: TypeAlias = Callable[[], Awaitable[AsgiMessage]]
Send: TypeAlias = Callable[[AsgiMessage], Awaitable[None]]

LOGINS_PER_MINUTE = 60
OPEN_SOCKETS = 500
LOGIN_BYTES = 8 * 1024
BODY_BYTES = 1024 * 1024

_LOGIN = "/login/"
_TAKES_FILES = re.compile(r"(/api/v1)?/(recipes|snapshots)\b")


class _Allowance:
    """Counts each address's requests in the current minute, against a limit."""

    def __init__(self, most: int, clock: Clock) -> None:
        self.most = most
        self._clock = clock
        self._minute = 0.0
        self._counts: Counter[str] = Counter()

    def count_request(self, address: str) -> int:
        """Counts one request, and returns the seconds that it must wait, or 0 if it is allowed."""
        minute, second = divmod(self._clock.monotonic(), 60)
        if minute != self._minute:
            self._minute = minute
            self._counts = Counter()
        self._counts[address] += 1
        return math.ceil(60 - second) if self._counts[address] > self.most else 0


class RateLimit:
    """ASGI middleware that limits each address's requests, logins and sockets, and the size of a body."""

    def __init__(self, application: Callable[..., Awaitable[None]], clock: Clock = SYSTEM_CLOCK) -> None:
        self._application = application
        self._requests = _Allowance(settings.REQUESTS_PER_MINUTE, clock)
        self._logins = _Allowance(LOGINS_PER_MINUTE, clock)
        self._sockets: Counter[str] = Counter()

    async def __call__(self, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        address = (scope.get("client") or [""])[0]
        if scope["type"] == "websocket":
            await self._socket(address, scope, receive, send)
        elif scope["type"] == "http":
            await self._request(address, scope, receive, send)
        else:
            await self._application(scope, receive, send)

    async def _socket(self, address: str, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        if self._requests.count_request(address) or self._sockets[address] >= OPEN_SOCKETS:
            await send({"type": "websocket.close"})
            return
        self._sockets += Counter([address])
        try:
            await self._application(scope, receive, send)
        finally:
            self._sockets -= Counter([address])

    async def _request(self, address: str, scope: AsgiMessage, receive: Receive, send: Send) -> None:
        path = scope["path"]
        if scope["method"] == "POST" and path == _LOGIN:
            what = "logins"
            allowance = self._logins
        else:
            what = "requests"
            allowance = self._requests
        if path != "/healthz" and (seconds := allowance.count_request(address)):
            words = f"One computer may make {allowance.most:,} {what} a minute. Try again in {seconds} s."
            await refuse(scope, send, 429, words, (b"retry-after", b"%d" % seconds))
            return
        if path == _LOGIN:
            most = LOGIN_BYTES
        elif _TAKES_FILES.match(path):
            most = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        else:
            most = BODY_BYTES
        too_large = f"The request is larger than {most // 1024:,} KiB."
        received = 0

        async def receive_within_the_limit() -> AsgiMessage:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > most:
                await refuse(scope, send, 413, too_large)
                return {"type": "http.disconnect"}
            return message

        if int(dict(scope["headers"]).get(b"content-length", 0)) > most:
            await refuse(scope, send, 413, too_large)
        else:
            await self._application(scope, receive_within_the_limit, send)


async def refuse(scope: AsgiMessage, send: Send, status: int, words: str, *headers: tuple[bytes, bytes]) -> None:
    for_a_program = scope["path"].startswith("/api/")
    kind, body = (b"application/json", json.dumps({"detail": words})) if for_a_program else (b"text/plain", words)
    await send({"type": "http.response.start", "status": status, "headers": [(b"content-type", kind), *headers]})
    await send({"type": "http.response.body", "body": body.encode()})
