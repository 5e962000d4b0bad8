"""Options and output that several commands share."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import wraps
from pathlib import Path
from typing import Any, BinaryIO

import click
from tabulate import tabulate

from devices.drivers.target import Target
from devices.drivers.typed_url import parse_url
from devices.errors import BadTarget
from hmi.cli.types import MODEL

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")


def stated_options(pairs: Iterable[str], decimals: str | None) -> dict[str, str]:
    options = {name: value for name, _, value in (pair.partition("=") for pair in pairs)}
    return options if decimals is None else {**options, "decimals": decimals}


def family_options(command: Callable[..., None]) -> Callable[..., None]:
    decimals = click.option("--decimals", metavar="N", help="State the input decimals, where a family needs them.")
    others = click.option("--option", "pairs", metavar="NAME=VALUE", multiple=True, help="An option of the family.")
    return decimals(others(command))


def typed_url(text: str, model: str) -> str:
    url = parse_url(text, model)
    if "://" not in text:
        click.echo(f"Note: {text.strip()} is taken as {url}", err=True)
    return url


def takes_target(command: Callable[..., None]) -> Callable[..., None]:
    """Gathers `URL --model MODEL [--address SWITCH]` into the command's first argument."""

    @click.argument("url")
    @click.option("--model", type=MODEL, required=True)
    @click.option("--address", type=int, default=0, metavar="SWITCH", help="What the address switch shows, in decimal.")
    @family_options
    @wraps(command)
    def gather(url: str, model: str, address: int, decimals: str | None, pairs: Sequence[str], **rest: Any) -> None:
        try:
            target = Target(typed_url(url, model), model, address, stated_options(pairs, decimals))
        except BadTarget as mistake:
            raise click.UsageError(str(mistake)) from None
        command(target, **rest)

    return gather


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Opens a file to write, or standard output for `-`.

    The file appears only when it is whole, so a failure leaves an older one alone.
    """
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    check_file_place(path)
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise click.ClickException(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)


def check_file_place(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        cause = errno.EISDIR if path.is_dir() else errno.ENOENT
        raise click.ClickException(f"Cannot write {path}: {os.strerror(cause)}.")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    click.echo(tabulate(list(rows), headers, disable_numparse=True))


def print_json(data: object) -> None:
    click.echo(json.dumps(data, default=json_number))


def json_number(value: Decimal) -> int | float:
    """Turns a value into a JSON number.

    A device's few digits survive a float, which JSON prints in its shortest form.
    """
    return int(value) if int(value.as_tuple().exponent) >= 0 else float(value)
