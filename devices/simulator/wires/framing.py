"""How the devices on one wire find requests in its bytes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from devices.protocols import melsec, modbus
from devices.protocols.modbus import Function
from devices.simulator.wires.melsec import Plc
from devices.simulator.wires.modbus import ModbusSlave
from devices.simulator.wires.rkc import RkcStation

_MBAP_SIZE = 7


def is_one_tcp_request(data: bytes) -> bool:
    return len(data) > _MBAP_SIZE and not any(data[2:4]) and int.from_bytes(data[4:6]) == len(data) - 6


class Framing(ABC):
    """Splits the bytes of one connection into requests, and frames the replies."""

    # If the host stays silent this long, `silence` is called.
    timeout: float | None = None

    @abstractmethod
    def feed(self, data: bytes) -> bytes:
        """The reply that these bytes draw, if any."""

    def silence(self) -> bytes:
        return b""


class TcpFraming(Framing):
    """Modbus/TCP. A request must come whole and alone in its packet, or it is ignored."""

    def __init__(self, slave: ModbusSlave) -> None:
        self._slave = slave

    def feed(self, data: bytes) -> bytes:
        if not is_one_tcp_request(data):
            return b""
        _, unit, transaction, pdu = modbus.TCP_FRAMER.decode(data)
        reply = self._slave.respond(pdu, on_tcp=True)
        return modbus.TCP_FRAMER.encode(reply, unit, transaction) if reply else b""


class MelsecFraming(Framing):
    """The MC protocol. A request may come in pieces. What is no binary 3E frame gets no answer."""

    def __init__(self, plc: Plc) -> None:
        self._plc = plc
        self._buffer = b""

    def feed(self, data: bytes) -> bytes:
        self._buffer += data
        replies = b""
        while len(self._buffer) >= melsec.HEAD.size:
            subheader, route, length = melsec.HEAD.unpack_from(self._buffer)
            end = melsec.HEAD.size + length
            if subheader != melsec.REQUEST:
                self._buffer = b""
            elif len(self._buffer) >= end:
                body = self._buffer[melsec.HEAD.size : end]
                self._buffer = self._buffer[end:]
                replies += melsec.frame(melsec.REPLY, route, self._plc.respond(route, body))
            else:
                break
        return replies


class RtuFraming(Framing):
    """Modbus RTU. A request that pauses in the middle is thrown away."""

    def __init__(self, slaves: Sequence[ModbusSlave], gap: float) -> None:
        self._slaves = slaves
        self._gap = gap
        self._buffer = b""

    def feed(self, data: bytes) -> bytes:
        frame = self._buffer = self._buffer + data
        if len(frame) < _least_length(frame):
            self.timeout = self._gap
            return b""
        self.silence()
        slave = next((slave for slave in self._slaves if slave.slave == frame[0]), None)
        reply = slave and modbus.has_valid_crc(frame) and slave.respond(frame[1:-2], on_tcp=False)
        return modbus.RTU_FRAMER.encode(reply, frame[0], 0) if reply else b""

    def silence(self) -> bytes:
        self._buffer = b""
        self.timeout = None
        return b""


def _least_length(frame: bytes) -> int:
    if frame[1:2] == bytes([Function.WRITE_MANY]):
        return 9 + (frame[6] if len(frame) > 6 else 0)
    return 8 if len(frame) < 2 or frame[1] in tuple(Function) else 4


class RkcFraming(Framing):
    def __init__(self, stations: Sequence[RkcStation]) -> None:
        self._stations = stations

    def feed(self, data: bytes) -> bytes:
        reply = b"".join(station.feed(data) for station in self._stations)
        self.timeout = next((station.timeout for station in self._stations if station.timeout), None)
        return reply

    def silence(self) -> bytes:
        self.timeout = None
        return b"".join(station.hang_up() for station in self._stations if station.timeout)
