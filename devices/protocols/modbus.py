"""Modbus requests on pymodbus's framers, with the checks that its clients leave out.

pymodbus takes any well-formed reply for the answer. Here a reply counts only if its transaction, slave,
function, length and write echo all match the request.
"""

import struct
from collections.abc import Sequence
from enum import IntEnum

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from devices.errors import BadChecksum, BadReply, Rejected
from devices.messages import Message
from devices.protocols.dialogue import Dialogue

MOST_READ = 125
MOST_WRITTEN = 123
EXCEPTION_FLAG = 0x80
TCP_FRAMER = FramerSocket(DecodePDU(is_server=False))
RTU_FRAMER = FramerRTU(DecodePDU(is_server=False))

_MBAP = struct.Struct(">HHH")
# Every request starts with its function, its first register, and a count or a value.
_REQUEST_START = struct.Struct(">BHH")
_LONGEST_FRAME = 260
_MOST_SKIPPED = 4 * _LONGEST_FRAME


class Function(IntEnum):
    READ = 0x03
    WRITE_ONE = 0x06
    LOOPBACK = 0x08
    WRITE_MANY = 0x10


class Fault(IntEnum):
    FUNCTION = 1
    ADDRESS = 2
    VALUE = 3
    DEVICE = 4
    BUSY = 6
    GATEWAY_PATH = 0x0A
    GATEWAY_TARGET = 0x0B


_MEANINGS: dict[int, str] = {
    Fault.FUNCTION: Message("unsupported function"),
    Fault.ADDRESS: Message("no such register"),
    Fault.VALUE: Message("value or quantity out of range"),
    Fault.DEVICE: Message("the device has found a fault in itself"),
    Fault.BUSY: Message("busy"),
    Fault.GATEWAY_PATH: Message("the gateway has no path to it"),
    Fault.GATEWAY_TARGET: Message("it did not answer the gateway"),
}


def to_word(count: int, *, unsigned: bool = False) -> int:
    """Never wraps, since a wrapped value can be a legal one."""
    if not (0 <= count <= 0xFFFF if unsigned else -0x8000 <= count <= 0x7FFF):
        raise OverflowError(count)
    return count & 0xFFFF


def from_word(word: int, *, unsigned: bool = False) -> int:
    return word if unsigned or word < 0x8000 else word - 0x10000


def has_valid_crc(frame: bytes) -> bool:
    return len(frame) >= 4 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


class ModbusRequest(Dialogue[bytes]):
    """One request. With a `transaction` it is framed for TCP, without one for RTU."""

    def __init__(self, pdu: bytes, words: Sequence[int], slave: int, transaction: int | None) -> None:
        self._function, self._register, self._count = _REQUEST_START.unpack_from(pdu)
        self._words = words
        self._slave = slave
        self._transaction = transaction
        self._buffer = b""
        self._received = 0
        self._data = b""
        self.writes = self._function != Function.READ
        self._reply_start = pdu[:5] if self.writes else bytes([Function.READ, 2 * self._count])
        self._reply_length = 5 if self.writes else 2 + 2 * self._count
        framer = RTU_FRAMER if transaction is None else TCP_FRAMER
        self.opening = framer.encode(pdu, slave, transaction or 0)
        self.longest_reply = self._reply_length + 7
        self.signature = (slave, transaction, self._reply_start)

    def __str__(self) -> str:
        what = f"write {list(self._words)} to" if self.writes else f"read {self._count} from"
        return f"{what} {self._register:04X}H"

    @property
    def result(self) -> bytes:
        """The registers that were read, two bytes each, high byte first."""
        return self._data

    def reply_in_words(self) -> str:
        counts = " ".join(str(count) for (count,) in struct.iter_unpack(">h", self._data))
        return (counts or "acknowledged") if self.done else ""

    def feed(self, data: bytes) -> bytes:
        self._buffer += data
        self._received += len(data)
        take = self._take_rtu if self._transaction is None else self._take_tcp
        while not self.done and take():
            pass
        if not self.done and self._received > _MOST_SKIPPED:
            raise BadReply(Message("The line keeps carrying replies to other requests."))
        return b""

    def _take_tcp(self) -> bool:
        if len(self._buffer) < _MBAP.size:
            return False
        _, protocol, length = _MBAP.unpack_from(self._buffer)
        if protocol or not 3 <= length <= _LONGEST_FRAME - _MBAP.size:
            raise BadReply(Message("What came back is not Modbus/TCP."))
        used, _, transaction, pdu = TCP_FRAMER.decode(self._buffer)
        self._buffer = self._buffer[used:]
        if used and transaction == self._transaction and not self._accept(pdu):
            raise BadReply(Message("The reply does not fit the request to {request}.", request=self))
        return bool(used)

    def _take_rtu(self) -> bool:
        # A transceiver that turns round often leaves a null byte ahead of the frame.
        self._buffer = buffer = self._buffer.lstrip(b"\0")
        if len(buffer) < 3:
            return False
        length = 5 if buffer[1] & EXCEPTION_FLAG else 5 + buffer[2] if buffer[1] == Function.READ else 8
        if len(buffer) < length:
            return False
        frame, self._buffer = buffer[:length], buffer[length:]
        if not has_valid_crc(frame):
            raise BadChecksum(Message("Bad checksum in the reply. Check the wiring, speed and framing."))
        if frame[0] == self._slave:
            self._accept(frame[1:-2])
        return True

    def _accept(self, pdu: bytes) -> bool:
        if len(pdu) == 2 and pdu[0] == self._function | EXCEPTION_FLAG:
            meaning = _MEANINGS.get(pdu[1], Message("not in the manual"))
            raise Rejected(
                Message("The device answered with Modbus exception {code} ({meaning}).", code=pdu[1], meaning=meaning),
                pdu[1],
            )
        if len(pdu) == self._reply_length and pdu.startswith(self._reply_start):
            self._data = pdu[len(self._reply_start) :]
            self.done = True
        return self.done


def read(register: int, count: int, *, slave: int, transaction: int | None = None) -> ModbusRequest:
    if not 1 <= count <= MOST_READ:
        raise ValueError(f"One request reads 1 to {MOST_READ} registers, not {count}.")
    return ModbusRequest(_REQUEST_START.pack(Function.READ, register, count), (), slave, transaction)


def write(register: int, words: Sequence[int], *, slave: int, transaction: int | None = None) -> ModbusRequest:
    count = len(words)
    if not 1 <= count <= MOST_WRITTEN:
        raise ValueError(f"One request writes 1 to {MOST_WRITTEN} registers, not {count}.")
    if count == 1:
        pdu = _REQUEST_START.pack(Function.WRITE_ONE, register, words[0])
    else:
        pdu = _REQUEST_START.pack(Function.WRITE_MANY, register, count) + struct.pack(f">B{count}H", 2 * count, *words)
    return ModbusRequest(pdu, words, slave, transaction)
