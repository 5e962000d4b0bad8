"""A socket or serial port in use: one exchange at a time, with its pauses, timeouts and trace."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias, TypeVar

from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadChecksum, BadReply, NoReply, NoReplyToGateway, NotSent, Rejected
from devices.links.echo import Echo
from devices.links.endpoint import Endpoint, Scheme
from devices.links.scan_lock import ScanLock
from devices.links.serial_port import SerialStream
from devices.links.stations import Stations
from devices.links.stream import Stream
from devices.links.tcp import TcpStream
from devices.links.trace import Counters, WireTrace
from devices.links.turns import Turns
from devices.messages import Message, sentences
from devices.protocols.dialogue import Dialogue

T = TypeVar("T")

# Called at the last moment before a request goes out. It raises NotSent to hold the request back.
Guard: TypeAlias = Callable[[], None]

_LISTEN_SECONDS = 0.1
_REPLY_DELAY_MARGIN = 1.25
# A peer that lost power never closes its socket, so one that stays silent for this many requests is dialled again.
_SILENCES_OF_A_DEAD_SOCKET = 2
_SILENCES_OF_A_DEAD_SHARED_SOCKET = 4


def unguarded() -> None:
    pass


def no_writes() -> None:
    raise NotSent(Message("This link only reads."))


class OpenLink:
    """Runs one exchange at a time, and never repeats one."""

    def __init__(
        self,
        endpoint: Endpoint,
        write_guard: Guard = unguarded,
        clock: Clock = SYSTEM_CLOCK,
        scan_lock: ScanLock | None = None,
    ) -> None:
        self.endpoint = endpoint
        self.counters = Counters()
        self.trace = WireTrace(as_text=endpoint.scheme.speaks_rkc)
        self.turns = Turns()
        self.scan_lock = scan_lock or ScanLock()
        self.stations = Stations(clock)
        self._write_guard = write_guard
        self._now = clock.perf_counter
        self._stream: Stream | None = None
        self._echo = Echo()
        self._quiet_until = 0.0
        # Requests in a row after which not a byte has come.
        self._silences = 0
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

    @property
    def echoes(self) -> bool:
        return bool(self._echo.present)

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
            stream = self._usable_stream(dialogue) or await self._open()
            started = self._now()
            try:
                if started < self._quiet_until or stream.has_bytes:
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
                # Its reply must not meet the next request.
                if self.endpoint.scheme.on_serial_line:
                    self._quiet_until = (
                        self._now() + _LISTEN_SECONDS + self.endpoint.line_seconds(dialogue.longest_reply)
                    )
                self.stations.may_answer_late(dialogue)
                self.close()
                raise
            else:
                await self._finish(stream, dialogue)
                return dialogue.result
            finally:
                self.counters.busy_seconds += self._now() - started

    def _usable_stream(self, dialogue: Dialogue[T]) -> Stream | None:
        if self._stream and self._stream.failure:
            self.trace.remark(self._stream.failure)
            self.close()
        if dialogue.writes and not self.can_write:
            # What was checked for this write may no longer hold, and a write cannot reveal an echo.
            raise NotSent(Message("The link to {endpoint} was lost just before the write.", endpoint=self.endpoint))
        return self._stream

    async def _open(self) -> Stream:
        stream = (TcpStream if self.endpoint.scheme.on_socket else SerialStream)(self.endpoint)
        try:
            await stream.open()
        except BaseException as failure:
            stream.close()
            self.trace.remark(str(failure))
            raise
        self._stream = stream
        self.counters.connects += 1
        self._silences = 0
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
        is_ambiguous = self.stations.late_reply_could_pass_for(dialogue)
        while request:
            self.counters.replies_due += not self.stations.is_silent(dialogue.station)
            await self._send(stream, request, str(dialogue))
            request = await self._receive(stream, dialogue, request, self.endpoint.timeout + patience)
        if is_ambiguous:
            # That may have been another unit's late reply, in which case the true one follows it.
            await asyncio.sleep(_LISTEN_SECONDS + _REPLY_DELAY_MARGIN * self.stations.longest_reply_delay)
            if stream.drain() or dialogue.heard_another:
                raise BadReply(Message("Two replies came to one request, so neither can be trusted."))

    async def _send(self, stream: Stream, request: bytes, note: str = "") -> None:
        if self.endpoint.scheme.on_serial_line:
            await self._keep_pause()
        self._echo.sent(request)
        self.trace.sent(request, note)
        self.counters.bytes_sent += len(request)
        await stream.send(request)

    async def _receive(self, stream: Stream, dialogue: Dialogue[T], request: bytes, timeout: float) -> bytes:
        """Feeds the dialogue until it is done or has more to send, which is returned."""
        sent_at = self._now() + self.endpoint.line_seconds(len(request))
        deadline = sent_at + timeout
        received = b""
        try:
            while data := await self._next_bytes(stream, dialogue, deadline):
                if not received:
                    delay = max(0, self._now() - sent_at - self.endpoint.line_seconds(len(data)))
                    self.trace.reply_began(delay)
                    self.stations.reply_began(delay)
                    # A reply that has begun gets the time that its bytes need on the line.
                    deadline += self.endpoint.line_seconds(dialogue.longest_reply)
                received += data
                self._quiet_until = self._now() + self.endpoint.pause
                if (answer := dialogue.feed(data)) or dialogue.done:
                    return answer
            if not (repeat := dialogue.conclude()):
                raise self._no_reply(received)
            self.counters.checksum_errors += 1
            self._note_failed_reply(dialogue)
            return repeat
        finally:
            self._silences = 0 if received else self._silences + 1
            if received:
                self.counters.bytes_received += len(received)
                self.trace.received(received, dialogue.note_on(received))
                could_echo = self.endpoint.scheme.on_serial_line and request is dialogue.opening and not dialogue.writes
                if could_echo and request in received:
                    self._echo.missed()

    async def _next_bytes(self, stream: Stream, dialogue: Dialogue[T], deadline: float) -> bytes:
        """What the device sends next. It is nothing at the deadline, or once the dialogue has had its silence."""
        while True:
            doubt = 0 if self._echo.holding else dialogue.doubt_seconds
            until = deadline if doubt is None else min(deadline, self._now() + self.endpoint.longest_gap + doubt)
            data = b""
            while not data and (left := until - self._now()) > 0:
                data = await stream.receive(left)
            if not data:
                return self._echo.release()
            if data := self._echo.filter(data):
                return data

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
        self.stations.answered(dialogue)
        if dialogue.closing:
            await self._send_closing(stream, dialogue)

    async def _send_closing(self, stream: Stream, dialogue: Dialogue[T]) -> None:
        if dialogue.closing and not stream.failure:
            await self._send(stream, dialogue.closing)
            deadline = self._now() + self.endpoint.longest_gap
            with suppress(NoReply):
                while self._echo.pending and (left := deadline - self._now()) > 0:
                    self._echo.filter(await stream.receive(left))

    def _note_failed_reply(self, dialogue: Dialogue[T]) -> None:
        self.counters.replies_failed += not self.stations.is_silent(dialogue.station)
        self.stations.may_answer_late(dialogue)

    async def _recover(self, stream: Stream, dialogue: Dialogue[T], failure: NoReply | BadReply) -> None:
        self.counters.timeouts += isinstance(failure, NoReply)
        self.counters.checksum_errors += isinstance(failure, BadChecksum)
        self.counters.bad_replies += type(failure) is BadReply
        self.trace.remark(str(failure))
        self._note_failed_reply(dialogue)
        if isinstance(failure, NoReply):
            self.stations.did_not_answer(dialogue.station)
        if self.endpoint.scheme.on_serial_line and not stream.failure:
            if not isinstance(failure, BadChecksum | NoReplyToGateway):
                # The reply may yet come. Nothing is asked while it is likely, and what arrives is thrown away.
                self._quiet_until = self._now() + self.endpoint.timeout / 2
            await self._wait_for_silence(stream)
            await self._send_closing(stream, dialogue)
        if stream.failure or self._socket_is_in_doubt():
            self.close()

    def _socket_is_in_doubt(self) -> bool:
        if self.endpoint.scheme is Scheme.MELSEC:
            return True  # nothing in a PLC's reply tells a late one from the next
        most = _SILENCES_OF_A_DEAD_SHARED_SOCKET if self.stations.are_several else _SILENCES_OF_A_DEAD_SOCKET
        return self.endpoint.scheme.on_socket and self._silences >= most
