import asyncio
import math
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
        self._deadline = self._alarm_at = math.inf

    @abstractmethod
    async def open(self) -> None:
        """Raises NotSent with the cause."""

    @abstractmethod
    async def send(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @property
    def has_bytes(self) -> bool:
        return bool(self._buffer)

    def drain(self) -> bytes:
        data, self._buffer = self._buffer, b""
        return data

    async def receive(self, timeout: float) -> bytes:
        """Whatever arrives next, or nothing if `timeout` passes first."""
        if not self._buffer and not self.failure:
            self._waiter, self._deadline = self._loop.create_future(), self._loop.time() + timeout
            if self._deadline < self._alarm_at:
                self._set_alarm()
            await self._waiter
        if self.failure and not self._buffer:
            raise NoReply(self.failure)
        return self.drain()

    def _set_alarm(self) -> None:
        """One timer serves many waits, since nearly all end early and a timer costs as much as the rest of one."""
        self._alarm_at = self._deadline
        self._loop.call_at(self._deadline, self._ring, self._deadline)

    def _ring(self, set_for: float) -> None:
        if set_for == self._alarm_at:
            self._alarm_at = math.inf
            if self._deadline <= set_for:
                self._wake()
            elif self._waiter and not self._waiter.done():
                self._set_alarm()

    def _arrived(self, data: bytes) -> None:
        self._buffer = (self._buffer + data)[-_MOST_BUFFERED:]
        self._wake()

    def _failed(self, cause: str) -> None:
        self.failure = self.failure or cause
        self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)
