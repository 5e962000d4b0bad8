"""Modbus requests on pymodbus's framers, with the checks that its clients leave out.

pymodbus takes any well-formed reply for the answer. Here a reply counts only if its transaction, slave,
function, length and write echo all match the request. It is looked for among whatever else arrives.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from functools import cache, lru_cache

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from devices.errors import BadChecksum, BadReply, NoReplyToGateway, Rejected
from devices.messages import Message
from devices.protocols.dialogue import Dialogue

MOST_READ = 125
MOST_WRITTEN = 123
EXCEPTION_FLAG = 0x80
TCP_FRAMER = FramerSocket(DecodePDU(is_server=False))
RTU_FRAMER = FramerRTU(DecodePDU(is_server=False))

_MBAP = struct.Struct(">HHH")
# With the unit's address.
_TCP_HEADER = struct.Struct(">HHHB")
# Every request starts with its function, its first register, and a count or a value.
_REQUEST_START = struct.Struct(">BHH")
_LONGEST_FRAME = 260
_MOST_SKIPPED = 4 * _LONGEST_FRAME
_CRC_SIZE = 2
_EXCEPTION_SIZE = 2
# How much longer than any other gap a reply's last byte is waited for.
_LAST_BYTE_SECONDS = 0.05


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
        self.station = slave
        self._transaction = transaction
        self._buffer = b""
        self._received = 0
        self._data = b""
        self.writes = bool(words)
        self._reply_start = pdu[:5] if self.writes else bytes((self._function, 2 * self._count))
        self._reply_length = 5 if self.writes else 2 + 2 * self._count
        framer = RTU_FRAMER if transaction is None else TCP_FRAMER
        self.opening = framer.encode(pdu, slave, transaction or 0)
        self.longest_reply = self._reply_length + 7

    def __str__(self) -> str:
        if self.writes:
            return f"write {list(self._words)} to {self._register:04X}H"
        return _read_in_words(self._register, self._count)

    @property
    def result(self) -> bytes:
        """The registers that were read, two bytes each, high byte first."""
        return self._data

    def note_on(self, received: bytes) -> str | Callable[[bytes], str]:
        if not self.done or self.writes:
            return "acknowledged" if self.done else ""
        crc_size = _CRC_SIZE if self._transaction is None else 0
        if len(received) <= _LONGEST_FRAME and received.endswith(self._data, 0, len(received) - crc_size):
            return _last_counts(len(self._data), crc_size)
        return _in_words(self._data)

    def feed(self, data: bytes) -> bytes:
        if self._transaction is not None and not self._received and self._is_the_whole_reply(data, self._transaction):
            self._data, self.done = data[_TCP_HEADER.size + len(self._reply_start) :], True
            return b""
        self._buffer += data
        self._received += len(data)
        if self._transaction is None:
            self._search_rtu()
        else:
            self._search_tcp(self._transaction)
        self._buffer = self._buffer[-_LONGEST_FRAME:]
        if not self.done and self._received > _MOST_SKIPPED:
            self._check_is_tcp()
            raise BadReply(Message("The line keeps carrying replies to other requests."))
        return b""

    def conclude(self) -> bytes:
        if self.doubt_seconds is not None:
            raise BadChecksum(Message("Bad checksum in the reply. Check the wiring, speed and framing."))
        self._check_is_tcp()
        return b""

    def _check_is_tcp(self) -> None:
        if self._transaction is not None and self._buffer and not _starts_with_tcp_header(self._buffer):
            raise BadReply(Message("What came back is not Modbus/TCP."))

    def _is_the_whole_reply(self, data: bytes, transaction: int) -> bool:
        """Nearly every reply on TCP is, and then needs no search."""
        start = _TCP_HEADER.pack(transaction, 0, 1 + self._reply_length, self.station) + self._reply_start
        return len(data) == _TCP_HEADER.size + self._reply_length and data.startswith(start)

    def _search_tcp(self, transaction: int) -> None:
        def header(pdu_size: int) -> bytes:
            return _TCP_HEADER.pack(transaction, 0, 1 + pdu_size, self.station)

        if self._take_first_whole(header(self._reply_length), header(_EXCEPTION_SIZE), crc_size=0):
            return
        while _starts_with_tcp_header(self._buffer):
            used, unit, found, _ = TCP_FRAMER.decode(self._buffer)
            if not used:
                return
            if found == transaction and unit != self.station:
                raise BadReply(
                    Message("Asked unit {asked}, and the reply is from unit {unit}.", asked=self.station, unit=unit)
                )
            if found == transaction:
                raise BadReply(Message("The reply does not fit the request to {request}.", request=self))
            self._buffer = self._buffer[used:]

    def _search_rtu(self) -> None:
        address = bytes([self.station])
        if not self._take_first_whole(address, address, _CRC_SIZE):
            self.doubt_seconds = 0 if self._holds_a_damaged_reply() else None
        if not (self.done or self.writes) and self.doubt_seconds is None and self._ends_one_byte_short():
            self.doubt_seconds = _LAST_BYTE_SECONDS

    def _take_first_whole(self, before_reply: bytes, before_exception: bytes, crc_size: int) -> bool:
        """Takes the reply or its exception if either has come whole, and says whether one has or is on its way."""
        kinds = (
            (before_reply, self._reply_start, self._reply_length),
            # Second, since the registers in a reply could look like one.
            (before_exception, bytes([self._function | EXCEPTION_FLAG]), _EXCEPTION_SIZE),
        )
        for header, start, pdu_size in kinds:
            size = len(header) + pdu_size + crc_size
            for frame in _slices_starting_with(header + start, self._buffer, size):
                if len(frame) < size:
                    self.doubt_seconds = None
                    return True
                if not crc_size or has_valid_crc(frame):
                    self._accept(frame[len(header) : size - crc_size])
                    return True
        return False

    def _holds_a_damaged_reply(self) -> bool:
        """Whether some bytes have the reply's length and two of its first three, and are no other request's reply."""
        expected, size = bytes([self.station]) + self._reply_start[:2], 1 + self._reply_length + _CRC_SIZE
        for start in range(len(self._buffer) - size + 1):
            rest = self._buffer[start:]
            alike = sum(ours == theirs for ours, theirs in zip(expected, rest, strict=False))
            if alike >= 2 and not has_valid_crc(rest[: _rtu_size_of(rest)]):
                return True
        return False

    def _ends_one_byte_short(self) -> bool:
        """Whether the last bytes are the reply with one byte lost, which may be one of its first three."""
        expected, size = bytes([self.station]) + self._reply_start[:2], self._reply_length + _CRC_SIZE
        starts = tuple(expected[:lost] + expected[lost + 1 :] for lost in range(len(expected)))
        last = self._buffer[-size:]
        ends_a_whole_frame = (has_valid_crc(self._buffer[-length:]) for length in range(len(self._buffer), 3, -1))
        return len(last) == size and last.startswith(starts) and not any(ends_a_whole_frame)

    def _accept(self, pdu: bytes) -> None:
        if pdu[0] & EXCEPTION_FLAG:
            raise _error_for(pdu[1])
        self._data = pdu[len(self._reply_start) :]
        self.done = True


# A trace keeps hundreds of notes for each link, so those of reads are shared.
@lru_cache(maxsize=4096)
def _read_in_words(register: int, count: int) -> str:
    return f"read {count} from {register:04X}H"


@cache
def _last_counts(size: int, crc_size: int) -> Callable[[bytes], str]:
    return lambda received: _in_words(received[-size - crc_size :][:size])


def _in_words(registers: bytes) -> str:
    return " ".join(str(count) for (count,) in struct.iter_unpack(">h", registers))


def _slices_starting_with(start: bytes, data: bytes, size: int) -> Iterator[bytes]:
    position = data.find(start)
    while position >= 0:
        yield data[position : position + size]
        position = data.find(start, position + 1)


def _starts_with_tcp_header(data: bytes) -> bool:
    if len(data) < _MBAP.size:
        return False
    _, protocol, length = _MBAP.unpack_from(data)
    return not protocol and bool(1 + _EXCEPTION_SIZE <= length <= _LONGEST_FRAME - _MBAP.size)


def _rtu_size_of(frame: bytes) -> int:
    return 5 if frame[1] & EXCEPTION_FLAG else 5 + frame[2] if frame[1] == Function.READ else 8


def _error_for(code: int) -> Rejected | NoReplyToGateway:
    facts = {"code": code, "meaning": _MEANINGS.get(code, Message("not in the manual"))}
    if code in (Fault.GATEWAY_PATH, Fault.GATEWAY_TARGET):
        facts["code"] = f"{code:02X}H"
        return NoReplyToGateway(Message("The gateway answered with Modbus exception {code} ({meaning}).", **facts))
    return Rejected(Message("The device answered with Modbus exception {code} ({meaning}).", **facts), code)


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
