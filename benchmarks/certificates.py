"""Judging and printing a run, against reading its samples: python -m benchmarks.certificates"""

import time
import tracemalloc
from collections.abc import Callable
from decimal import Decimal

import click
from tabulate import tabulate

from benchmarks.sites import add_unit, postgres_option, scratch_site

_DAY_HOURS = 24


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _measure() -> None:
    from benchmarks.history.data import CHANNELS, copy_back, record
    from historian.models import Judgement, Run
    from historian.runs.pieces import ROWS
    from historian.samples.compaction import compact
    from historian.samples.reading import read_scans
    from historian.samples.times import DAY, HOUR, SECOND, from_ms, hours, now_ms
    from hmi.records.certificate import certificate_of

    unit, end = add_unit("Furnace", "modbus-tcp://127.0.0.1:1"), (now_ms() // HOUR - 1) * HOUR
    channels = list(range(1, CHANNELS + 1))
    record([unit], end - HOUR, HOUR // SECOND)
    compact(end + DAY)
    copy_back(end // HOUR - 1, range(end // HOUR - 10 * _DAY_HOURS, end // HOUR - 1))
    rows = []
    # The narrow tolerance makes every zone leave it thousands of times.
    for name, tolerance, soak in (
        ("Passes", 20, None),
        ("Fails throughout", "0.2", None),
        ("With a soak", 20, 20 * 3600),
    ):
        for days in (1, 10):
            band = {"soak": {"low": 100, "high": 300, "seconds": soak * days}} if soak else {}
            run = Run.objects.create(
                lot=name,
                tolerance=Decimal(tolerance),
                specification={"max_temperature": 400, "max_ramp": 100, **band},
                zones=[(unit.pk, unit.name, channel, f"Zone {channel}", "°C") for channel in channels],
                started_at=from_ms(end - days * DAY),
                ended_at=from_ms(end),
            )

            def judge_and_print(run: Run = run) -> None:
                Judgement.objects.filter(run=run).delete()
                certificate_of(run, "en")

            def read(days: int = days) -> None:
                for span in hours(end - days * DAY, end):
                    read_scans(unit.pk, channels, *span, ROWS)

            reading, whole = _seconds(read), _seconds(judge_and_print)
            figures = (reading, whole, 3 * reading + 2, _megabytes(judge_and_print))
            rows.append((name, days, Judgement.objects.get(run=run).verdict, *figures))
    click.echo(tabulate(rows, ("Run", "Days", "Verdict", "Reading, s", "All, s", "Target, s", "MB"), floatfmt=".2f"))


@click.command()
@postgres_option
def main(postgres: str | None) -> None:
    with scratch_site(postgres):
        _measure()


if __name__ == "__main__":
    main()
