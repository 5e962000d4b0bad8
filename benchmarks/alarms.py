"""What alarms cost: at rest, in a flood, and in a long history."""

import asyncio
import json
import time
from datetime import timedelta
from functools import partial
from itertools import pairwise
from random import Random
from typing import Any

import click
import httpx
from django.db import connection, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.utils import timezone
from tabulate import tabulate
from websockets.sync.client import connect

from benchmarks.plant import plant
from benchmarks.sites import (
    add_unit,
    admin_client,
    cookie_of,
    free_port,
    median_ms,
    postgres_option,
    process,
    scratch_site,
    wait_for,
)

_UNITS = 16
_FLOOD = 64 * _UNITS
_PERIOD = 1
_FILTERS = (
    "",
    "unit={unit}",
    "unit={unit}&channel=7",
    "kind=burnout",
    "priority=1",
    "user=user3",
    "unit={unit}&kind=high",
)


@click.command()
@postgres_option
def main(postgres: str | None) -> None:
    with scratch_site(postgres), plant(_UNITS) as machines:
        units = [add_unit(f"Unit {port}", f"modbus-tcp://127.0.0.1:{port}").pk for port in machines.ports]
        port = free_port()
        with process("hmi", "serve", "--port", str(port)), admin_client(port) as client:
            wait_for(lambda: all(client.get(f"/api/v1/units/Unit {n}/live").json()["time"] for n in machines.ports))
            time.sleep(5)
            cookie = cookie_of(client)
            with connect(
                f"ws://127.0.0.1:{port}/ws/live/?list=64", additional_headers=cookie, max_size=None, proxy=None
            ) as socket:
                socket.recv()
                broken_at = machines.break_every_sensor()
                while True:
                    socket.send("ack")
                    alarm_summary = json.loads(socket.recv())["alarms"]
                    if alarm_summary and alarm_summary["counts"].get("high") == _FLOOD:
                        break
                _report_flood(units, broken_at, time.time())
        _history(units)
        _at_rest(units[0])


def _report_flood(units: list[int], broken_at: float, shown_at: float) -> None:
    from historian.models import AlarmEvent, JournalEntry

    time.sleep(3 * _PERIOD)
    scans = [JournalEntry.objects.filter(unit=unit, time__gt=1000 * (broken_at - 3)).order_by("time") for unit in units]
    longest = max(b - a for each in scans for a, b in pairwise(each.values_list("time", flat=True)))
    click.echo(
        f"{_FLOOD} sensors broke at once. {AlarmEvent.objects.filter(step='raised', kind='burnout').count()} were "
        f"journalled, and all were on a browser's socket {shown_at - broken_at:.2f} s later.\n"
        f"The longest time between two scans of a unit was {longest} ms, at a period of {_PERIOD} s.\n"
    )


def _history(units: list[int]) -> None:
    from historian.models import AlarmEvent

    def page(client: httpx.Client, query: str) -> None:
        client.get(f"/alarms/history/?{query}").raise_for_status()

    queries, columns = [query.format(unit=units[0]) for query in _FILTERS], []
    for rows in (100_000, 1_000_000):
        _add_entries(units, AlarmEvent.objects.count(), rows)
        with process("hmi", "serve", "--port", str(port := free_port())), admin_client(port) as client:
            columns.append([median_ms(partial(page, client, query), 15) for query in queries])
    table = [(query or "(none)", few, many, many / few) for query, few, many in zip(_FILTERS, *columns, strict=True)]
    click.echo(tabulate(table, ("Filter", "100,000 rows, ms", "1,000,000 rows, ms", "Ratio"), floatfmt=".2f"))


def _add_entries(units: list[int], first: int, last: int) -> None:
    from historian.models import AlarmEvent
    from historian.models.alarm_kinds import OF_A_LOOP, default_priority

    random, now = Random(first), timezone.now()
    for start in range(first, last, 20_000):
        with transaction.atomic():
            AlarmEvent.objects.bulk_create(
                AlarmEvent(
                    time=now - timedelta(seconds=30 * n),
                    cleared_at=now,
                    acknowledged_at=now,
                    unit_id=random.choice(units),
                    channel=random.randint(1, 64),
                    kind=(kind := random.choice(OF_A_LOOP)),
                    priority=default_priority(kind),
                    step="raised",
                    state="unacknowledged",
                    username=f"user{random.randrange(20)}",
                )
                for n in range(start, min(last, start + 20_000))
            )
    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM ANALYZE")


def _at_rest(unit_id: int) -> None:

    from django.db.backends.signals import connection_created

    from devices.catalog.settings import Settings
    from devices.frames import Frame, Report, Shape
    from devices.models import Unit
    from historian.alarms.annunciator import Annunciator
    from historian.models import JournalEntry
    from historian.samples.recorder import Recorder

    unit, entry = Unit.objects.get(pk=unit_id), JournalEntry.objects.filter(unit=unit_id).latest("time")
    frame = Frame.unpack(entry.time, Shape.parse(entry.shape.text), bytes(entry.counts))
    report, queries = Report(unit_id, frame, _PERIOD, settings=Settings(unit.layout, unit.readings)), []

    def counted(run: Any, *query: Any) -> Any:
        queries.append(query[0])
        return run(*query)

    def count(connection: BaseDatabaseWrapper, **_: object) -> None:
        connection.execute_wrappers.append(counted)

    async def scan(times: int) -> list[int]:
        annunciator, counts = Annunciator("benchmark", Recorder()), []
        for _ in range(times):
            annunciator.observe(report)
            await annunciator.flush()
            counts.append(len(queries))
        await annunciator.close()
        return counts

    connection_created.connect(count)
    counts = asyncio.run(scan(1001))
    click.echo(
        f"\nA unit's first scan made {counts[0]} alarm queries, and the next 1,000 made {counts[-1] - counts[0]}."
    )


if __name__ == "__main__":
    main()
