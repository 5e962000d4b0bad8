"""Spooling the scans of 160 units, and storing them afterwards: python -m benchmarks.catching_up"""

import asyncio
import tempfile
import time
from pathlib import Path

import click

from benchmarks.sites import add_unit, postgres_option, scratch_site

_UNITS = 160
_SECONDS = 600
_DAY = 86_400


async def _longest_delays(delays: list[float]) -> None:
    """How late the scanner's event loop gets, which is what a live value would wait."""
    while True:
        began = time.perf_counter()
        await asyncio.sleep(0.005)
        delays.append(time.perf_counter() - began - 0.005)


async def _measure(folder: Path, unit_ids: list[int]) -> None:
    from benchmarks.history.data import reports
    from devices.clock import SYSTEM_CLOCK
    from devices.db.thread import DatabaseThread
    from historian.forwarding.batches import Batch
    from historian.forwarding.forwarder import Forwarder
    from historian.forwarding.spool import Spool
    from historian.models import JournalEntry
    from historian.samples.journal import Scan
    from historian.samples.recorder import SCANS

    spool, start, cpu = Spool(folder, 10**12), SYSTEM_CLOCK.epoch_ms() - 1000 * _SECONDS, 0.0
    scans = [Scan.of(each, each.frame) for each in reports(unit_ids, start, _SECONDS) if each.frame]
    for number, first in enumerate(range(0, len(scans), _UNITS // 4), 1):
        began = time.process_time()
        spool.append([SCANS.pack(Batch("benchmark", number, scans[first].time, scans[first : first + _UNITS // 4]))])
        cpu += time.process_time() - began
    spool.close()
    click.echo(
        f"Spooling: {1e3 * cpu / len(scans):.3f} ms of CPU and {spool.size / len(scans):.0f} bytes for each scan,"
    )
    click.echo(f"which is {spool.size * _DAY / _SECONDS / 1e9:.1f} GB a day.")
    del scans
    database, delays = DatabaseThread("history"), list[float]()
    forwarder = Forwarder(SCANS, database, Spool(folder, 10**12), SYSTEM_CLOCK)
    watching, began = asyncio.create_task(_longest_delays(delays)), time.perf_counter()
    await forwarder.flush()
    took, stored = time.perf_counter() - began, await database(JournalEntry.objects.count)
    watching.cancel()
    click.echo(
        f"{stored:,} of {_UNITS * _SECONDS:,} were stored in {took:.1f} s, {_SECONDS / took:.0f} times as fast as made."
    )
    click.echo(f"Meanwhile the event loop was late by {1e3 * sorted(delays)[len(delays) * 99 // 100]:.1f} ms at p99.")
    await forwarder.close()
    await database.close()


@click.command()
@postgres_option
def main(postgres: str | None) -> None:
    with scratch_site(postgres), tempfile.TemporaryDirectory() as folder:
        units = [add_unit(f"Unit {n}", f"modbus-tcp://127.0.0.1:{1 + n}").pk for n in range(_UNITS)]
        asyncio.run(_measure(Path(folder), units))


if __name__ == "__main__":
    main()
