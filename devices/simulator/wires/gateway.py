"""A Modbus/TCP-to-RTU gateway, which passes one request at a time to the units on its serial line."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from devices.protocols import modbus
from devices.protocols.modbus import Fault
from devices.simulator.wires.framing import is_one_tcp_request
from devices.simulator.wires.modbus import ModbusSlave
from devices.simulator.wires.noise import WireFault

# The address and the CRC, on the request and on its reply.
_RTU_OVERHEAD = 6


class _LateReply(NamedTuple):
    slave: int
    pdu: bytes
    arrives_at: float


@dataclass
class Gateway:
    # How long it waits for a unit.
    timeout: float = 0.3
    # Whether it then answers with exception 0BH. Some send nothing.
    reports_silence: bool = True
    # Without its serial line, it answers with exception 0AH.
    has_a_path: bool = True
    _late: _LateReply | None = None

    async def answer(
        self,
        data: bytes,
        slaves: Sequence[ModbusSlave],
        next_fault: Callable[[], WireFault],
        seconds: Callable[[int], float],
    ) -> tuple[bytes, WireFault]:
        """The reply to a request, if it has one. `seconds` is the time of an exchange of so many bytes on the line."""
        if not is_one_tcp_request(data):
            return b"", WireFault()
        _, unit, transaction, pdu = modbus.TCP_FRAMER.decode(data)
        slave = next((slave for slave in slaves if slave.slave == unit and self.has_a_path), None)
        reply = slave.respond(pdu, on_tcp=False) if slave else None
        fault = next_fault() if reply else WireFault()
        code = fault.exception
        if not self.has_a_path:
            code = Fault.GATEWAY_PATH
        elif not (
            reply := await self._wait_for(unit, reply, fault, seconds(len(pdu) + len(reply or b"") + _RTU_OVERHEAD))
        ):
            code = Fault.GATEWAY_TARGET if self.reports_silence else 0
        reply = bytes([pdu[0] | modbus.EXCEPTION_FLAG, code]) if code else reply
        return modbus.TCP_FRAMER.encode(reply, unit, transaction) if reply else b"", fault

    async def _wait_for(self, unit: int, reply: bytes | None, fault: WireFault, seconds: float) -> bytes | None:
        """Nothing in an RTU reply names its request, so a late one passes for the next that it fits."""
        now = asyncio.get_running_loop().time()
        late, self._late = self._late, None
        if (
            late
            and reply
            and (late.slave, late.pdu[:2]) == (unit, reply[:2])
            and 0 < late.arrives_at - now < self.timeout
        ):
            self._late = _LateReply(unit, reply, late.arrives_at + max(seconds, self.timeout / 2))
            await asyncio.sleep(late.arrives_at - now)
            return late.pdu
        if reply and fault.late_by > self.timeout:
            self._late = _LateReply(unit, reply, now + fault.late_by)
        if not reply or fault.lost or fault.damaged or self._late:
            await asyncio.sleep(self.timeout)
            return None
        await asyncio.sleep(fault.late_by + seconds)
        return reply
