from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import click

from benchmarks.load.report import report
from benchmarks.load.trial import Trial

_TRIALS = {
    "small": Trial(16, 1, 120),
    "cpu": Trial(160, 1, 180),
    "fast": Trial(64, 0.25, 120),
    "browsers": Trial(480, 1, 180, browsers=100),
    "large": Trial(1600, 1, 480, all_fold=True),
    "memory": Trial(160, 1, 1800, browsers=100),
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(_TRIALS)))
@click.option("--postgres", metavar="URL", help="With --redis, plant mode is measured too, in a scratch database.")
@click.option("--redis", metavar="URL")
@click.option("--only", type=click.Choice(["pc", "plant"]), help="Measure one mode.")
@click.option("--seconds", type=int, help="Of each trial, in place of its own.")
def main(
    names: tuple[str, ...], postgres: str | None, redis: str | None, only: str | None, seconds: int | None
) -> None:
    """Runs the trials that are named, or all of them."""
    if bool(postgres) != bool(redis) or (only == "plant" and not postgres):
        raise click.UsageError("Plant mode needs both --postgres and --redis.")
    for mode, servers in {"pc": (None, None), "plant": (postgres, redis)}.items():
        for trial in map(_TRIALS.__getitem__, names or _TRIALS):
            if only in (None, mode) and (mode == "pc" or postgres):
                # Django's settings are read once in a process.
                with ProcessPoolExecutor(1, get_context("spawn")) as apart:
                    apart.submit(report, replace(trial, seconds=seconds or trial.seconds), *servers).result()


if __name__ == "__main__":
    main()
