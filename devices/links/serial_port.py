"""A serial port on threads of its own, since Windows cannot wait for one in an event loop."""

import errno
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path

import serial
from serial.rs485 import RS485, RS485Settings
from serial.tools.list_ports import comports

from devices.errors import NotSent
from devices.links.endpoint import Endpoint
from devices.links.stream import Stream
from devices.messages import Message

_CAUSES = {
    errno.ENOENT: Message("There is no such port as {port}. Is the adapter plugged in?"),
    errno.EACCES: Message("No permission to open {port}. On Linux, add this user to the dialout group."),
    errno.EBUSY: Message("{port} is in use by another program."),
    errno.EAGAIN: Message("{port} is in use by another program."),
}
# On Windows pyserial gives no errno, only the text of the error behind its own.
_WINDOWS_CAUSES = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}
_ON_WINDOWS = sys.platform == "win32"


def port_names() -> list[str]:
    return sorted(port.device for port in comports())


def port_exists(name: str) -> bool:
    return Path(name).exists() or any(port.device == name for port in comports())


def real_name(port: str) -> str:
    """A port's own name, given any of the symbolic links to it."""
    return os.path.realpath(port) if port.startswith("/") else port


def configure(endpoint: Endpoint) -> serial.Serial:
    """A port with the endpoint's settings, not yet open."""
    control = endpoint.direction_control
    data, parity, stop = list(endpoint.framing)
    if _ON_WINDOWS and control == "rts-low":
        raise NotSent(Message("Windows cannot lower RTS to send, so rs485=rts-low does not work there."))
    # On Windows the port's driver turns the line round. pyserial's own way would take up to 50 ms there.
    kind = RS485 if control in ("rts", "rts-low") and not _ON_WINDOWS else serial.Serial
    port = kind(None, endpoint.baud, int(data), parity, int(stop), timeout=0.2, write_timeout=5, exclusive=True)
    port.port = endpoint.place
    if control:
        high = control != "rts-low"
        port.rs485_mode = RS485Settings(rts_level_for_tx=high, rts_level_for_rx=not high)
        port.rts = not high
    return port


@cache
def _thread_for(port: str) -> ThreadPoolExecutor:
    """One for each port, so that it is opened again only after it has been closed."""
    return ThreadPoolExecutor(1, thread_name_prefix=f"serial-{port}")


class SerialStream(Stream):
    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint)
        self._port = configure(endpoint)
        self._writer = _thread_for(endpoint.place)
        self._reader = threading.Thread(target=self._read, name="serial-read", daemon=True)
        self._closing = False

    async def open(self) -> None:
        try:
            await self._loop.run_in_executor(self._writer, self._port.open)
        except Exception as error:  # termios.error, for a framing that the port lacks, is no OSError
            raise NotSent(self._cause(error)) from None
        self._reader.start()

    async def send(self, data: bytes) -> None:
        try:
            await self._loop.run_in_executor(self._writer, self._port.write, data)
        except Exception as error:
            self._failed(self._gone(error))

    def close(self) -> None:
        if self._closing:
            return
        self._closing = True
        # Not waited for: an adapter that has hung can take half a minute to close, and other links share this loop.
        self._writer.submit(self._close_port)
        self._failed(Message("{endpoint} was closed.", endpoint=self.endpoint))

    def _close_port(self) -> None:
        if self._reader.is_alive():
            with suppress(OSError):
                self._port.cancel_read()
            self._reader.join()
        self._port.close()

    def _read(self) -> None:
        try:
            while not self._closing:
                if data := self._port.read(self._port.in_waiting or 1):
                    self._loop.call_soon_threadsafe(self._arrived, data)
        except Exception as error:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._failed, self._gone(error))

    def _gone(self, error: Exception) -> str:
        return Message(
            "The serial port {endpoint} has stopped working ({error}). Is the adapter plugged in?",
            endpoint=self.endpoint,
            error=error,
        )

    def _cause(self, error: Exception) -> str:
        code = next((code for name, code in _WINDOWS_CAUSES.items() if name in str(error)), None)
        if cause := _CAUSES.get(code or getattr(error, "errno", None) or 0):
            return Message(cause, port=self.endpoint)
        return Message(
            "Cannot open {endpoint} at {baud} {framing}: {error}.",
            endpoint=self.endpoint,
            baud=self.endpoint.baud,
            framing=self.endpoint.framing,
            error=error,
        )
