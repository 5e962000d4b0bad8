"""One cable and the devices on it: their timing, and what can go wrong with it."""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from time import sleep
from typing import TypeAlias

from devices.errors import BadTarget
from devices.links.endpoint import Endpoint, Scheme
from devices.protocols import modbus
from devices.simulator.device import Device
from devices.simulator.wires.framing import Framing, MelsecFraming, RkcFraming, RtuFraming, TcpFraming
from devices.simulator.wires.gateway import Gateway
from devices.simulator.wires.melsec import Plc
from devices.simulator.wires.noise import Noise, WireFault

Receive: TypeAlias = Callable[[], Awaitable[bytes]]
Send: TypeAlias = Callable[[bytes], object]
# Ends a connection, with a reset if it is given True.
HangUp: TypeAlias = Callable[[bool], None]

# The manuals allow 24 bit times inside a request. A pty or socket cannot keep time that closely.
_RTU_GAP_SECONDS = 0.02
_PACED_CHUNK = 32
_UNIT_OR_ROUTE = 6
_TIMER_SLACK = 0.0012


def _now() -> float:
    return asyncio.get_running_loop().time()


def _with_a_wrong_header(reply: bytes) -> bytes:
    """TCP's own checksum keeps data whole. What does go wrong there is a reply meant for another unit or route."""
    return reply[:_UNIT_OR_ROUTE] + bytes([reply[_UNIT_OR_ROUTE] ^ 1]) + reply[_UNIT_OR_ROUTE + 1 :]


class Wire:
    """The line or socket that simulated devices share.

    With `paced`, bytes take as long as they would at the line's speed.
    """

    def __init__(
        self,
        devices: Sequence[Device],
        endpoint: Endpoint,
        *,
        paced: bool = False,
        echo: bool = False,
        gateway: Gateway | None = None,
    ) -> None:
        scheme = endpoint.scheme
        if gateway and scheme is not Scheme.MODBUS_TCP:
            raise BadTarget(f"A gateway is reached by {Scheme.MODBUS_TCP}.")
        for device in devices:
            if (spoken := Scheme.MODBUS_RTU if gateway else scheme) not in device.schemes:
                raise BadTarget(f"{device.catalog.model} does not speak {spoken}, only {', '.join(device.schemes)}.")
        if scheme is Scheme.MODBUS_TCP and len(devices) > 1 and not gateway:
            raise BadTarget("A Modbus/TCP port serves one unit, unless it is a gateway's.")
        self.devices = devices
        self.endpoint = endpoint
        self.paced = paced
        self.echo = echo
        self.gateway = gateway
        self.noise = Noise()
        # Added to every reply, as a long interval time is.
        self.reply_delay = 0.0
        # Sent on each new connection.
        self.greeting = b""
        self.dead: Sequence[Device] = ()
        self._hang_ups: list[HangUp] = []
        # With the cable out, nothing is answered and nothing is closed.
        self.unplugged = False
        self.wire_faults: list[WireFault] = []
        self.requests: deque[bytes] = deque(maxlen=10_000)
        # Times that the host spoke during a reply, or sooner after one than the manuals allow.
        self.discourtesies = 0
        self.plc = Plc(devices) if scheme is Scheme.MELSEC else None
        self.slaves = {} if scheme.speaks_rkc or self.plc else {device: device.modbus() for device in devices}
        self._stations = {device: device.rkc() for device in devices} if scheme.speaks_rkc else {}
        self._live_slaves = list(self.slaves.values())
        self._live_stations = list(self._stations.values())
        self._quiet_until = 0.0

    def set_dead(self, *dead: Device) -> None:
        """These devices on a serial line stop answering, and all others answer."""
        self.dead = dead
        self._live_slaves[:] = [slave for device, slave in self.slaves.items() if device not in dead]
        self._live_stations[:] = [station for device, station in self._stations.items() if device not in dead]

    def hang_up(self, *, reset: bool) -> None:
        for hang_up in list(self._hang_ups):
            hang_up(reset)

    def mend(self) -> None:
        self.unplugged, self.reply_delay, self.greeting = False, 0, b""
        self.wire_faults.clear()
        self.noise.clear()
        self.set_dead()
        if self.gateway:
            self.gateway.has_a_path = True

    async def serve(self, receive: Receive, send: Send, hang_up: HangUp = lambda _: None) -> None:
        """Answers requests until `receive` gives no bytes."""
        self._hang_ups.append(hang_up)
        if self.greeting:
            send(self.greeting)
        heard: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(1000)
        answering = asyncio.create_task((self._pass_on if self.gateway else self._answer)(heard, send))
        answering.add_done_callback(lambda task: task.cancelled() or task.result())
        try:
            while data := await receive():
                now = _now()
                self.discourtesies += (
                    self.endpoint.scheme.on_serial_line or bool(self.gateway)
                ) and now < self._quiet_until
                if self.echo:
                    send(self.noise.on_echo(data))
                if not self.unplugged and not heard.full():
                    heard.put_nowait((now, data))
        finally:
            answering.cancel()
            self._hang_ups.remove(hang_up)

    async def wait_until(self, moment: float) -> None:
        """An event loop's timers run up to a millisecond late, which is four bytes at 38400 bps."""
        await asyncio.sleep(moment - _now() - _TIMER_SLACK)
        sleep(max(0, moment - _now()))  # noqa: ASYNC251

    def _framing(self) -> Framing:
        if self.plc:
            return MelsecFraming(self.plc)
        if self.endpoint.scheme.speaks_rkc:
            return RkcFraming(self._live_stations)
        if self.endpoint.scheme.on_serial_line:
            return RtuFraming(self._live_slaves, _RTU_GAP_SECONDS)
        return TcpFraming(self._live_slaves[0])

    async def _answer(self, heard: asyncio.Queue[tuple[float, bytes]], send: Send) -> None:
        framing = self._framing()
        line_free = 0.0
        while True:
            try:
                async with asyncio.timeout(framing.timeout):
                    arrived, data = await heard.get()
            except TimeoutError:
                if farewell := framing.silence():
                    send(farewell)
                continue
            self.requests.append(data)
            line_free = max(line_free, arrived) + self._line_seconds(data)
            if reply := framing.feed(data):
                await self._reply(send, self._wire_fault(data), reply, line_free)

    async def _pass_on(self, heard: asyncio.Queue[tuple[float, bytes]], send: Send) -> None:
        assert self.gateway
        line = replace(self.endpoint, scheme=Scheme.MODBUS_RTU)

        def seconds(size: int) -> float:
            return line.line_seconds(size) + self._reply_seconds + line.pause if self.paced else 0

        while True:
            _, data = await heard.get()
            self.requests.append(data)
            self._quiet_until = math.inf
            try:
                reply, fault = await self.gateway.answer(
                    data, self._live_slaves, partial(self._wire_fault, data), seconds
                )
            finally:
                self._quiet_until = 0
            if fault.hung_up:
                self.hang_up(reset=False)
            elif reply:
                send(reply)

    def _wire_fault(self, request: bytes) -> WireFault:
        wire_fault = next((wire_fault for wire_fault in self.wire_faults if wire_fault.when(request)), None)
        if wire_fault:
            self.wire_faults.remove(wire_fault)
        wire_fault = wire_fault or self.noise.next_fault()
        delay = self.reply_delay + sum(device.take_ack_delay() for device in self.devices)
        return replace(wire_fault, late_by=wire_fault.late_by + delay) if delay else wire_fault

    async def _reply(self, send: Send, wire_fault: WireFault, reply: bytes, asked_at: float) -> None:
        if wire_fault.hung_up:
            self.hang_up(reset=False)
        if wire_fault.lost or wire_fault.hung_up:
            return
        if wire_fault.exception:
            reply = self._exception_for(reply, wire_fault.exception)
        if wire_fault.damaged:
            reply = wire_fault.damage(reply) if self.endpoint.scheme.on_serial_line else _with_a_wrong_header(reply)
        if wire_fault.stray_before:
            send(wire_fault.stray_before)
        reply += wire_fault.stray_after
        if wire_fault.late_by:
            await asyncio.sleep(wire_fault.late_by)
        if not self.paced:
            self._send_last(send, reply)
            return
        start = asked_at + wire_fault.late_by + self._reply_seconds
        self._quiet_until = start + self._line_seconds(reply)
        for offset in range(0, len(reply), _PACED_CHUNK):
            end = offset + _PACED_CHUNK
            await self.wait_until(start + self._line_seconds(reply[:end]))
            if end < len(reply):
                send(reply[offset:end])
            else:
                self._send_last(send, reply[offset:])

    @property
    def _reply_seconds(self) -> float:
        return max(device.reply_seconds for device in self.devices)

    def _exception_for(self, reply: bytes, code: int) -> bytes:
        if self.endpoint.scheme.on_serial_line:
            return modbus.RTU_FRAMER.encode(bytes([reply[1] | modbus.EXCEPTION_FLAG, code]), reply[0], 0)
        _, unit, transaction, pdu = modbus.TCP_FRAMER.decode(reply)
        return modbus.TCP_FRAMER.encode(bytes([pdu[0] | modbus.EXCEPTION_FLAG, code]), unit, transaction)

    def _send_last(self, send: Send, data: bytes) -> None:
        self._quiet_until = _now() + self.required_pause
        send(data)

    @property
    def required_pause(self) -> float:
        if self.endpoint.scheme.speaks_rkc:
            return max(device.rkc_pause_seconds for device in self.devices)
        return max(device.rtu_pause_bits for device in self.devices) / self.endpoint.baud

    def _line_seconds(self, data: bytes) -> float:
        return self.endpoint.line_seconds(len(data)) if self.paced else 0
