"""One size of plant, served by Ondo's own processes for some time."""

import asyncio
import time
from contextlib import ExitStack
from dataclasses import dataclass

import psutil
from django.conf import settings

from benchmarks.load.people import People
from benchmarks.plant import Plant
from benchmarks.sites import add_unit, admin_client, free_port, process, scan_times, wait_for

_SETTLING_SECONDS = 15
_MEMORY_SAMPLES = 180


@dataclass(frozen=True)
class Trial:
    units: int
    period: float
    seconds: float
    browsers: int = 0


@dataclass(frozen=True)
class Result:
    """CPU and memory are those of all of Ondo's processes together, without PostgreSQL and Redis."""

    scans: int
    share_of_scans: float
    cpu_seconds: float
    mebibytes: list[float]
    live_ms: list[float]
    write_ms: list[float]
    confirmed: int


def run(trial: Trial, plant: Plant) -> Result:
    from devices import inventory
    from devices.models import Command, Unit

    urls = (f"modbus-tcp://127.0.0.1:{port}" for port in plant.ports[: trial.units])
    units = [add_unit(f"Unit {n}", url, str(trial.period)) for n, url in enumerate(urls)]
    port = free_port()
    commands = [
        ("serve", "--port", str(port)),
        *([("worker", "scan"), ("worker", "jobs")] if settings.REDIS_URL else []),
    ]
    with ExitStack() as stack:
        ondo = [psutil.Process(stack.enter_context(process("hmi", *command)).pid) for command in commands]
        people = People(stack.enter_context(admin_client(port)), units)
        wait_for(lambda: not Unit.objects.in_service().filter(last_readings={}).exists(), 300)
        time.sleep(_SETTLING_SECONDS)
        start, before = time.time(), _cpu_seconds(ondo)
        memory = asyncio.run(_meanwhile(trial, people, ondo))
        end, used = time.time(), _cpu_seconds(ondo) - before
        time.sleep(2)
    # Whole periods, so that each unit has the same number due.
    due = int((end - start) / trial.period)
    stored = sum(min(due, len(scan_times(unit, start, start + due * trial.period))) for unit in units)
    arrived = plant.write_times()
    for unit in units:
        inventory.remove_unit(unit)
    return Result(
        stored,
        stored / (due * len(units)),
        used * due * trial.period / (end - start),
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


def _cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in processes)
