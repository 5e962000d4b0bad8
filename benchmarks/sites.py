"""A site of its own for a benchmark, on SQLite or on a PostgreSQL server that the person names."""

import math
import os
import secrets
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from decimal import Decimal
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import click
import httpx
import psutil
import psycopg
from django.db import connection

from hmi.cli.site import open_site

if TYPE_CHECKING:
    from devices.models import Unit

_UNITS_OF_A_SCANNER = 800

postgres_option = click.option(
    "--postgres", metavar="URL", help="A server on which a scratch database may be made. Default: use SQLite."
)


@contextmanager
def scratch_site(postgres: str | None = None, redis: str | None = None) -> Iterator[None]:
    """Processes that are started inside it belong to it too."""
    with ExitStack() as stack:
        os.environ["ONDO_DATA"] = stack.enter_context(TemporaryDirectory(prefix="ondo-benchmark-"))
        os.environ["DATABASE_URL"] = stack.enter_context(_scratch_database(postgres)) if postgres else ""
        os.environ["REDIS_URL"] = redis or ""
        stack.enter_context(open_site())
        yield


@contextmanager
def _scratch_database(server: str) -> Iterator[str]:
    name = f"ondo_benchmark_{secrets.token_hex(4)}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(server)._replace(path=name).geturl()
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def add_unit(name: str, url: str, period: str = "1") -> "Unit":
    """A COM-ME, not yet discovered."""
    from devices import inventory
    from devices.drivers.target import Target
    from devices.models import Unit

    return inventory.save_unit(Unit(), name=name, target=Target(url, "com-me"), period=Decimal(period))


def scan_times(unit: "Unit", start: float, end: float | None = None) -> list[float]:
    """Of those that history holds, in seconds since 1970."""
    from historian.samples.series import SeriesRef, read_series

    (series,) = read_series([SeriesRef(unit, 1, "pv")], round(1000 * start), round(1000 * (end or time.time())))
    return [moment / 1000 for moment in series.trace.times[series.trace.true].tolist()]


def tidy() -> None:
    """What PostgreSQL's autovacuum does by itself, given time."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("VACUUM ANALYZE")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def process(*arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    """A Python module, until the block ends."""
    with subprocess.Popen(
        [sys.executable, "-m", *arguments], stdout=subprocess.DEVNULL, stdin=subprocess.DEVNULL
    ) as child:
        try:
            yield child
        finally:
            child.terminate()


def start_ondo(stack: ExitStack, port: int, units: int) -> list[psutil.Process]:
    """A web server, and in plant mode as many workers as the units need."""
    commands = [["serve", "--port", str(port)]]
    if os.environ["REDIS_URL"]:
        scanners = range(math.ceil(units / _UNITS_OF_A_SCANNER))
        commands += [["worker", "jobs"], *(["worker", "scan", "--name", f"scan{n}"] for n in scanners)]
    return [psutil.Process(stack.enter_context(process("hmi", *command)).pid) for command in commands]


@contextmanager
def admin_client(port: int) -> Iterator[httpx.Client]:
    """With a token and a session. It waits for the server."""
    from django.contrib.auth.models import User
    from django.test import Client

    from hmi.accounts import people, tokens

    user = User.objects.filter(username="admin").first() or people.add_user("admin", secrets.token_hex(), ["admin"])
    browser = Client()
    browser.force_login(user, "django.contrib.auth.backends.ModelBackend")
    with httpx.Client(
        base_url=f"http://127.0.0.1:{port}",
        headers={"Authorization": f"Bearer {tokens.issue_token(user)}"},
        cookies={name: cookie.value for name, cookie in browser.cookies.items()},
        timeout=600,
        trust_env=False,
    ) as client:
        wait_for(lambda: _answers(client))
        yield client


def cookie_of(client: httpx.Client) -> dict[str, str]:
    """The header with which a websocket shares the client's session."""
    return {"Cookie": "; ".join(f"{cookie.name}={cookie.value}" for cookie in client.cookies.jar)}


def _answers(client: httpx.Client) -> bool:
    try:
        return client.get("/healthz").is_success
    except httpx.TransportError:
        return False


def wait_for(condition: Callable[[], object], seconds: float = 120, pause: float = 0.05) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise click.ClickException(f"Gave up after {seconds} s of waiting.")
        time.sleep(pause)


def wait_until_discovered() -> None:
    from devices.models import Unit

    wait_for(lambda: not Unit.objects.filter(last_readings={}).exists(), 600, pause=1)


def cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def median_ms(work: Callable[[], object], runs: int) -> float:
    """After one run to warm the caches."""
    work()
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        times.append(1000 * (time.perf_counter() - started))
    return statistics.median(times)
