"""The event loop that each platform serves on."""

import asyncio
import socket
import sys
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

# A listener that fails this often with no client between is itself broken.
MOST_FAILED_ACCEPTS = 1000
_SECONDS_BETWEEN_ACCEPTS = 0.002


def run(main: Coroutine[Any, Any, None]) -> None:
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        runner.run(main)


async def accept_next(accept: Callable[[socket.socket], Awaitable[T]], listener: socket.socket) -> T:
    """Accepts the next client that is still there, passing over those that have already reset their connection."""
    for _ in range(MOST_FAILED_ACCEPTS - 1):
        try:
            return await accept(listener)
        except OSError:
            if listener.fileno() == -1:
                raise
        await asyncio.sleep(_SECONDS_BETWEEN_ACCEPTS)
    return await accept(listener)


if sys.platform == "win32":
    # ERROR_UNEXP_NET_ERR and ERROR_NETNAME_DELETED
    _CLIENT_HAS_GONE = (59, 64)

    class _Proactor(asyncio.IocpProactor):
        """A proactor that goes on listening after an accept has failed.

        Python's own closes the listening socket for good when one accept fails.

        The selector loop has no such fault, but stops at 512 sockets.
        """

        def accept(self, listener: socket.socket) -> "asyncio.Future[Any]":
            return asyncio.ensure_future(accept_next(super().accept, listener))

    def _new_loop() -> asyncio.AbstractEventLoop:
        loop = asyncio.ProactorEventLoop(_Proactor())
        loop.set_exception_handler(_report_unless_a_client_has_gone)
        return loop

    def _report_unless_a_client_has_gone(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """Keeps quiet about connections that are reset, as browsers do all day."""
        error = context.get("exception")
        if not isinstance(error, ConnectionError) and getattr(error, "winerror", None) not in _CLIENT_HAS_GONE:
            loop.default_exception_handler(context)

else:

    def _new_loop() -> asyncio.AbstractEventLoop:
        import uvloop

        return uvloop.new_event_loop()
