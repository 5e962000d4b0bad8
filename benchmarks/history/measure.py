import time
from collections.abc import Sequence

import click
import httpx
from django.db import connection
from django.db.models import F, Sum
from tabulate import tabulate

from benchmarks.history import table
from benchmarks.history.data import CHANNELS, SERIES, UNITS, copy_back, record
from benchmarks.sites import add_unit, admin_client, free_port, median_ms, process, tidy
from devices.models import Unit
from historian.models import Block, Bundle, JournalEntry
from historian.samples.compaction import compact
from historian.samples.retention import database_bytes
from historian.samples.times import DAY, HOUR, MINUTE, SECOND, from_ms, now_ms

_POINTS = 1000
_QUERIED = 8
_RECORDED_HOURS = 8


def measure(most_days: int) -> None:
    units = [add_unit(f"Unit {n}", f"modbus-tcp://127.0.0.1:{n + 1}") for n in range(UNITS)]
    end = now_ms() // HOUR * HOUR
    first = end // HOUR - 1 - _RECORDED_HOURS
    _storage(units, first)
    copy_back(first, range(first - 1, end // HOUR - 72 - 1, -1))
    one, eight = ([f"{units[0].pk}.{n + 1}.pv" for n in range(_QUERIED)], [f"{u.pk}.1.pv" for u in units[:_QUERIED]])
    record(units, end - HOUR, HOUR // SECOND)
    port = free_port()
    with process("benchmarks.history.server", str(port)), admin_client(port) as client:
        tidy()
        small = _ondo(client, one, end, DAY)
        copy_back(first, range(end // HOUR - 72 - 1, end // HOUR - 24 * most_days - 1, -1))
        tidy()
        before = database_bytes()
        samples = table.fill(_QUERIED, end - most_days * DAY, most_days * DAY // SECOND)
        tidy()
        click.echo(f"The table takes {(database_bytes() - before) / samples:.1f} bytes a sample.\n")
        tables = {days: _table(client, end, days * DAY) for days in (1, most_days)}
        rows = []
        for minutes in (60, 5):
            if minutes < 60:
                JournalEntry.objects.all().delete()
                Bundle.objects.all().delete()
                record(units, end - HOUR, 60 * (60 - minutes))
                compact(end + HOUR)
                record(units, end - minutes * MINUTE, 60 * minutes)
                tidy()
            for words, series in (("one unit", one), ("eight units", eight)):
                for days, slow in tables.items():
                    quick = _ondo(client, series, end, days * DAY)
                    rows.append((minutes, words, days, quick, slow, slow / quick))
    headers = ("Unfolded, minutes", "8 series of", "Days", "Ondo, ms", "Table, ms", "Times faster")
    click.echo(tabulate(rows, headers, floatfmt=".1f"))
    large = rows[0][3]
    click.echo(
        f"\n24 hours among 3 days: {small:.1f} ms. Among {most_days}: {large:.1f} ms, {large / small:.2f} times that."
    )


def _storage(units: Sequence[Unit], first: int) -> None:
    """The database's growth in its last six hours, recorded and folded as in a running site."""
    sizes, folding = [], 0.0
    for start in range(first * HOUR, (first + _RECORDED_HOURS) * HOUR, HOUR):
        record(units, start, HOUR // SECOND)
        started = time.process_time()
        compact(start + 2 * HOUR)
        folding += time.process_time() - started
        tidy()
        sizes.append(database_bytes())
    hourly = UNITS * CHANNELS * SERIES * HOUR // SECOND
    packed = Block.objects.aggregate(size=Sum(F("raw_bytes") + F("rollup_bytes")))["size"] / _RECORDED_HOURS / hourly
    click.echo(
        f"On {connection.vendor}, Ondo takes {(sizes[-1] - sizes[-7]) / 6 / hourly:.3f} bytes a sample, of which "
        f"{packed:.3f} are its own data. "
        f"Folding takes {1000 * folding / _RECORDED_HOURS / UNITS / 3600:.3f} ms of CPU a scan."
    )


def _ondo(client: httpx.Client, series: list[str], end: int, length: int) -> float:
    span = {"start": from_ms(end - length).isoformat(), "end": from_ms(end).isoformat()}

    def ask() -> httpx.Response:
        return client.get("/api/v1/history", params={"series": series, "points": _POINTS, **span}).raise_for_status()

    counted = {found["statistics"][0]["count"] for found in ask().json()["series"]}
    if counted != {length // SECOND}:
        raise click.ClickException(f"The answer covers {counted} samples, not {length // SECOND}.")
    return median_ms(ask, 31)


def _table(client: httpx.Client, end: int, length: int) -> float:
    query = {"start": end - length, "end": end, "points": _POINTS, "series": _QUERIED}
    return median_ms(lambda: client.get("/table", params=query).raise_for_status(), 3 if length > DAY else 11)
