"""The sockets and ptys on which a wire is served."""

import asyncio
import errno
import os
import socket
import struct
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

from devices.errors import BadTarget
from devices.simulator.wires.wire import Wire

HAS_PTY = sys.platform != "win32"


def served(wire: Wire) -> AbstractAsyncContextManager[str]:
    """Serves the wire, and gives the URL that reaches it.

    On a socket, port 0 is any free one. On a pty, a place is the path of a symbolic link to make.
    """
    return _on_socket(wire) if wire.endpoint.scheme.on_socket else _on_pty(wire)


def _query(wire: Wire) -> str:
    endpoint = wire.endpoint
    if wire.plc:
        return f"?{wire.plc.partners[0].query}"
    return f"?baud={endpoint.baud}&framing={endpoint.framing}" if endpoint.scheme.on_serial_line else ""


@asynccontextmanager
async def _on_socket(wire: Wire) -> AsyncIterator[str]:
    endpoint = wire.endpoint
    most_clients = 1 if endpoint.scheme.on_serial_line or wire.plc or wire.gateway else wire.devices[0].most_clients
    clients: set[asyncio.StreamWriter] = set()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            if most_clients is None or len(clients) < most_clients:
                clients.add(writer)
                with suppress(ConnectionError):
                    await wire.serve(lambda: reader.read(1024), writer.write, partial(_hang_up, writer))
        finally:
            clients.discard(writer)
            writer.close()

    try:
        server = await asyncio.start_server(serve, endpoint.place, endpoint.port)
    except OSError as error:
        cause = "the port is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise BadTarget(f"Cannot listen on {endpoint}: {cause}.") from None
    try:
        host = f"[{endpoint.place}]" if ":" in endpoint.place else endpoint.place
        yield f"{endpoint.scheme}://{host}:{server.sockets[0].getsockname()[1]}{_query(wire)}"
    finally:
        server.close()
        for writer in list(clients):
            writer.close()
        await asyncio.sleep(0)


def _hang_up(writer: asyncio.StreamWriter, reset: bool) -> None:
    if reset:
        no_lingering = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_lingering)
    writer.transport.abort()


@asynccontextmanager
async def _on_pty(wire: Wire) -> AsyncIterator[str]:
    if sys.platform == "win32":
        raise BadTarget(f"Windows has no ptys. Use {wire.endpoint.scheme}+tcp instead.")
    import tty

    loop = asyncio.get_running_loop()
    # The far end is kept open too, or the pty would hang up whenever a host closes it.
    near, far = os.openpty()
    tty.setraw(far)
    os.set_blocking(near, False)
    arrived: asyncio.Queue[bytes] = asyncio.Queue()

    def read() -> None:
        with suppress(BlockingIOError):
            arrived.put_nowait(os.read(near, 1024))

    def write(data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is reading
            os.write(near, data)

    loop.add_reader(near, read)
    serving = asyncio.create_task(wire.serve(arrived.get, write))
    try:
        with _named(os.ttyname(far), wire.endpoint.place) as path:
            yield f"{wire.endpoint.scheme}://{path}{_query(wire)}"
    finally:
        serving.cancel()
        await asyncio.wait([serving])
        loop.remove_reader(near)
        os.close(near)
        os.close(far)


@contextmanager
def _named(pty: str, name: str) -> Iterator[str]:
    if not name:
        yield pty
        return
    link = Path(name).absolute()
    try:
        link.symlink_to(pty)
    except OSError as error:
        raise BadTarget(f"Cannot make {link}: {error.strerror}.") from None
    try:
        yield str(link)
    finally:
        link.unlink()
