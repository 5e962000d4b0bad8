"""`ondo serve`."""

import os
import signal
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from django.conf import settings
from django.db import connection
from filelock import FileLock, Timeout

from hmi.cli.serve_options import NO_USER_YET, serve_options
from hmi.cli.site import open_site
from hmi.runtime import environment, event_loop
from hmi.runtime.output import queue_output
from hmi.web.options import ServeOptions
from hmi.web.server import Server

if TYPE_CHECKING:
    from hmi.web.tls import ServerCertificate


@click.command()
@serve_options
@click.option("--stop-with-stdin", is_flag=True, hidden=True)
def serve(options: ServeOptions, stop_with_stdin: bool) -> None:
    """Serve the pages and the API. Without REDIS_URL, also poll and record."""
    queue_output()
    environment.serves_tls = options.tls
    with open_site(), only_server(), options.listen() as listener:
        from django.contrib.auth.models import User

        options = options._replace(port=listener.getsockname()[1])
        certificate = _certificate(options) if options.tls else None
        lines = options.directions(settings.DATA_FOLDER, settings.PUBLIC_URL)
        if not User.objects.exists():
            lines.append(NO_USER_YET)
        connection.close()
        server = Server(listener, partial(click.echo, "\n".join(lines)), certificate)
        if stop_with_stdin:
            _when_stdin_closes(server.stop)
        run_until_stopped(server.serve_until_stopped())


def _certificate(options: ServeOptions) -> "ServerCertificate":
    from hmi.web import certificates, tls  # a site without TLS never loads its library

    if options.certificate:
        files: tuple[Path, Path] = options.certificate, options.key or options.certificate
        return tls.ServerCertificate(lambda: files)
    return tls.signed_by(certificates.Authority(settings.DATA_FOLDER / environment.TLS_FOLDER))


def _when_stdin_closes(stop: Callable[[], None]) -> None:
    """Calls `stop` when standard input closes.

    This is how the service's supervisor asks for a stop, since Windows has no SIGTERM.
    """
    pipe = os.fdopen(os.dup(0), "rb", buffering=0)
    # On Windows, a read that waits on standard input would block every library that looks at it as it loads.
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)

    def wait() -> None:
        with suppress(OSError):
            pipe.read()
        stop()

    threading.Thread(target=wait, name="stdin", daemon=True).start()


@contextmanager
def only_server() -> Iterator[None]:
    """Makes sure that a site without Redis has one server, which then does everything.

    On SQLite, whatever leases it finds are its own from before, and are released.
    """
    from devices.scanning import leases

    with ExitStack() as stack:
        if not settings.REDIS_URL:
            try:
                stack.enter_context(FileLock(settings.DATA_FOLDER / environment.SERVE_LOCK, blocking=False))
            except Timeout:
                raise click.ClickException(f"Another Ondo is already serving {settings.DATA_FOLDER}.") from None
        if connection.vendor == "sqlite":
            leases.release()
        yield


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    # Uvicorn raises the signal again once it has shut down. A stop that was asked for is no failure.
    signal.signal(signal.SIGTERM, lambda *_: None)
    with suppress(KeyboardInterrupt):
        event_loop.run(main)
