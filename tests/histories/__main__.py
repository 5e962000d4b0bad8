"""Runs random histories against the real write path: python -m tests.histories --help"""

import os
import sys
import time
from collections import Counter
from contextlib import nullcontext

import click

from benchmarks.sites import scratch_site
from tests.histories.script import history_for


@click.command()
@click.option("--seed", default=0, show_default=True, help="That of the first history. The others count on from it.")
@click.option("--count", default=1000, show_default=True)
@click.option("--minutes", type=float, help="Stop after this long, whatever the count.")
@click.option("--put-back", metavar="FAULT", help="Run with one of the faults in put_back.py.")
@click.option("--most-failures", default=1, show_default=True)
def main(seed, count, minutes, put_back, most_failures):
    os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"
    with scratch_site():
        from tests.histories.put_back import FAULTS
        from tests.histories.running import broken_promise, shrunk
        from tests.histories.virtual import MemoryDatabase

        started, routes, failures = time.monotonic(), Counter(), 0
        with MemoryDatabase().in_use() as database, FAULTS[put_back]() if put_back else nullcontext():
            for each in range(seed, seed + count):
                history = history_for(each)
                routes[history.route] += 1
                if broken_promise(history, database):
                    failures += 1
                    history = shrunk(history, database)
                    number, words = broken_promise(history, database)
                    click.echo(f"Seed {each} breaks promise {number}. {words}\n{history}\n")
                if failures == most_failures or (minutes and time.monotonic() - started > 60 * minutes):
                    break
    click.echo(f"{routes.total()} histories in {time.monotonic() - started:.0f} s, {failures} failed. {dict(routes)}")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
