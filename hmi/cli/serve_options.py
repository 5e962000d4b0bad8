"""The options that `ondo serve` and `ondo service install` share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hmi.cli.types import HOST
from hmi.web.options import ServeOptions

PORT = click.IntRange(0, 65535)
DEFAULT_PORT = 8000
NO_USER_YET = "There is no user yet. Make one with: ondo user add NAME --role admin"

_FILE = click.Path(path_type=Path, readable=False)


def serve_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options to a command, and gathers them into its first argument."""

    @click.option("--host", type=HOST, default="127.0.0.1", show_default=True, help="0.0.0.0 serves the whole network.")
    @click.option("--port", type=PORT, default=DEFAULT_PORT, show_default=True)
    @click.option("--tls", is_flag=True, help="Serve HTTPS. Without --cert, Ondo makes and keeps a certificate.")
    @click.option("--cert", "--certificate", "certificate", type=_FILE, help="A certificate and its chain, as PEM.")
    @click.option("--key", type=_FILE, help="Its key, unless that is in the same file.")
    @wraps(command)
    def gather(host: str, port: int, tls: bool, certificate: Path | None, key: Path | None, **rest: Any) -> None:
        if key and not certificate:
            raise click.UsageError("--key needs --cert.")
        files = (file.absolute() if file else None for file in (certificate, key))
        command(ServeOptions(host, port, tls or bool(certificate), *files), **rest)

    return gather
