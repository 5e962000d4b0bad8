import asyncio
import os
import socket

from devices.errors import NotSent
from devices.links.stream import Stream
from devices.messages import Message

_CONNECT_SECONDS = 3


def cause_of(error: OSError) -> str:
    """The system's own words. asyncio puts others in their place, except on Windows, where `errno` is only a guess."""
    if getattr(error, "winerror", None) and error.strerror:
        return error.strerror.rstrip(".")
    return os.strerror(error.errno) if error.errno else str(error)


class TcpStream(Stream, asyncio.Protocol):
    _transport: asyncio.Transport | None = None

    async def open(self) -> None:
        endpoint = self.endpoint
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                self._transport, _ = await self._loop.create_connection(
                    lambda: self, endpoint.place, endpoint.port or 0
                )
        except TimeoutError:
            raise NotSent(
                Message("No answer from {endpoint}. Check its address, cable and power.", endpoint=endpoint)
            ) from None
        except ConnectionRefusedError:
            raise NotSent(
                Message("Connection refused by {endpoint}. Check its address and port.", endpoint=endpoint)
            ) from None
        except (socket.gaierror, UnicodeError):
            raise NotSent(Message("The host name {place} cannot be found.", place=repr(endpoint.place))) from None
        except OSError as error:
            raise NotSent(
                Message("Cannot reach {endpoint}: {error}.", endpoint=endpoint, error=cause_of(error))
            ) from None

    async def send(self, data: bytes) -> None:
        # One write for each request: these devices ignore a request that comes in pieces.
        if self._transport and not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        if self._transport:
            self._transport.close()
        self._failed(Message("The connection to {endpoint} was closed.", endpoint=self.endpoint))

    def data_received(self, data: bytes) -> None:
        self._arrived(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._failed(
            Message(
                "{endpoint} closed the connection. It may be restarting, or serving another client.",
                endpoint=self.endpoint,
            )
        )
