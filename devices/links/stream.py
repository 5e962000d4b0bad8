import asyncio
from abc import ABC, abstractmethod

from devices.errors import NoReply
from devices.links.endpoint import Endpoint

_MOST_BUFFERED = 64 * 1024


class Stream(ABC):
    """An open socket or serial port. Once it has failed it is thrown away, never reopened."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.failure: str | None = None
        self._loop = asyncio.get_running_loop()
        self._buffer = b""
        self._waiter: asyncio.Future[None] | None = None

    @abstractmethod
    async def open(self) -> None:
        """Raises NotSent with the cause."""

    @abstractmethod
    async def send(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def drain(self) -> bytes:
        data, self._buffer = self._buffer, b""
        return data

    async def receive(self, timeout: float) -> bytes:
        """Whatever arrives next, or nothing if `timeout` passes first."""
        if not self._buffer and not self.failure:
            self._waiter = self._loop.create_future()
            timer = self._loop.call_later(timeout, self._wake)
            try:
                await self._waiter
            finally:
                timer.cancel()
        if self.failure and not self._buffer:
            raise NoReply(self.failure)
        return self.drain()

    def _arrived(self, data: bytes) -> None:
        self._buffer = (self._buffer + data)[-_MOST_BUFFERED:]
        self._wake()

    def _failed(self, cause: str) -> None:
        self.failure = self.failure or cause
        self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)
