"""How scanning and folding divide among one, two and four Celery workers of each kind."""

import time
from contextlib import ExitStack

import click
import psutil
from tabulate import tabulate

from benchmarks.plant import plant
from benchmarks.sites import add_unit, cpu_seconds, process, scratch_site, wait_for, wait_until_discovered

_UNITS = 480
_FOLDED_UNITS = 160
_COUNTS = (1, 2, 4)
_SCANNING_SECONDS = 30
_SETTLING_SECONDS = 24


def _start(stack: ExitStack, kind: str, names: range) -> list[psutil.Process]:
    return [
        psutil.Process(stack.enter_context(process("hmi", "worker", kind, "--name", f"{kind}{n}")).pid) for n in names
    ]


def _scanning() -> list[tuple[int, str, str]]:
    from django.db.models import Count

    from devices.models import Link

    def links_held() -> list[int]:
        return list(
            Link.objects.exclude(owner="").values("owner").annotate(held=Count("pk")).values_list("held", flat=True)
        )

    rows, workers = [], list[psutil.Process]()
    with ExitStack() as stack:
        for count in _COUNTS:
            workers += _start(stack, "scan", range(len(workers), count))
            wait_for(lambda count=count: links_held() == [_UNITS // count] * count)  # type: ignore[misc]
            wait_until_discovered()
            time.sleep(_SETTLING_SECONDS)
            before = [cpu_seconds([each]) for each in workers]
            time.sleep(_SCANNING_SECONDS)
            used = [(cpu_seconds([each]) - own) / _SCANNING_SECONDS for each, own in zip(workers, before, strict=True)]
            rows.append((count, " ".join(map(str, links_held())), " ".join(f"{share:.0%}" for share in used)))
    return rows


def _folding(count: int) -> tuple[int, float, str]:
    """Loop health is left nothing to do, so that the CPU is that of folding."""
    from benchmarks.unfolded import leave_hours, scans_left
    from devices.models import Unit
    from historian.models import Analysis, Block

    Block.objects.all().delete()
    until = leave_hours(list(Unit.objects.all()[:_FOLDED_UNITS]), 1)
    Analysis.objects.update(until=until + 3 * 3_600_000)
    with ExitStack() as stack:
        workers = _start(stack, "jobs", range(count))
        wait_for(Block.objects.exists)
        began, before = time.monotonic(), [cpu_seconds([each]) for each in workers]
        wait_for(lambda: not scans_left(until), 600, pause=0.5)
        used = [cpu_seconds([each]) - own for each, own in zip(workers, before, strict=True)]
        return count, time.monotonic() - began, " ".join(f"{seconds:.1f}" for seconds in used)


@click.command()
@click.option("--postgres", metavar="URL", required=True)
@click.option("--redis", metavar="URL", required=True)
@click.option("--only-folding", is_flag=True)
def main(postgres: str, redis: str, only_folding: bool) -> None:
    with scratch_site(postgres, redis), plant(_UNITS) as machines:
        for port in machines.ports:
            add_unit(f"Unit {port}", f"modbus-tcp://127.0.0.1:{port}")
        if not only_folding:
            click.echo(tabulate(_scanning(), ("Scan workers", "Units of each", "CPU of each, of one core")))
        headers = ("Jobs workers", f"Seconds to fold an hour of {_FOLDED_UNITS} units", "CPU of each, s")
        click.echo(tabulate([_folding(count) for count in _COUNTS], headers, floatfmt=".0f"))


if __name__ == "__main__":
    main()
