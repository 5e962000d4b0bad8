"""`ondo unit`."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import click

from devices.drivers.check_report import CheckReport
from devices.drivers.families.srx_plc.options import block_of
from devices.drivers.target import Target
from devices.messages import Message
from devices.parsing.durations import parse_duration
from hmi.cli.check import report_option, show_and_save
from hmi.cli.common import family_options, json_option, print_table, stated_options, takes_target, typed_url
from hmi.cli.device import print_layout
from hmi.cli.site import opens_site

if TYPE_CHECKING:
    from devices.models import Unit

_worker_option = click.option("--worker", metavar="NAME", help="The only scan worker that may take this link.")


@click.group()
def unit() -> None:
    """Add, change and remove units. A running Ondo follows within seconds."""


@unit.command()
@takes_target
@click.option("--name", required=True, help="Free text, without a slash.")
@click.option("--period", default="1", show_default=True, metavar="SECONDS")
@_worker_option
@opens_site
def add(target: Target, name: str, period: str, worker: str | None) -> None:
    """Discover a unit's modules and channels, and start polling it."""
    from devices.commissioning import commission
    from hmi.accounts.audit import record_change

    added = commission(name, target, parse_duration(period, "s"), worker or "")
    record_change(None, Message("Unit {unit}", unit=added), "", added.summary)
    print_layout(added.layout)
    click.echo(f"\nAdded {added} with {added.loops().count()} loops.")
    for remark in added.remarks.splitlines():
        click.echo(f"Note: {remark}", err=True)


@unit.command("list")
@opens_site
def list_units() -> None:
    """List the units."""
    from devices.models import Unit

    units = Unit.objects.in_service().select_related("link")
    rows = [(u.name, u.model, u.link.url, _where(u), _seconds(u.period), u.loops().count(), u.remarks) for u in units]
    print_table(("Unit", "Model", "Link", "Address", "Period", "Loops", "Remarks"), rows)


@unit.command("edit")
@click.argument("current", metavar="NAME")
@click.option("--name")
@click.option("--url")
@click.option("--address", type=int, metavar="SWITCH")
@click.option("--period", metavar="SECONDS")
@family_options
@_worker_option
@click.option("--forget-missing", is_flag=True, help="Drop modules that have been taken out for good.")
@opens_site
def edit_unit(
    current: str,
    name: str | None,
    url: str | None,
    address: int | None,
    period: str | None,
    decimals: str | None,
    pairs: Sequence[str],
    worker: str | None,
    forget_missing: bool,
) -> None:
    """Change a unit. It keeps its zone names and its history. An empty option is taken away."""
    from devices import inventory
    from devices.commissioning import beside_its_neighbours
    from hmi.accounts.audit import record_change

    edited = _find(current)
    before = edited.summary
    target = edited.target
    options = {key: text for key, text in {**target.options, **stated_options(pairs, decimals)}.items() if text}
    target = replace(
        target,
        url=typed_url(url, target.model) if url else target.url,
        address=target.address if address is None else address,
        options=options,
    )
    inventory.save_unit(
        edited,
        name=edited.name if name is None else name,
        target=beside_its_neighbours(target, edited),
        period=edited.period if period is None else parse_duration(period, "s"),
        worker=edited.link.worker if worker is None else worker,
    )
    record_change(None, Message("Unit {unit}", unit=current), before, edited.summary)
    if forget_missing:
        dropped = inventory.accept_changes(edited)
        record_change(None, Message("Unit {unit}: missing channels", unit=edited), dropped, 0)
        click.echo(f"Dropped {dropped} missing channels.")
    click.echo(f"Saved {edited}.")


@unit.command()
@click.argument("name")
@opens_site
def remove(name: str) -> None:
    """Stop polling a unit. Its history and its audit trail stay."""
    from devices.inventory import remove_unit
    from hmi.accounts.audit import record_change

    removed = _find(name)
    remove_unit(removed)
    record_change(None, Message("Unit {unit}", unit=name), removed.summary, "removed")
    click.echo(f"Removed {name}.")


@unit.command()
@click.argument("name")
@opens_site
def trace(name: str) -> None:
    """Print the counters and the last bytes of a unit's link, from the running scanner."""
    from devices.commissioning import fetch_trace

    link = fetch_trace(_find(name).link)
    header, _, lines = link.trace.partition("\n")
    click.echo("\n".join([header, f"# {link.url}", *(f"# {key}: {n}" for key, n in link.statistics.items()), lines]))


@unit.command("check")
@click.argument("name")
@report_option
@json_option
@opens_site
def check_unit(name: str, path: Path | None, as_json: bool) -> None:
    """Do what `ondo check` does, through the running scanner."""
    from devices.commands.submit import request_task
    from devices.commissioning import finish_task
    from devices.models import BulkRead

    checked = _find(name)
    task = finish_task(checked, lambda: request_task(checked, BulkRead.Purpose.CHECK))
    show_and_save(CheckReport.from_json(task.report), path, as_json=as_json)


@unit.command("read-initial-settings")
@click.argument("name")
@opens_site
def read_initial_settings(name: str) -> None:
    """Read the settings that an SRV or SRX hides outside initial setting mode. It must be in STOP."""
    from devices.commissioning import finish_task
    from hmi.accounts.unit_actions import request_initial_settings

    found = _find(name)
    finish_task(found, lambda: request_initial_settings(found, None))
    click.echo(f"Ondo has the initial settings of {name}.")


@unit.command("power-cycled")
@click.argument("name")
@opens_site
def power_cycled(name: str) -> None:
    """Say that an SRV or SRX has been switched off and on since its input was changed."""
    from hmi.accounts.unit_actions import state_power_cycle

    state_power_cycle(_find(name), None)
    click.echo(f"The inputs of {name} are taken to be as they are set.")


def _find(name: str) -> "Unit":
    from devices.models import Unit

    if found := Unit.objects.in_service().filter(name=name).first():
        return found
    raise click.ClickException(f"There is no unit named {name!r}. See `ondo unit list`.")


def _where(unit: "Unit") -> object:
    return block_of(unit.options) if unit.target.through_a_plc else unit.address


def _seconds(period: Decimal) -> str:
    return f"{period.normalize():f} s"
