"""`ondo check`."""

import asyncio
import time
from dataclasses import replace
from pathlib import Path

import click

from devices.drivers.check import SECONDS, check_unit
from devices.drivers.check_report import CheckReport
from devices.drivers.target import Target
from devices.links.link import OpenLink, no_writes
from hmi.cli.common import check_file_place, json_option, new_file, print_json, takes_target
from hmi.cli.types import WholeDuration

# Long enough to measure a reply that the usual timeout would miss.
_LEAST_TIMEOUT = 1.5
_PROGRESS_SECONDS = 15


def _checked_first(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """A mistake in the path must not cost the trace of a whole check."""
    if path:
        check_file_place(path)
    return path


report_option = click.option(
    "--report",
    "path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=_checked_first,
    help="Default: ondo-check-DATE-TIME.txt here.",
)


@click.command()
@takes_target
@click.option(
    "--seconds", type=WholeDuration("s", 0, 3600), default=SECONDS, show_default=True, help="How long to scan."
)
@report_option
@json_option
def check(target: Target, seconds: int, path: Path | None, as_json: bool) -> None:
    """Try a unit and its line by reading alone, say what fits, and save a report."""
    endpoint = target.endpoint

    async def run() -> CheckReport:
        link = OpenLink(replace(endpoint, stated_timeout=max(endpoint.timeout, _LEAST_TIMEOUT)), no_writes)
        progress = asyncio.create_task(_show_progress(link))
        try:
            return await check_unit(target.driver(link).reading_only(), seconds=seconds, usual_timeout=endpoint.timeout)
        finally:
            progress.cancel()
            link.close()

    click.echo(f"Reading {endpoint} for at least {seconds} s. Nothing is written.", err=True)
    show_and_save(asyncio.run(run()), path, as_json=as_json)


async def _show_progress(link: OpenLink) -> None:
    while True:
        await asyncio.sleep(_PROGRESS_SECONDS)
        click.echo(f"Still reading, after {link.counters.requests} requests.", err=True)


def show_and_save(report: CheckReport, path: Path | None, *, as_json: bool) -> None:
    path = path or Path(f"ondo-check-{time.strftime('%Y%m%d-%H%M%S')}.txt")
    if str(path) != "-":
        print_json(report.in_english()) if as_json else click.echo(report.summary() + "\n")
    with new_file(path) as file:
        file.write(report.text().encode())
    if str(path) != "-":
        click.echo(f"The report, with the wire trace, is in {path}.", err=True)
    if report.problem:
        raise click.ClickException(report.problem)
