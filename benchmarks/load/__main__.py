from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import click

from benchmarks.load.report import report
from benchmarks.load.trial import Trial


@click.command()
@click.option("--postgres", metavar="URL", help="With --redis, plant mode is measured too, in a scratch database.")
@click.option("--redis", metavar="URL")
@click.option("--only", type=click.Choice(["pc", "plant"]), help="Measure one mode.")
@click.option("--seconds", default=120, show_default=True, help="Of each short trial.")
@click.option("--minutes", default=30.0, show_default=True, help="Of the trial with browsers and writes.")
def main(postgres: str | None, redis: str | None, only: str | None, seconds: int, minutes: float) -> None:
    if bool(postgres) != bool(redis) or (only == "plant" and not postgres):
        raise click.UsageError("Plant mode needs both --postgres and --redis.")
    trials = [Trial(16, 1, seconds), Trial(160, 1, seconds), Trial(64, 0.25, seconds), Trial(160, 1, 60 * minutes, 100)]
    for mode, servers in {"pc": (None, None), "plant": (postgres, redis)}.items():
        if only in (None, mode) and (mode == "pc" or postgres):
            # Django's settings are read once in a process.
            with ProcessPoolExecutor(1, get_context("spawn")) as apart:
                apart.submit(report, [trial for trial in trials if trial.seconds], *servers).result()


if __name__ == "__main__":
    main()
