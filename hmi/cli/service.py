"""`ondo service`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from hmi.cli.common import print_table
from hmi.cli.serve_options import serve_options
from hmi.runtime.environment import return_files_to_owner
from hmi.runtime.errors import BadEnvironment
from hmi.runtime.service_record import AS_ADMINISTRATOR, ServiceRecord
from hmi.service import installation
from hmi.service.manager import ServiceManager, this_computers_manager
from hmi.service.steps import ServiceStep
from hmi.web.options import ServeOptions

_dry_run = click.option("--dry-run", is_flag=True, help="Print what would be done, and do nothing.")


@click.group()
def service() -> None:
    """Run Ondo as a service, from when the computer starts."""


@service.command()
@serve_options
@click.option("--data", type=click.Path(path_type=Path, readable=False), envvar="ONDO_DATA", help="The data folder.")
@_dry_run
def install(options: ServeOptions, data: Path | None, dry_run: bool) -> None:
    """Install `ondo serve` with these options as a service, and start it."""
    if not options.port:
        raise click.UsageError("A service needs a port of its own, not 0.")
    if options.certificate:
        from hmi.web.tls import check_pair, validity_warning

        check_pair(options.certificate, options.key or options.certificate)
        if warning := validity_warning(options.certificate):
            click.echo(warning, err=True)
    record = ServiceRecord(installation.choose_data_folder(data), options.arguments, options.url)
    left_behind = installation.site_left_behind(record.data_folder)
    with _starting_again_after_a_failure():
        done = _take_steps(lambda manager: installation.install(manager, record, options), dry_run=dry_run)
    if left_behind:
        click.echo(f"\n{record.data_folder} already holds a site, so the one in {left_behind} is not copied or served.")
    if done:
        click.echo("\n" + "\n".join(options.directions(record.data_folder)))
        click.echo(f"Its log is {record.log_file}")
        click.echo(f"Run other commands {AS_ADMINISTRATOR} to reach it, such as: ondo user add NAME --role admin")
        return_files_to_owner(record.data_folder)


@service.command()
@_dry_run
def start(dry_run: bool) -> None:
    """Start it, and wait until it answers."""
    record = _installed()
    _take_steps(lambda manager: [installation.start(manager, record)], dry_run=dry_run)


@service.command()
@_dry_run
def stop(dry_run: bool) -> None:
    """Stop it, until it is started again or the computer is."""
    _installed()
    _take_steps(lambda manager: [manager.stop()], dry_run=dry_run)


@service.command()
@_dry_run
def remove(dry_run: bool) -> None:
    """Stop and remove the service. Its data folder stays."""
    record = _installed()
    if _take_steps(installation.remove, dry_run=dry_run):
        click.echo(f"\nThe site is still in {record.data_folder}. To use it, set ONDO_DATA or install with --data.")


@service.command()
def status() -> None:
    """Say whether it runs and answers. The exit status is 0 only if it does."""
    record = _installed()
    running = this_computers_manager().is_running()
    answering = running and installation.answers(record)
    if answering:
        state = "running"
    elif running:
        state = "running, but not answering"
    else:
        state = "stopped"
    facts = {"Service": state, "Address": record.url, "Data": record.data_folder, "Log": record.log_file}
    print_table((), facts.items())
    if not answering:
        raise click.ClickException("\n  ".join([f"The service is {state}.", *installation.last_log_lines(record)]))


@contextmanager
def _starting_again_after_a_failure() -> Iterator[None]:
    """Restarts the service if a failed change has left it stopped.

    A refused change of options must not leave the plant unscanned.
    """
    manager = this_computers_manager()
    was_running = manager.is_running()
    try:
        yield
    except (BadEnvironment, click.ClickException):
        if was_running and not manager.is_running():
            click.echo("- Start the service again, since the change failed")
            manager.start().perform()
        raise


def _installed() -> ServiceRecord:
    if (record := ServiceRecord.load()) is None:
        raise click.ClickException("No Ondo service is installed. Install one with: ondo service install")
    return record


def _take_steps(plan: Callable[[ServiceManager], list[ServiceStep]], *, dry_run: bool) -> bool:
    """Performs the steps of a plan, or in a dry run prints them. Says whether anything was done."""
    manager = this_computers_manager()
    if dry_run:
        click.echo("Nothing is changed. Without --dry-run, these steps would be taken:")
    else:
        manager.check_may_change()
    for step in plan(manager):
        click.echo(f"- {step.description}")
        if dry_run:
            click.echo(step.detail.rstrip(), nl=bool(step.detail))
            continue
        try:
            step.perform()
        except OSError as error:
            raise click.ClickException(f"That step failed: {error}") from None
    return not dry_run
