"""Standard output and error that never make their writer wait.

A click in a Windows console pauses it, and a pipe that nobody reads fills up. Either would stop the event loop,
and with it every scan, at the next line of the log.
"""

import atexit
import io
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import Any, TextIO

MOST_QUEUED_BYTES = 1024 * 1024
_SECONDS_AT_EXIT = 2


class QueuedWriter(io.RawIOBase):
    """Passes bytes to a file descriptor from a thread of its own. What does not fit its queue is left out."""

    def __init__(self, descriptor: int) -> None:
        # Unbuffered, since a daemon thread that holds a buffer's lock aborts the interpreter's exit.
        self._file = open(descriptor, "wb", buffering=0, closefd=False)  # noqa: SIM115
        self.name = descriptor
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._lines_left_out = 0
        self._changed = threading.Condition()
        threading.Thread(target=self._write_queue, name="output", daemon=True).start()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        piece = bytes(data)
        with self._changed:
            if self._lines_left_out or self._queued_bytes >= MOST_QUEUED_BYTES:
                self._lines_left_out += piece.count(b"\n")
            else:
                self._append(piece)
        return len(piece)

    def drain(self, seconds: float) -> bool:
        """Waits until everything has been written, and says whether it has."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._queue, seconds)

    def _append(self, piece: bytes) -> None:
        self._queue.append(piece)
        self._queued_bytes += len(piece)
        self._changed.notify_all()

    def _write_queue(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue)
                unwritten = self._queue[0]
            with suppress(OSError):  # its reader has gone, or its disk is full
                while unwritten:
                    unwritten = unwritten[self._file.write(unwritten) or len(unwritten) :]
            with self._changed:
                self._queued_bytes -= len(self._queue.popleft())
                if self._lines_left_out and not self._queue:
                    self._append(b"%d lines were left out while this output was blocked.\n" % self._lines_left_out)
                    self._lines_left_out = 0
                self._changed.notify_all()


def queue_output() -> None:
    """Replaces sys.stdout and sys.stderr. To be called before logging is set up, which keeps the stream it finds."""
    sys.stdout, sys.stderr = _queued(sys.stdout), _queued(sys.stderr)


def _queued(stream: TextIO) -> TextIO:
    try:
        writer = QueuedWriter(stream.fileno())
    except (AttributeError, OSError):  # there is none, or it is not the operating system's
        return stream
    stream.flush()
    atexit.register(writer.drain, _SECONDS_AT_EXIT)
    return io.TextIOWrapper(writer, stream.encoding, errors="replace", write_through=True)
