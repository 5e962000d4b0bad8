import asyncio
import errno
import signal
import socket
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address
from typing import Any

import click
import psutil
import uvicorn
from django.conf import settings
from django.db import connection
from filelock import FileLock, Timeout

from hmi.backups.locks import SERVE_LOCK
from hmi.cli.site import opens_site
from hmi.tuning import keep_time

PORT = click.IntRange(0, 65535)
DEFAULT_PORT = 8000

_LONGEST_SOCKET_MESSAGE = 1024


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="0.0.0.0 serves the whole network.")
@click.option("--port", type=PORT, default=DEFAULT_PORT, show_default=True)
@opens_site
def serve(host: str, port: int) -> None:
    """Serve the pages and the API. Without REDIS_URL, also poll and record."""
    from django.contrib.auth.models import User

    with only_server(), listening(host, port) as listener:
        lines = [f"Ondo is at {address_of(listener)}", *_from_elsewhere(listener)]
        lines.append(f"Its data folder is {settings.DATA_FOLDER}")
        if not User.objects.exists():
            lines.append("There is no user yet. Make one with: ondo user add NAME --role admin")
        connection.close()
        run_until_stopped(serve_on(listener, lambda: click.echo("\n".join(lines))))


@contextmanager
def only_server() -> Iterator[None]:
    """Without Redis one process does everything. On SQLite, whatever leases it finds are its own from before."""
    from devices.scanning import leases

    with ExitStack() as stack:
        if not settings.REDIS_URL:
            try:
                stack.enter_context(FileLock(settings.DATA_FOLDER / SERVE_LOCK, blocking=False))
            except Timeout:
                raise click.ClickException(f"Another Ondo is already serving {settings.DATA_FOLDER}.") from None
        if connection.vendor == "sqlite":
            leases.release()
        yield


def listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        taken = error.errno in (errno.EADDRINUSE, getattr(errno, "WSAEADDRINUSE", None))
        cause = "that port is already in use. Choose another with --port" if taken else error.strerror
        raise click.ClickException(f"Cannot listen on {host}:{port}: {cause}.") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return _url({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)


def _from_elsewhere(listener: socket.socket) -> list[str]:
    host, port = listener.getsockname()[:2]
    if settings.PUBLIC_URL:
        return [f"Through its proxy it is at {settings.PUBLIC_URL.geturl()}/"]
    if ip_address(host).is_loopback:
        return ["Only this computer can reach it. For the plant's network, add --host 0.0.0.0"]
    own = (
        ip_address(a.address) for card in psutil.net_if_addrs().values() for a in card if a.family == listener.family
    )
    others = [ip for ip in own if ip_address(host).is_unspecified and not (ip.is_loopback or ip.is_link_local)]
    return [f"Other computers reach it at {_url(str(ip), port)} if the firewall lets port {port} in" for ip in others]


def _url(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


async def serve_on(listener: socket.socket, started: Callable[[], None]) -> None:
    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            keep_time()
            started()

    config = uvicorn.Config(
        "hmi.asgi:application",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=bool(settings.PROXIES),
        forwarded_allow_ips=settings.PROXIES,
        timeout_graceful_shutdown=3,
        ws_max_size=_LONGEST_SOCKET_MESSAGE,
        ws_per_message_deflate=False,
    )
    await Server(config).serve([listener])


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    # Uvicorn raises the signal again once it has shut down. A stop that was asked for is no failure.
    signal.signal(signal.SIGTERM, lambda *_: None)
    with suppress(KeyboardInterrupt):
        if sys.platform == "win32":
            asyncio.run(main)
        else:
            import uvloop

            uvloop.run(main)
