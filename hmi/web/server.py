"""Uvicorn on a socket that is already listening."""

import asyncio
import socket
from collections.abc import Callable
from typing import TYPE_CHECKING

import uvicorn
from django.conf import settings

from hmi.runtime.errors import BadEnvironment
from hmi.runtime.gc_settings import tune_for_scanning
from hmi.web.options import BACKLOG

if TYPE_CHECKING:
    from hmi.web.tls import ServerCertificate

_LONGEST_SOCKET_MESSAGE = 1024


class Server(uvicorn.Server):
    """It ends with an error if its listener is lost, since a service that nobody can reach must be started again."""

    def __init__(
        self, listener: socket.socket, started: Callable[[], None], certificate: "ServerCertificate | None" = None
    ) -> None:
        config = uvicorn.Config(
            "hmi.asgi:application",
            lifespan="on",
            log_config=None,
            access_log=False,
            server_header=False,
            backlog=BACKLOG,
            proxy_headers=bool(settings.PROXIES),
            forwarded_allow_ips=settings.PROXIES,
            timeout_graceful_shutdown=3,
            ws_max_size=_LONGEST_SOCKET_MESSAGE,
            ws_per_message_deflate=False,
            ssl_context_factory=(lambda *_: certificate.context) if certificate else None,
        )
        super().__init__(config)
        self._listener = listener
        self._started = started
        self._certificate = certificate
        self._listener_lost = False

    def stop(self) -> None:
        """May be called from any thread."""
        self.should_exit = True

    async def serve_until_stopped(self) -> None:
        renewing = asyncio.create_task(self._certificate.keep_current()) if self._certificate else None
        try:
            await self.serve([self._listener])
        finally:
            if renewing:
                renewing.cancel()
        if self._listener_lost:
            raise BadEnvironment("The listening socket was lost, so nobody could reach this server.")

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        tune_for_scanning()
        self._started()

    async def on_tick(self, counter: int) -> bool:
        self._listener_lost = self._listener.fileno() == -1
        return await super().on_tick(counter) or self._listener_lost
