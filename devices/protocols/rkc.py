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
_MOST_REPEATS = 2


def bcc(checked: bytes) -> bytes:
    return bytes([reduce(xor, checked, 0)])


def blocks(text: str, limit: int) -> list[bytes]:
    """`text` in blocks of at most `limit` bytes, cut after a comma wherever there is one."""
    room, rest, framed = limit - _BLOCK_OVERHEAD, text.encode("ascii"), []
    while len(rest) > room:
        cut = rest.rfind(b",", 0, room) + 1 or room
        framed.append(_framed(rest[:cut] + ETB))
        rest = rest[cut:]
    return [*framed, _framed(rest + ETX)]


def _framed(checked: bytes) -> bytes:
    return STX + checked + bcc(checked)


@dataclass(frozen=True)
class RkcBlock:
    text: str
    last: bool
    intact: bool


class Tokenizer:
    """Turns bytes into blocks and the single bytes between them, for host and device alike."""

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
    of any ACK.
    """

    closing = EOT
    longest_reply = LONGEST_BLOCK

    def __init__(self, address: int, identifier: str, area: int | None = None, *, until: str = "") -> None:
        self._identifier = identifier
        self._last_wanted = re.compile(rf"(^|,){until} [^,]+,") if until else None
        self._heading = _heading(identifier, area)
        self._tokens = Tokenizer()
        self._text: str | None = None
        self._repeats = 0
        self.opening = EOT + f"{address:02}{self._heading}".encode("ascii") + ENQ
        self.signature = identifier

    def __str__(self) -> str:
        return f"poll {self._heading}"

    @property
    def result(self) -> str:
        return self._text or ""

    def feed(self, data: bytes) -> bytes:
        for token in self._tokens.feed(data):
            if isinstance(token, RkcBlock):
                return self._take(token) if token.intact else self._ask_again()
            if token == EOT and self._text is None and not self._repeats:
                raise Rejected(
                    Message("The device has no data for {identifier}: it answered EOT.", identifier=self._identifier)
                )
            if token == EOT:
                raise BadReply(Message("The device broke off in the middle of its reply."))
        return b""

    def _ask_again(self) -> bytes:
        # Whether NAK repeats one block or the whole text is not stated, so only a first block is asked for again.
        if self._text is not None or self._repeats == _MOST_REPEATS:
            raise BadChecksum(Message("Bad checksum in the reply. Check the wiring, speed and framing."))
        self._repeats += 1
        self._tokens = Tokenizer()
        return NAK

    def _take(self, block: RkcBlock) -> bytes:
        text = block.text.removeprefix(self._heading)
        if text == block.text:
            text = text.removeprefix(self._identifier)
        if self._text is None and text == block.text:
            raise BadReply(
                Message(
                    "Asked for {identifier}, and the reply is for {text}.",
                    identifier=self._identifier,
                    text=repr(block.text[:2]),
                )
            )
        if not block.last and not block.text:
            raise BadReply(Message("The reply holds an empty block."))
        self._text = (self._text or "") + text
        self._repeats += not text
        if len(self._text) > LONGEST_TEXT or self._repeats > 2 * _MOST_REPEATS:
            raise BadReply(Message("The reply does not end."))
        self.done = block.last
        if not block.last and self._last_wanted and (found := self._last_wanted.search(self._text)):
            self._text, self.done = self._text[: found.end() - 1], True
        return b"" if self.done else ACK


class Select(Dialogue[None]):
    """Sets one item. Nothing is sent again after a NAK: the device may have stored part of it."""

    closing = EOT
    longest_reply = 1
    signature = ACK
    writes = True

    def __init__(self, address: int, identifier: str, data: str, area: int | None = None, limit: int = 128) -> None:
        self._text = _heading(identifier, area) + data
        first, *self._blocks = blocks(self._text, limit)
        self.opening = EOT + f"{address:02}".encode("ascii") + first

    def __str__(self) -> str:
        return f"select {self._text}"

    @property
    def result(self) -> None:
        return None

    def feed(self, data: bytes) -> bytes:
        answer = data.strip(b"\0")
        if answer == NAK:
            raise Rejected(Message("The device answered NAK: out of range, not writable now, or damaged on the line."))
        if answer == ACK:
            self.done = not self._blocks
            return self._blocks.pop(0) if self._blocks else b""
        if answer:
            raise BadReply(Message("The reply to a write is neither ACK nor NAK."))
        return b""
