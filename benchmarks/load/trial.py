"""One size of plant, served by Ondo's own processes for some time."""

import asyncio
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass

import psutil

from benchmarks.load.baseline import cpu_ms_per_scan
from benchmarks.load.people import People
from benchmarks.plant import Plant
from benchmarks.sites import (
    add_unit,
    admin_client,
    cpu_seconds,
    free_port,
    scan_times,
    start_ondo,
    wait_until_discovered,
)

_SETTLING_SECONDS = 15
_MEMORY_SAMPLES = 180
_MOST_BESIDE_THE_BASELINE = 160


@dataclass(frozen=True)
class Trial:
    units: int
    period: float
    seconds: float
    browsers: int = 0
    # Every unit has an hour to be folded, as just after an hour's end. Otherwise as many scans are folded as are made.
    all_fold: bool = False

    @property
    def has_a_baseline(self) -> bool:
        """It runs at the same time, since a host's speed changes from minute to minute."""
        return not self.browsers and self.units <= _MOST_BESIDE_THE_BASELINE


@dataclass(frozen=True)
class Result:
    """CPU and memory are those of all of Ondo's processes together, without PostgreSQL and Redis."""

    scans: int
    share_of_scans: float
    folded: int
    cpu_seconds: float
    baseline_ms: float | None
    mebibytes: list[float]
    live_ms: list[float]
    write_ms: list[float]
    confirmed: int


def run(trial: Trial, plant: Plant) -> Result:
    from benchmarks.unfolded import leave_hours, scans_left
    from devices.models import Command

    urls = (f"modbus-tcp://127.0.0.1:{port}" for port in plant.ports[: trial.units])
    units = [add_unit(f"Unit {n}", url, str(trial.period)) for n, url in enumerate(urls)]
    port, hours = free_port(), trial.units * trial.seconds / trial.period / 3600
    until = leave_hours(units, 1) if trial.all_fold else 0
    with ExitStack() as stack:
        ondo = start_ondo(stack, port, trial.units)
        people = People(stack.enter_context(admin_client(port)), units)
        wait_until_discovered()
        time.sleep(_SETTLING_SECONDS)
        start, before = time.time(), cpu_seconds(ondo)
        until = until or leave_hours(units[: math.ceil(hours / 2)], 2)
        unfolded, beside = scans_left(until), stack.enter_context(ThreadPoolExecutor())
        baseline = beside.submit(cpu_ms_per_scan, plant.ports, int(trial.seconds)) if trial.has_a_baseline else None
        memory = asyncio.run(_meanwhile(trial, people, ondo))
        end, used, folded = time.time(), cpu_seconds(ondo) - before, unfolded - scans_left(until)
        time.sleep(2)
    # Whole periods, so that each unit has the same number due.
    due = int((end - start) / trial.period)
    stored = sum(min(due, len(scan_times(unit, start, start + due * trial.period))) for unit in units)
    arrived = plant.write_times()
    return Result(
        stored,
        stored / (due * len(units)),
        folded,
        used * due * trial.period / (end - start),
        baseline.result() if baseline else None,
        memory,
        people.delays_ms,
        [1000 * (arrived.get(value, float("inf")) - at) for value, at in people.submitted_at.items()],
        Command.objects.filter(unit__in=units, state=Command.State.CONFIRMED).count(),
    )


async def _meanwhile(trial: Trial, people: People, ondo: list[psutil.Process]) -> list[float]:
    work, memory = asyncio.create_task(people.work(trial.browsers, trial.seconds)), []
    while not work.done():
        await asyncio.wait([work], timeout=trial.seconds / _MEMORY_SAMPLES)
        memory.append(sum(each.memory_info().rss for each in ondo) / 2**20)
    await work
    return memory
