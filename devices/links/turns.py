"""Who speaks next on a link."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_urgent = ContextVar("urgent", default=False)


@contextmanager
def urgently() -> Iterator[None]:
    """Exchanges made inside go ahead of all others that are waiting."""
    token = _urgent.set(True)
    try:
        yield
    finally:
        _urgent.reset(token)


class Turns:
    """A lock with two queues."""

    def __init__(self) -> None:
        self._taken = False
        self._urgent: deque[asyncio.Future[None]] = deque()
        self._routine: deque[asyncio.Future[None]] = deque()

    async def __aenter__(self) -> None:
        if not self._taken:
            self._taken = True
            return
        turn = asyncio.get_running_loop().create_future()
        (self._urgent if _urgent.get() else self._routine).append(turn)
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._pass_on()
            raise

    async def __aexit__(self, *exception: object) -> None:
        self._pass_on()

    def _pass_on(self) -> None:
        while queue := self._urgent or self._routine:
            if not (turn := queue.popleft()).cancelled():
                turn.set_result(None)
                return
        self._taken = False
