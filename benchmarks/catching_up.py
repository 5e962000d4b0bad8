"""A site of 160 units that starts with half an hour in its spool, and stores it while it scans for 20 browsers."""

import asyncio
import time
from contextlib import ExitStack

import click
import numpy as np
from django.conf import settings

from benchmarks.load.people import People
from benchmarks.plant import plant
from benchmarks.sites import (
    add_unit,
    admin_client,
    free_port,
    scan_times,
    scratch_site,
    start_ondo,
    wait_for,
    wait_until_discovered,
)
from hmi.runtime.environment import SPOOL_FOLDER

_UNITS = 160
_MINUTES = 30
_BROWSERS = 20
_WATCHED_SECONDS = 30


def _fill_the_spool(unit_ids: list[int], start: int) -> None:
    from benchmarks.history.data import reports
    from historian.forwarding.batches import Batch
    from historian.forwarding.spool import Spool
    from historian.samples.journal import Scan
    from historian.samples.recorder import SCANS

    spool, number = Spool(settings.DATA_FOLDER / SPOOL_FOLDER / "scans", settings.SPOOL_BYTES), 0
    for minute in range(_MINUTES):
        scans = [Scan.of(each, each.frame) for each in reports(unit_ids, start + 60_000 * minute, 60) if each.frame]
        # A scanner spools four times a second.
        batches = [scans[first : first + _UNITS // 4] for first in range(0, len(scans), _UNITS // 4)]
        spool.append([SCANS.pack(Batch("benchmark", number := number + 1, own[0].time, own)) for own in batches])
    spool.close()
    each = spool.size / (_UNITS * _MINUTES * 60)
    click.echo(f"The spool takes {each:.0f} bytes for each scan, which is {each * _UNITS * 86_400 / 1e9:.1f} GB a day.")


@click.command()
@click.option("--postgres", metavar="URL", help="With --redis, it measures plant mode instead of one PC.")
@click.option("--redis", metavar="URL")
def main(postgres: str | None, redis: str | None) -> None:
    with scratch_site(postgres, redis), plant(_UNITS) as machines, ExitStack() as stack:
        from historian.models import Forwarding

        units = [add_unit(f"Unit {port}", f"modbus-tcp://127.0.0.1:{port}") for port in machines.ports]
        start = int(time.time()) - 60 * _MINUTES - 1
        _fill_the_spool([unit.pk for unit in units], 1000 * start)
        port = free_port()
        start_ondo(stack, port, _UNITS)
        wait_for(Forwarding.objects.filter(source="benchmark").exists)
        began = time.monotonic()
        people = People(stack.enter_context(admin_client(port)), units)
        wait_until_discovered()
        asyncio.run(people.work(_BROWSERS, _WATCHED_SECONDS))
        wait_for(Forwarding.objects.filter(source="benchmark", number=4 * 60 * _MINUTES).exists, 300, pause=0.2)
        took = time.monotonic() - began
        stored = sum(len(scan_times(unit, start, start + 60 * _MINUTES)) for unit in units)
    click.echo(
        f"{stored:,} of {_UNITS * _MINUTES * 60:,} were stored, {60 * _MINUTES / took:.0f} times as fast as made."
    )
    median, p99 = np.percentile(people.delays_ms, [50, 99])
    click.echo(f"Meanwhile, from the start of a scan to the browser: median {median:.0f} ms, p99 {p99:.0f} ms.")


if __name__ == "__main__":
    main()
