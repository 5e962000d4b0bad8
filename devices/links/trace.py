"""What a link has carried: counters, and its last bytes in a form that a user can send us."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TypeAlias

TRACE_HEADER = "# Ondo wire trace, format 1"
# A line is poor if this share of its replies is damaged or missing.
POOR_RATE = 0.01

_KEPT = 300
_LONGEST_ENTRY = 300
_CONTROL_NAMES = {2: "STX", 3: "ETX", 4: "EOT", 5: "ENQ", 6: "ACK", 0x15: "NAK", 0x17: "ETB"}


@dataclass
class Counters:
    requests: int = 0
    timeouts: int = 0
    checksum_errors: int = 0
    bad_replies: int = 0
    exceptions: int = 0
    connects: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    busy_seconds: float = 0
    # Replies that were due from units that answer, each block of an RKC reply being one, and those of them that
    # were damaged or missing.
    replies_due: int = 0
    replies_failed: int = 0


_Note: TypeAlias = str | Callable[[bytes], str]
# Its time, mark, bytes and note.
_Entry: TypeAlias = tuple[float, str, bytes, _Note]


@dataclass
class Recording:
    """All that a link carries while someone measures it."""

    lines: list[str] = field(default_factory=list)
    # From the end of each request to the start of its reply.
    reply_seconds: list[float] = field(default_factory=list)


class WireTrace:
    """Entries are put into words only when someone asks, so that keeping them costs a scan nothing."""

    def __init__(self, *, as_text: bool) -> None:
        self.follower: Callable[[str], None] | None = None
        self._as_text = as_text
        self._entries: deque[_Entry] = deque(maxlen=_KEPT)
        self._recordings: dict[int, Recording] = {}

    @contextmanager
    def recorded(self) -> Iterator[Recording]:
        recording = Recording()
        self._recordings[id(recording)] = recording
        try:
            yield recording
        finally:
            del self._recordings[id(recording)]

    def reply_began(self, after_seconds: float) -> None:
        for recording in self._recordings.values():
            recording.reply_seconds.append(after_seconds)

    def sent(self, data: bytes, note: _Note = "") -> None:
        self._add(">", data, note)

    def received(self, data: bytes, note: _Note = "") -> None:
        self._add("<", data, note)

    def remark(self, note: str) -> None:
        self._add("!", b"", note)

    def lines(self) -> list[str]:
        return [self._line(entry) for entry in list(self._entries)]

    def _add(self, mark: str, data: bytes, note: _Note) -> None:
        entry = (time.time(), mark, data[:_LONGEST_ENTRY], note)
        self._entries.append(entry)
        if self.follower:
            self.follower(self._line(entry))
        for recording in self._recordings.values():
            recording.lines.append(self._line(entry))

    def _line(self, entry: _Entry) -> str:
        seconds, mark, data, note = entry
        moment = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
        text = "".join(map(_character, data)) if self._as_text else data.hex(" ").upper()
        words = note(data) if callable(note) else note
        return " ".join(part for part in (moment, mark, text, f"({words})" if words and data else words) if part)


def _character(byte: int) -> str:
    return chr(byte) if 0x20 <= byte < 0x7F else f"<{_CONTROL_NAMES.get(byte, f'{byte:02X}')}>"
