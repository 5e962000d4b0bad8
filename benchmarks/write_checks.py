"""How many replies a COM-ME of 64 loops gives on the RKC protocol before one SV is sent, through the real scanner."""

import asyncio

import click
from tabulate import tabulate

from benchmarks.sites import add_unit, scratch_site, wait_for
from devices.links.endpoint import Endpoint, Scheme
from devices.protocols import rkc
from devices.simulator.families.com_me import ComMe
from devices.simulator.running import running
from devices.simulator.wires.wire import Wire

_CHANNELS = (1, 32, 64)


@click.command()
def main() -> None:
    with scratch_site():
        rows = [
            (state, *(asyncio.run(_measure(run, channel)) for channel in _CHANNELS))
            for state, run in (("RUN", 1), ("STOP", 0))
        ]
    click.echo(tabulate(rows, ("Unit in", *(f"Channel {channel}" for channel in _CHANNELS))))


async def _measure(run: int, channel: int) -> int:
    from devices.scanning.scanner import Scanner

    device = ComMe.example("Z-TIO:0-15")
    device.set("run", run)
    wire = Wire([device], Endpoint(Scheme("rkc+tcp"), "127.0.0.1", 0))
    async with running(wire) as url:
        scanning = asyncio.create_task(Scanner(lambda report: None).run())
        try:
            return await asyncio.to_thread(_replies_before_the_write, wire, url, f"Unit {run}-{channel}", channel)
        finally:
            scanning.cancel()
            await asyncio.wait([scanning])


def _replies_before_the_write(wire: Wire, url: str, name: str, channel: int) -> int:
    from django.contrib.auth.models import User

    from devices import inventory
    from devices.commands.rights import Actor
    from devices.commands.single import WriteRequest, submit
    from devices.models import Command, Unit
    from hmi.accounts.roles import set_roles

    user, _ = User.objects.get_or_create(username="operator")
    set_roles(user, ["operator"])
    unit = add_unit(name, url, "3600")  # so that no scan is counted
    wait_for(Unit.objects.filter(pk=unit.pk).exclude(last_readings={}).exists)
    wire.requests.clear()
    command = submit(WriteRequest(name, "sv", "123.4", channel), Actor(user, "benchmark"))
    wait_for(Command.objects.filter(pk=command.pk, state=Command.State.CONFIRMED).exists)
    inventory.remove_unit(unit)
    # A poll ends in ENQ, and ACK asks for its next block. Only a write has STX.
    before, _, _ = b"".join(wire.requests).partition(rkc.STX)
    return before.count(rkc.ENQ) + before.count(rkc.ACK)


if __name__ == "__main__":
    main()
