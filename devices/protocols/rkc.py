"""The RKC protocol (ANSI X3.28 polling and selecting): its blocks, and the host's side of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import xor

from devices.errors import BadChecksum, BadReply, Rejected
from devices.messages import Message
from devices.protocols.dialogue import Dialogue

STX, ETX, EOT, ENQ, ACK, NAK, ETB = b"\x02", b"\x03", b"\x04", b"\x05", b"\x06", b"\x15", b"\x17"

# From STX to BCC. The SRX allows 255, which is the most that any family sends.
LONGEST_BLOCK = 255
# 100 modules' model codes, the longest text of any family, take about 3,700.
LONGEST_TEXT = 8192

_BLOCK_OVERHEAD = 3
_MOST_REPEATS = 4
# The BCC is taken by position, since it can equal any control character. It is only looked at, as it may be an STX.
_BLOCK = re.compile(rb"\x02([ -~]*[\x03\x17])(?=(.))", re.DOTALL)
_TEXT = re.compile(rb"[ -~]{3}")
_TEXT_AND_ITS_END = re.compile(rb"[ -~]{3}.*[\x03\x17].", re.DOTALL)
_FIRST_LABEL = re.compile(r"\d+ (\d\d? )?")


def bcc(checked: bytes) -> bytes:
    return bytes([reduce(xor, checked, 0)])


def blocks(text: str, limit: int, start_of_each: str = "") -> list[bytes]:
    """`text` in blocks of at most `limit` bytes, cut after a comma wherever there is one."""
    start = start_of_each.encode("ascii")
    room, rest, framed = limit - _BLOCK_OVERHEAD - len(start), text.encode("ascii"), []
    while len(rest) > room:
        cut = rest.rfind(b",", 0, room) + 1 or room
        framed.append(_framed(start + rest[:cut] + ETB))
        rest = rest[cut:]
    return [*framed, _framed(start + rest + ETX)]


def _framed(checked: bytes) -> bytes:
    return STX + checked + bcc(checked)


@dataclass(frozen=True)
class RkcBlock:
    text: str
    last: bool
    intact: bool


class Tokenizer:
    """Turns bytes into blocks and the single bytes between them, as a device does."""

    def __init__(self) -> None:
        self._block: bytearray | None = None

    def feed(self, data: bytes) -> Iterator[RkcBlock | bytes]:
        for byte in (data[index : index + 1] for index in range(len(data))):
            block = self._block
            if block is None:
                if byte == STX:
                    self._block = bytearray()
                else:
                    yield byte
            elif block[-1:] in (ETX, ETB):
                # The BCC is taken by position, since it can equal any control character.
                self._block = None
                text = block[:-1].decode("latin-1")
                legible = text.isascii() and text.isprintable()
                yield RkcBlock(text, last=block[-1:] == ETX, intact=legible and bcc(bytes(block)) == byte)
            elif byte == EOT:
                self._block = None
                yield RkcBlock("", last=True, intact=False)
                yield EOT
            elif len(block) >= LONGEST_BLOCK:
                self._block = None
                yield RkcBlock("", last=True, intact=False)
            else:
                block += byte


def _heading(identifier: str, area: int | None) -> str:
    return f"K{area}{identifier}" if area else identifier


class Poll(Dialogue[str]):
    """Asks for one item. The result is its text, after the identifier, with all blocks joined.

    With `until`, the reply is broken off once it has given the channel with that label. A host may send EOT in place
    of any ACK. An EOT from the device is a refusal only if no reply follows it within `eot_seconds`.
    """

    closing = EOT
    longest_reply = LONGEST_BLOCK

    def __init__(
        self, address: int, identifier: str, area: int | None = None, *, until: str = "", eot_seconds: float = 0
    ) -> None:
        self._identifier = identifier
        self._last_wanted = re.compile(rf"(^|,){until} [^,]+,") if until else None
        self._heading = _heading(identifier, area)
        self._eot_seconds = eot_seconds
        # What has come since the last block that was taken, and is no block.
        self._unread = b""
        self._texts: list[str] = []
        self._blocks_heard = 0
        self._repeats = 0
        self._foreign: str | None = None
        self.opening = EOT + f"{address:02}{self._heading}".encode("ascii") + ENQ
        self.station = address
        self.signature = identifier

    def __str__(self) -> str:
        return f"poll {self._heading}"

    @property
    def result(self) -> str:
        return "".join(self._texts)

    def feed(self, data: bytes) -> bytes:
        heard, answer = self._unread + data, b""
        self._unread = heard[-2 * LONGEST_BLOCK :]
        for block in _BLOCK.finditer(heard):
            if not self.done and bcc(block[1]) == block[2]:
                self._unread = heard[block.end() + 1 :][-2 * LONGEST_BLOCK :]
                answer = self._take(block[1][:-1].decode("ascii"), last=block[1].endswith(ETX)) or answer
        if answer and STX + self._identifier.encode("ascii") in self._unread:
            self.heard_another = True
        if _TEXT_AND_ITS_END.search(self._unread):
            self.doubt_seconds = 0
        else:
            self.doubt_seconds = self._eot_seconds if self._is_refused else None
        if answer:
            self._unread, self.doubt_seconds = b"", None
        return b"" if self.done else answer

    def conclude(self) -> bytes:
        if self._is_refused:
            raise Rejected(
                Message("The device has no data for {identifier}: it answered EOT.", identifier=self._identifier)
            )
        if _TEXT.search(self._unread):
            return self._ask_again()
        if EOT in self._unread:
            raise BadReply(Message("The device broke off in the middle of its reply."))
        if self._foreign is not None:
            raise BadReply(
                Message(
                    "Asked for {identifier}, and the reply is for {text}.",
                    identifier=self._identifier,
                    text=repr(self._foreign[:2]),
                )
            )
        return b""

    @property
    def _is_refused(self) -> bool:
        nothing_else = not (self._texts or self._repeats or STX in self._unread or _TEXT.search(self._unread))
        return EOT in self._unread and nothing_else

    def _ask_again(self) -> bytes:
        if self._repeats == _MOST_REPEATS:
            raise BadChecksum(Message("Bad checksum in the reply. Check the wiring, speed and framing."))
        self._repeats += 1
        self._unread, self.doubt_seconds = b"", None
        return NAK

    def _take(self, block: str, *, last: bool) -> bytes:
        self._blocks_heard += 1
        if self._blocks_heard > LONGEST_TEXT // 4 or len(self.result) > LONGEST_TEXT:
            raise BadReply(Message("The reply does not end."))
        text = block.removeprefix(self._heading if block.startswith(self._heading) else self._identifier)
        has_heading = text != block
        if not (self._texts or has_heading):
            self._foreign = block  # a late reply to an earlier request
            return b""
        if has_heading and self._repeats and self._starts_as_the_first(text):
            # Whether NAK repeats one block or the whole text is not stated (COM-ME-1 Instruction Manual, A.2.1).
            self._texts = []
        elif has_heading and self._starts_as_the_first(text):
            self.heard_another = True
            return b""  # the request was sent twice, and both have been answered
        self._texts.append(text)
        self._repeats = 0
        self.done = last
        if not last and self._last_wanted and (found := self._last_wanted.search(self.result)):
            self._texts, self.done = [self.result[: found.end() - 1]], True
        return ACK

    def _starts_as_the_first(self, text: str) -> bool:
        first = _FIRST_LABEL.match(self.result)
        return first is not None and text.startswith(first[0])


class Select(Dialogue[None]):
    """Sets one item. Nothing is sent again after a NAK: the device may have stored part of it."""

    closing = EOT
    longest_reply = 1
    writes = True

    def __init__(self, address: int, identifier: str, data: str, area: int | None = None, limit: int = 128) -> None:
        self._text = _heading(identifier, area) + data
        first, *self._blocks = blocks(self._text, limit)
        self.opening = EOT + f"{address:02}".encode("ascii") + first
        self.station = address

    def __str__(self) -> str:
        return f"select {self._text}"

    @property
    def result(self) -> None:
        return None

    def feed(self, data: bytes) -> bytes:
        if ACK in data:
            self.done, self.doubt_seconds = not self._blocks, None
            return self._blocks.pop(0) if self._blocks else b""
        if NAK in data:
            self.doubt_seconds = 0
        return b""

    def conclude(self) -> bytes:
        if self.doubt_seconds is not None:
            raise Rejected(Message("The device answered NAK: out of range, not writable now, or damaged on the line."))
        return b""
