"""MELSEC communication (MC) protocol: 3E binary frames that read and write word registers of the connected CPU.

A 3E reply names neither its request nor its registers. So a link drops its socket after any failure, and a reply
counts only if it has the request's route and exactly the length that was asked for, with nothing behind it.
"""

import struct
from collections.abc import Sequence
from enum import IntEnum

from devices.errors import BadReply, Rejected
from devices.messages import Message
from devices.protocols.dialogue import Dialogue

MOST_WORDS = 960
REQUEST, REPLY = b"\x50\x00", b"\xd0\x00"
# Network 0, PC FFH, module 03FFH, station 0: the CPU that the cable is plugged into.
OWN_STATION = b"\x00\xff\xff\x03\x00"
# Subheader, route, and the length of all that follows.
HEAD = struct.Struct("<2s5sH")
# Monitoring timer, command, subcommand, first register, device code and count.
ORDER = struct.Struct("<HHH3sBH")
READ, WRITE = 0x0401, 0x1401

# In quarters of a second. The PLC gives up on its CPU, and says so, before a link gives up on the PLC.
_MONITORING_TIMER = 4
_END_CODE_SIZE = 2
_LONGEST_REFUSAL = 64


class Area(IntEnum):
    """The kinds of register that an SRX can fill, by their device codes."""

    D = 0xA8
    R = 0xAF
    W = 0xB4

    def label(self, number: int) -> str:
        """As the PLC's programming tools write it."""
        return f"W{number:X}" if self is Area.W else f"{self.name}{number}"


class EndCode(IntEnum):
    WRITE_IN_RUN = 0x0055
    NO_SUCH_REGISTER = 0x4031
    ASCII_EXPECTED = 0xC050
    COUNT = 0xC052
    PAST_THE_END = 0xC056
    COMMAND = 0xC059
    DEVICE = 0xC05B
    ROUTE = 0xC05F
    LENGTH = 0xC061


_MEANINGS: dict[int, str] = {
    EndCode.WRITE_IN_RUN: "it does not allow writing while it is in RUN",
    EndCode.NO_SUCH_REGISTER: "it has no such registers",
    EndCode.ASCII_EXPECTED: "the port is set to ASCII, and Ondo needs binary",
    EndCode.COUNT: "too many words",
    EndCode.PAST_THE_END: "it has no such registers",
    EndCode.COMMAND: "unsupported command",
    EndCode.DEVICE: "it has no registers of that kind",
    EndCode.ROUTE: "the request cannot be carried out on that station",
    EndCode.LENGTH: "the length does not match the data",
}


def pack(words: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(words)}H", *words)


def unpack(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 2}H", data)


def frame(subheader: bytes, route: bytes, body: bytes) -> bytes:
    return HEAD.pack(subheader, route, len(body)) + body


def read(area: Area, first: int, count: int) -> "MelsecRequest":
    return MelsecRequest(area, first, count, None)


def write(area: Area, first: int, words: Sequence[int]) -> "MelsecRequest":
    return MelsecRequest(area, first, len(words), pack(words))


class MelsecRequest(Dialogue[tuple[int, ...]]):
    """Its result is the unsigned words that were read."""

    def __init__(self, area: Area, first: int, count: int, data: bytes | None) -> None:
        if not (1 <= count <= MOST_WORDS and 0 <= first <= (1 << 24) - count):
            raise ValueError(f"{count} words from {first} do not fit one request.")
        self.writes = data is not None
        command = WRITE if self.writes else READ
        order = ORDER.pack(_MONITORING_TIMER, command, 0, first.to_bytes(3, "little"), area, count)
        self.opening = frame(REQUEST, OWN_STATION, order + (data or b""))
        self._length = _END_CODE_SIZE + (0 if self.writes else 2 * count)
        self.longest_reply = HEAD.size + max(self._length, _LONGEST_REFUSAL)
        self._area, self._first, self._count = area, first, count
        self._heard = b""

    def __str__(self) -> str:
        return f"{'write' if self.writes else 'read'} {self._count} from {self._area.label(self._first)}"

    @property
    def result(self) -> tuple[int, ...]:
        return unpack(self._heard[HEAD.size + _END_CODE_SIZE :])

    def feed(self, data: bytes) -> bytes:
        heard = self._heard = self._heard + data
        if not (REPLY + OWN_STATION).startswith(heard[: len(REPLY + OWN_STATION)]):
            raise BadReply(
                Message("The reply is no MC protocol frame. Set the PLC's port to MC protocol, TCP and binary code.")
            )
        if len(heard) < HEAD.size + _END_CODE_SIZE:
            return b""
        *_, length = HEAD.unpack_from(heard)
        code = int.from_bytes(heard[HEAD.size : HEAD.size + _END_CODE_SIZE], "little")
        fits = _END_CODE_SIZE <= length <= _LONGEST_REFUSAL if code else length == self._length
        if not fits or len(heard) > HEAD.size + length:
            raise BadReply(Message("The PLC's reply has the wrong length for its request ({request}).", request=self))
        self.done = len(heard) == HEAD.size + length
        if self.done and code:
            meaning = f": {_MEANINGS[code]}" if code in _MEANINGS else ""
            raise Rejected(
                Message(
                    "The PLC refused to {request}, with end code {code}H{meaning}.",
                    request=self,
                    code=f"{code:04X}",
                    meaning=meaning,
                ),
                code,
            )
        return b""
