"""A socket or serial port in use: one exchange at a time, with its pauses, timeouts and trace."""

import asyncio
from collections.abc import Callable, Hashable
from typing import TypeAlias, TypeVar

from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadChecksum, BadReply, NoReply, NotSent, Rejected
from devices.links.echo import Echo
from devices.links.endpoint import Endpoint
from devices.links.serial_port import SerialStream
from devices.links.stream import Stream
from devices.links.tcp import TcpStream
from devices.links.trace import Counters, WireTrace
from devices.links.turns import Turns
from devices.messages import Message, sentences
from devices.protocols.dialogue import Dialogue

T = TypeVar("T")

# Called at the last moment before a write goes out. It raises NotSent to hold the write back.
Guard: TypeAlias = Callable[[], None]

_LATE_REPLY_SECONDS = 3
_LISTEN_SECONDS = 0.1


def unguarded() -> None:
    pass


class OpenLink:
    """Runs one exchange at a time, and never repeats one."""

    def __init__(self, endpoint: Endpoint, write_guard: Guard = unguarded, clock: Clock = SYSTEM_CLOCK) -> None:
        self.endpoint = endpoint
        self.counters = Counters()
        self.trace = WireTrace(as_text=endpoint.scheme.speaks_rkc)
        self.turns = Turns()
        self._write_guard = write_guard
        self._now = clock.perf_counter
        self._stream: Stream | None = None
        self._echo = Echo()
        self._quiet_until = 0.0
        # For each request that went unanswered, until when its reply may still come.
        self._late_replies: dict[Hashable, float] = {}
        self._transaction = 0

    @property
    def surely_ours(self) -> bool:
        """False once another scanner may have taken it over."""
        try:
            self._write_guard()
        except NotSent:
            return False
        return True

    @property
    def can_write(self) -> bool:
        """False until a read has been answered on this connection."""
        return self._stream is not None and not self._stream.failure and self._echo.present is not None

    def next_transaction(self) -> int:
        self._transaction = self._transaction % 0xFFFF + 1
        return self._transaction

    def close(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream = None

    async def exchange(self, dialogue: Dialogue[T], *, patience: float = 0, guard: Guard = unguarded) -> T:
        """Sends a request and returns what its reply says. `patience` is added to the timeout.

        NotSent is the one failure that leaves the device untouched.
        """
        async with self.turns:
            stream = await self._open_stream(dialogue)
            started = self._now()
            try:
                await self._wait_for_silence(stream)
                if dialogue.writes:
                    self._write_guard()
                    guard()
                self.counters.requests += 1
                await self._run_dialogue(stream, dialogue, patience)
            except Rejected as refusal:
                self.counters.exceptions += 1
                self.trace.remark(str(refusal))
                await self._finish(stream, dialogue)
                raise
            except (NoReply, BadReply) as failure:
                await self._recover(stream, dialogue, failure)
                raise
            except asyncio.CancelledError:
                self.close()  # its reply must not meet the next request
                raise
            else:
                await self._finish(stream, dialogue)
                return dialogue.result
            finally:
                self.counters.busy_seconds += self._now() - started

    async def _open_stream(self, dialogue: Dialogue[T]) -> Stream:
        if self._stream and self._stream.failure:
            self.trace.remark(self._stream.failure)
            self.close()
        if dialogue.writes and not self.can_write:
            # What was checked for this write may no longer hold, and a write cannot reveal an echo.
            raise NotSent(Message("The link to {endpoint} was lost just before the write.", endpoint=self.endpoint))
        if not self._stream:
            self._stream = await self._open()
        return self._stream

    async def _open(self) -> Stream:
        stream = (TcpStream if self.endpoint.scheme.on_socket else SerialStream)(self.endpoint)
        try:
            await stream.open()
        except BaseException as failure:
            stream.close()
            self.trace.remark(str(failure))
            raise
        self.counters.connects += 1
        self.trace.remark(f"Opened {self.endpoint}.")
        self._echo.present = None if self.endpoint.scheme.on_serial_line else False
        return stream

    async def _wait_for_silence(self, stream: Stream) -> None:
        await self._keep_pause()
        if stale := stream.drain():
            self.trace.received(stale, "not asked for; discarded")
            self._quiet_until = self._now() + self.endpoint.pause
            await self._keep_pause()
            stream.drain()

    async def _keep_pause(self) -> None:
        while (left := self._quiet_until - self._now()) > 0:  # noqa: ASYNC110 (a sleep can end early)
            await asyncio.sleep(left)

    async def _run_dialogue(self, stream: Stream, dialogue: Dialogue[T], patience: float) -> None:
        request = dialogue.opening
        while request:
            await self._send(stream, request, dialogue)
            wait = self.endpoint.timeout + patience + self.endpoint.line_seconds(len(request))
            request = await self._receive(stream, dialogue, wait)
        if self._late_replies and self._late_replies.get(dialogue.signature, 0) > self._now():
            # That may have been another unit's late reply, in which case the true one follows it.
            await asyncio.sleep(_LISTEN_SECONDS)
            if stream.drain():
                raise BadReply(Message("Two replies came to one request, so neither can be trusted."))

    async def _send(self, stream: Stream, request: bytes, note: object = "") -> None:
        await self._keep_pause()
        self._echo.sent(request)
        self.trace.sent(request, note)
        self.counters.bytes_sent += len(request)
        await stream.send(request)

    async def _receive(self, stream: Stream, dialogue: Dialogue[T], wait: float) -> bytes:
        """Feeds the dialogue until it is done or has more to send, which is returned."""
        deadline = self._now() + wait
        received = b""
        try:
            while True:
                # A reply that has begun gets the time that its bytes need on the line.
                extra = self.endpoint.line_seconds(dialogue.longest_reply) if received else 0
                left = deadline + extra - self._now()
                data = self._echo.filter(await stream.receive(left)) if left > 0 else self._echo.release()
                if data:
                    received += data
                    self._quiet_until = self._now() + self.endpoint.pause
                    if (request := dialogue.feed(data)) or dialogue.done:
                        return request
                if left <= 0:
                    raise self._no_reply(received)
        finally:
            if received:
                self.counters.bytes_received += len(received)
                self.trace.received(received, dialogue.reply_in_words)

    def _no_reply(self, received: bytes) -> NoReply:
        if received:
            return NoReply(
                Message(
                    "No whole reply from {endpoint}, only {heard} stray bytes.",
                    endpoint=self.endpoint,
                    heard=len(received),
                )
            )
        serial = self.endpoint.scheme.on_serial_line
        advice = Message("Check the address switch, protocol, speed, framing and wiring.") if serial else ""
        return NoReply(
            sentences(
                Message(
                    "No reply from {endpoint} within {timeout} s.",
                    endpoint=self.endpoint,
                    timeout=self.endpoint.timeout,
                ),
                advice,
            )
        )

    async def _finish(self, stream: Stream, dialogue: Dialogue[T]) -> None:
        self._echo.answered()
        if dialogue.closing:
            await self._send(stream, dialogue.closing)
            deadline = self._now() + self.endpoint.timeout
            while self._echo.pending and not stream.failure and (left := deadline - self._now()) > 0:
                self._echo.filter(await stream.receive(left))

    async def _recover(self, stream: Stream, dialogue: Dialogue[T], failure: NoReply | BadReply) -> None:
        self.counters.timeouts += isinstance(failure, NoReply)
        self.counters.checksum_errors += isinstance(failure, BadChecksum)
        self.counters.bad_replies += type(failure) is BadReply
        self.trace.remark(str(failure))
        if self.endpoint.scheme.on_serial_line and not stream.failure:
            # The reply may yet come. Nothing is asked while it is likely, and what arrives is thrown away.
            self._quiet_until = self._now() + self.endpoint.timeout / 2
            await self._wait_for_silence(stream)
            if dialogue.closing:
                await self._send(stream, dialogue.closing)
                self._quiet_until = self._now() + _LISTEN_SECONDS / 2
            now = self._now()
            self._late_replies = {signature: until for signature, until in self._late_replies.items() if until > now}
            self._late_replies[dialogue.signature] = now + _LATE_REPLY_SECONDS
        # A peer that lost power never closes its socket, so a silent one is dropped and dialled again.
        if self.endpoint.scheme.on_socket or stream.failure:
            self.close()
