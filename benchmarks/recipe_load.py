"""How many requests a load of a whole memory area takes, through the real scanner."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any
from unittest.mock import patch

import click
from tabulate import tabulate

from benchmarks.sites import add_unit, scratch_site, wait_for
from devices.links.endpoint import Endpoint, Scheme
from devices.simulator.families.com_me import ComMe
from devices.simulator.running import running
from devices.simulator.wires.wire import Wire

_CHANNELS = range(1, 65)
_AREA = 5


@click.command()
def main() -> None:
    with scratch_site():
        rows = [asyncio.run(_measure(heat_cool)) for heat_cool in (False, True)]
    click.echo(tabulate(rows, ("Loops", "Items", "Values", "Preview", "Check, write and verify")))


async def _measure(heat_cool: bool) -> tuple[object, ...]:
    from devices.scanning.scanner import Scanner

    device = ComMe.example("Z-TIO:0-15")
    for event in (3, 4):
        device.set(f"ev{event}_type", 1)
    for channel in _CHANNELS[::2] if heat_cool else ():
        device.set("control_action", 2, channel)
    wire = Wire([device], Endpoint(Scheme.MODBUS_TCP, "127.0.0.1", 0))
    async with running(wire) as url:
        scanning = asyncio.create_task(Scanner(lambda report: None).run())
        try:
            return await asyncio.to_thread(_load, wire, url, "32 heat/cool pairs" if heat_cool else "64 heating")
        finally:
            scanning.cancel()
            await asyncio.wait([scanning])


def _load(wire: Wire, url: str, name: str) -> tuple[object, ...]:
    from django.contrib.auth.models import User

    from devices import inventory
    from devices.commands.rights import Actor
    from devices.links import link
    from devices.models import Unit
    from hmi.accounts.roles import set_roles
    from hmi.loads import loading
    from hmi.loads.results import LoadStatus
    from hmi.models import Load, Recipe
    from hmi.models.recipe_values import Slot, Value
    from hmi.recipes import library, recipe_loads

    (device,), (user, _) = wire.devices, User.objects.get_or_create(username="manager")
    set_roles(user, ["recipe_manager"])
    unit = add_unit(name.replace("/", "-"), url, "3600")
    wait_for(Unit.objects.filter(pk=unit.pk).exclude(last_readings={}).exists)
    unit = Unit.objects.get(pk=unit.pk)
    slots = [Slot(channel, item.key) for item in device.catalog if item.in_area for channel in _CHANNELS]
    # Manual reset exists wherever P does, once I is 0.
    fitted = [
        s for s in slots if not device.point("p" if s.item == "manual_reset" else s.item, s.channel, _AREA).absence
    ]
    values = [Value(slot, Decimal({"i": 0, "response": 1}.get(slot.item, 7))) for slot in fitted]
    version = library.save_version(Recipe(name=name), {unit: values}, user)

    def requests_until(state: str) -> int:
        wait_for(lambda: LoadStatus.of(Load.objects.get(pk=load.pk)).state == state)
        count, counted[:] = len(counted), []
        return count

    counted: list[object] = []
    with _counting(link.OpenLink, counted):
        load = loading.preview(*recipe_loads.draft_recipe_load(version, _AREA), Actor(user, "benchmark"))
        preview = requests_until("ready")
        loading.start(load, Actor(user, "benchmark"), live=False)
        written = requests_until("done")
    if wrong := [value for value in values if device.get(value.slot.item, value.slot.channel, _AREA) != value.value]:
        raise click.ClickException(f"The device does not hold {wrong[0]}.")
    inventory.remove_unit(unit)
    return name, len({slot.item for slot in fitted}), len(values), preview, written


@contextmanager
def _counting(link: Any, counted: list[object]) -> Iterator[None]:
    """Every request but those of the poll's own task, which are the scans."""
    exchange = link.exchange

    async def counting(self: Any, dialogue: Any, **options: Any) -> Any:
        task: Any = asyncio.current_task()
        if task.get_name() != "Poller._poll":
            counted.append(dialogue)
        return await exchange(self, dialogue, **options)

    with patch.object(link, "exchange", counting):
        yield


if __name__ == "__main__":
    main()
