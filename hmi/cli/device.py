"""The commands that talk straight to a device."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import TypeVar

import click

from devices.catalog import catalog_for, reference
from devices.catalog.banks import bank_of
from devices.catalog.items import Item
from devices.catalog.layout import Layout, format_ranges
from devices.drivers.base import Driver
from devices.drivers.reading import GOOD, ItemReading, read_item
from devices.drivers.target import Target
from devices.errors import DeviceError
from devices.links.link import OpenLink, unguarded
from devices.links.trace import TRACE_HEADER
from devices.parsing.names import parse_item
from devices.parsing.values import parse_value
from devices.writes.engine import WriteEngine
from devices.writes.lanes import WriteLane, lane_for
from devices.writes.record import WriteRecord, WriteStatus
from devices.writes.values import PointRef, WantedValue
from hmi.cli.common import json_option, print_json, print_table, takes_target
from hmi.cli.types import MODEL

T = TypeVar("T")

trace_option = click.option("--trace", is_flag=True, help="Print every byte on the wire to stderr.")


def _item_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--channel", "channels", type=int, multiple=True, metavar="N", help="May be repeated."),
        click.option("--area", type=int, metavar="N", help="A stored memory area instead of the running one."),
        click.option("--pattern", type=int, metavar="N", help="For a part of a stored program."),
        click.option("--segment", type=int, metavar="N", help="For a part of a stored program."),
        json_option,
        trace_option,
        click.argument("name", metavar="ITEM"),
    ):
        command = option(command)
    return command


def _find(target: Target, name: str, where: Mapping[str, int | None]) -> tuple[Item, int | None]:
    items = catalog_for(target.model)
    item = parse_item(name, items)
    return item, bank_of(items, item, **where)


def with_driver(target: Target, work: Callable[[Driver], Awaitable[T]], *, trace: bool = False) -> T:
    """Opens a link to the target, runs `work` with its driver, and closes the link."""

    async def run() -> T:
        link = OpenLink(target.endpoint)
        if trace:
            click.echo(TRACE_HEADER, err=True)
            link.trace.follower = lambda line: click.echo(line, err=True)
        driver = target.driver(link)
        try:
            await driver.layout_once_started()
            return await work(driver)
        finally:
            link.close()
            for remark in driver.notes():
                click.echo(f"Note: {remark}", err=True)

    return asyncio.run(run())


def print_layout(layout: Layout) -> None:
    rows = [(module.kind, module.address, format_ranges(module.channels)) for module in layout.modules]
    print_table(("Module", "Address", "Channels"), rows)


@click.command()
@click.argument("model", type=MODEL)
@json_option
@click.option("--markdown", is_flag=True, help="Print the full reference, as in the docs.")
def catalog(model: str, as_json: bool, markdown: bool) -> None:
    """List every data item of a model."""
    items = catalog_for(model)
    if markdown:
        click.echo(reference.markdown(items), nl=False)
    elif as_json:
        print_json([reference.record(item) for item in items])
    else:
        columns = ("key", "identifier", "address", "access", "module", "scope", "name")
        records = map(reference.record, items)
        print_table([column.title() for column in columns], ([record[c] for c in columns] for record in records))


@click.command()
@takes_target
@json_option
@trace_option
def scan(target: Target, as_json: bool, trace: bool) -> None:
    """Find a unit's modules and channels."""
    layout = with_driver(target, lambda driver: driver.layout(), trace=trace)
    if as_json:
        modules = [
            {"kind": module.kind, "address": module.address, "channels": module.channels} for module in layout.modules
        ]
        print_json({"modules": modules})
    else:
        print_layout(layout)


@click.command()
@takes_target
@_item_options
@click.option("--initial-mode", is_flag=True, help="Enter initial setting mode first, if the unit hides its settings.")
def read(
    target: Target,
    name: str,
    channels: Sequence[int],
    as_json: bool,
    trace: bool,
    initial_mode: bool,
    **where: int | None,
) -> None:
    """Read an item, by its key, RKC identifier or name."""
    item, bank = _find(target, name, where)

    async def fetch(driver: Driver) -> list[ItemReading]:
        if initial_mode:
            await driver.read_initial_settings(unguarded)
            driver.forget()
        return await read_item(driver, item, channels, bank)

    _print_readings(item, with_driver(target.for_one_command(writing=initial_mode), fetch, trace=trace), as_json)


@click.command()
@takes_target
@_item_options
@click.option("--value", "text", required=True, metavar="V")
def write(
    target: Target, name: str, text: str, channels: Sequence[int], as_json: bool, trace: bool, **where: int | None
) -> None:
    """Write an item once, and read it back."""
    item, bank = _find(target, name, where)
    target = target.for_one_command(writing=True)
    target.check_permitted(item)
    numbers: Sequence[int | None] = list(dict.fromkeys(channels)) or [None]
    wanted_values = [WantedValue(PointRef(item.key, number, bank), *parse_value(text, item)) for number in numbers]

    async def send(driver: Driver) -> list[ItemReading]:
        record = WriteRecord()
        lane = min(lane_for(driver.catalog, wanted_values), WriteLane.OPERATOR)
        try:
            await WriteEngine(driver).write_directly(wanted_values, record, lane)
        except DeviceError as failure:
            if any(outcome.status is WriteStatus.UNKNOWN for outcome in record.outcomes.values()):
                raise click.ClickException(f"The outcome is unknown. {failure}") from None
            raise
        outcomes = {wanted.ref.number: record.outcomes[wanted.ref] for wanted in wanted_values}
        for caveat in dict.fromkeys(outcome.caveat for outcome in outcomes.values() if outcome.caveat):
            click.echo(f"Note: {caveat}", err=True)
        return [ItemReading(number, outcome.after, outcome.words) for number, outcome in outcomes.items()]

    _print_readings(item, with_driver(target, send, trace=trace), as_json)


def _print_readings(item: Item, readings: list[ItemReading], as_json: bool) -> None:
    if as_json:
        values = [
            {"channel": reading.number, "value": reading.value}
            | ({} if reading.quality == GOOD else {"quality": reading.quality})
            for reading in readings
        ]
        print_json({"item": item.key, "values": values})
    else:
        print_table((item.scope.title(), item.name), ((reading.number, reading.words) for reading in readings))
