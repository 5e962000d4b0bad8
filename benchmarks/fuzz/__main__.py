"""With atheris if it can be imported, and otherwise by seeded mutation."""

import faulthandler
import logging
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import click

from benchmarks.sites import scratch_site

_MODULES = {
    **dict.fromkeys(("rkc", "recipe", "workbook", "ods", "xls", "typed", "snapshot"), "files"),
    **dict.fromkeys(("chunks", "rollups", "journal"), "history"),
    "backup": "backups",
}
_HANG_SECONDS = 20
_MOST_MEMORY = 3 * 2**30


class Trial:
    """A check raises for whatever is wrong. The shortest input is kept for each place that raised."""

    def __init__(self, check: Callable[[bytes], None], seconds: float) -> None:
        self.executions = 0
        self.findings: dict[str, bytes] = {}
        self._check = check
        self._deadline = time.monotonic() + seconds

    def goes_on_after(self, data: bytes) -> bool:
        self.executions += 1
        faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
        try:
            self._check(data)
        except Exception as error:
            *_, last = (frame for frame in traceback.extract_tb(error.__traceback__) if "-packages" not in frame[0])
            where = f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno} ({last.line})"
            self.findings[where] = min(data, self.findings.get(where, data), key=len)
        faulthandler.cancel_dump_traceback_later()
        return time.monotonic() < self._deadline

    def report(self, title: str) -> int:
        click.echo(f"{title}: {self.executions:,} executions, {len(self.findings)} findings")
        for where, data in self.findings.items():
            click.echo(f"{where}\n    {data!r}")
        return int(bool(self.findings))


def mutations(seeds: Sequence[bytes], random: Random) -> Iterator[bytes]:
    yield from seeds
    while True:
        data = bytearray(random.choice(seeds))
        for _ in range(random.randint(1, 4)):
            at, size, other = random.randint(0, len(data)), random.choice((1, 1, 1, 2, 4, 16)), random.choice(seeds)
            piece = other[random.randrange(len(other)) :][:size]
            new = random.choice((b"", random.randbytes(size), b"\xff" * size, bytes(size), piece))
            data[at : at + random.choice((0, size, size))] = new
        yield bytes(data)


@click.command(help=__doc__)
@click.argument("target", type=click.Choice(list(_MODULES)))
@click.option("--seconds", default=60.0, show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(target: str, seconds: float, seed: int) -> None:
    with ExitStack() as stack:
        stack.enter_context(scratch_site())
        logging.disable()
        seeds, check = getattr(import_module(f"benchmarks.fuzz.{_MODULES[target]}"), target)()
        atheris = import_module("atheris") if find_spec("atheris") else None
        for name, module in list(sys.modules.items()) if atheris else ():
            if name.startswith(("devices.protocols", "historian.samples", "hmi.recipes", "hmi.backups")):
                _instrument(vars(module), name, import_module("atheris").instrument_func)
        _limit_memory()
        trial = Trial(check, seconds)
        if atheris is None:
            all(map(trial.goes_on_after, mutations(seeds, Random(seed))))
            sys.exit(trial.report(f"{target}, by seeded mutation"))

        def one_input(data: bytes) -> None:
            if not trial.goes_on_after(data):
                # libFuzzer never returns.
                status = trial.report(f"{target}, with atheris")
                stack.close()
                os._exit(status)

        corpus = Path(stack.enter_context(TemporaryDirectory()))
        for number, data in enumerate(seeds):
            (corpus / str(number)).write_bytes(data)
        atheris.Setup(["fuzz", str(corpus), f"-seed={seed}", "-verbosity=0", "-rss_limit_mb=1024"], one_input)
        atheris.Fuzz()


def _instrument(members: dict[str, object], module: str, instrument: Callable[[object], object]) -> None:
    """Atheris's import hook comes too late for what Django has loaded, and `instrument_all` is slow."""
    for member in members.values():
        if getattr(member, "__module__", None) == module:
            if isinstance(member, type):
                _instrument(dict(vars(member)), module, instrument)
            elif hasattr(member, "__code__"):
                instrument(member)


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))


if __name__ == "__main__":
    main()
