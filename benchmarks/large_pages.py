"""The pages that could list a whole plant, at 16 and at 1,600 units that are being scanned.

Each unit has an alarm and a finding, and each zone a name of its own and an alarm that was never set.
"""

import json
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context

import click
import httpx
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
    scratch_site,
    start_ondo,
    tidy,
    wait_until_discovered,
)

_SIZES = (16, 1600)
_RUNS = 41
# Each with the query of a socket whose first message belongs to it.
_PAGES = {
    "Overview": ("/", None),
    "Search that finds many": ("/search/?q=barrel+3", None),
    "Search that finds the last unit": ("/search/?q=unit+{last}+barrel", None),
    "Search that finds nothing": ("/search/?q=nozzle", None),
    "Alarm list, with its rows": ("/alarms/", "list=64"),
    "Health": ("/health/", None),
}


def _fill() -> None:
    from django.db.models import TextField, Value
    from django.db.models.functions import Concat

    from devices.models import Channel, Unit
    from historian.diagnosis.kinds import OF_SETTINGS, Kind
    from historian.models import Alarm, Finding
    from historian.models.alarm_kinds import AlarmKey
    from historian.models.alarm_kinds import Kind as AlarmKind

    now = timezone.now()
    found = {"since": now, "seen_from": now, "last_seen": now, "words": "It swings by 3 °C every 90 s."}
    for unit in Unit.objects.values_list("pk", flat=True):
        name = Concat(Value(f"E{unit} barrel "), "number", output_field=TextField())
        Channel.objects.filter(module__unit=unit).update(name=name)
        key = AlarmKey(unit, AlarmKind.HEATER_BREAK, 1 + unit % 64)
        Alarm.objects.create(key=key.key, priority=2, state="returned", raised_at=now, **key._asdict())
        kinds = [(1 + unit % 64, Kind.OSCILLATION), *((channel, min(OF_SETTINGS)) for channel in range(1, 65))]
        Finding.objects.bulk_create(
            Finding(unit_id=unit, channel=n, kind=kind, size=unit, **found) for n, kind in kinds
        )


def _fetch(client: httpx.Client, path: str, topic: str | None) -> int:
    size = len(client.get(path).raise_for_status().content)
    if topic:
        cookie = cookie_of(client)
        address = f"ws://{client.base_url.netloc.decode()}/ws/live/?{topic}"
        with connect(address, additional_headers=cookie, proxy=None) as socket:
            first = socket.recv(decode=False)
        if not json.loads(first)["alarmList"]["alarms"]:
            raise click.ClickException("The alarm list is empty.")
        size += len(first)
    return size


def _measure(units: int, postgres: str | None, redis: str | None) -> list[tuple[float, int]]:
    with scratch_site(postgres, redis), plant(units) as machines, ExitStack() as stack:
        for number, unit_port in enumerate(machines.ports, 1):
            add_unit(f"Unit {number}", f"modbus-tcp://127.0.0.1:{unit_port}")
        port = free_port()
        start_ondo(stack, port, units)
        client = stack.enter_context(admin_client(port))
        wait_until_discovered()
        _fill()
        tidy()
        time.sleep(10)
        pages = [partial(_fetch, client, path.format(last=units), topic) for path, topic in _PAGES.values()]
        return [(median_ms(fetch, _RUNS), fetch()) for fetch in pages]


@click.command()
@click.option("--postgres", metavar="URL", help="With --redis, it measures plant mode instead of one PC.")
@click.option("--redis", metavar="URL")
def main(postgres: str | None, redis: str | None) -> None:
    measured = []
    for units in _SIZES:
        # Django's settings are read once in a process.
        with ProcessPoolExecutor(1, get_context("spawn")) as apart:
            measured.append(apart.submit(_measure, units, postgres, redis).result())
    rows = [
        (name, small[0], large[0], large[0] / small[0], small[1], large[1], large[1] / small[1])
        for name, small, large in zip(_PAGES, *measured, strict=True)
    ]
    click.echo(
        tabulate(rows, ("", "ms at 16", "at 1,600", "Ratio", "Bytes at 16", "at 1,600", "Ratio"), floatfmt=".1f")
    )


if __name__ == "__main__":
    main()
