import asyncio
from contextlib import asynccontextmanager, suppress


class Proxy:
    """Passes TCP on to a port, like a firewall that may forget the connections that it has."""

    def __init__(self, port):
        self._port = port
        self._generation = 0
        self.writers = []

    def silence_open_connections(self):
        self._generation += 1

    async def serve(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self.writers += [writer, far_writer]
        await asyncio.gather(self._copy(reader, far_writer), self._copy(far_reader, writer))

    async def _copy(self, reader, writer):
        generation = self._generation
        with suppress(ConnectionError):
            while data := await reader.read(65_536):
                if generation == self._generation:
                    writer.write(data)
        if generation == self._generation:
            writer.close()


@asynccontextmanager
async def proxy_to(port):
    proxy = Proxy(port)
    server = await asyncio.start_server(proxy.serve, "127.0.0.1", 0)
    proxy.port = server.sockets[0].getsockname()[1]
    try:
        yield proxy
    finally:
        server.close()
        for writer in proxy.writers:
            writer.close()
