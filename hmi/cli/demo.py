"""`ondo demo`."""

import os
import socket
from contextlib import AsyncExitStack

import click
from tabulate import tabulate

from devices.simulator.faults import FAULT_HELP, inject
from devices.simulator.running import running
from devices.simulator.wires.wire import Wire
from hmi.cli.serve import only_server, run_until_stopped
from hmi.cli.serve_options import DEFAULT_PORT, PORT
from hmi.cli.simulate import on_each_input_line
from hmi.cli.site import open_site
from hmi.demo.plant import DEMO_UNITS
from hmi.runtime.environment import SIMULATED_MARKER, data_folder, own_data_folder
from hmi.runtime.output import queue_output
from hmi.web.options import ServeOptions
from hmi.web.server import Server


@click.command(epilog=f"\b\nFaults to type while it runs, after a unit's name or for the first unit:\n{FAULT_HELP}")
@click.option("--port", type=PORT, default=DEFAULT_PORT, show_default=True)
def demo(port: int) -> None:
    """Run Ondo on a simulated plant, apart from any real one."""
    queue_output()
    with ServeOptions("127.0.0.1", port).listen() as listener:
        _move_to_the_demo_folder()
        with open_site(), only_server():
            run_until_stopped(_run(listener))


def _move_to_the_demo_folder() -> None:
    os.environ["ONDO_DATA"] = str(own_data_folder() / "demo")
    (data_folder() / SIMULATED_MARKER).touch()
    for of_the_real_plant in ("DATABASE_URL", "REDIS_URL", "ONDO_SECRET_KEY"):
        os.environ.pop(of_the_real_plant, None)


async def _run(listener: socket.socket) -> None:
    from devices.db.thread import DatabaseThread
    from hmi.demo import past, recipes, site

    click.echo("Starting the simulated plant. The first time, it also simulates the last few days.")
    wires = {demo_unit: demo_unit.wire() for demo_unit in DEMO_UNITS}
    async with AsyncExitStack() as stack:
        database = DatabaseThread("the demo")
        stack.push_async_callback(database.close)
        for demo_unit, wire in wires.items():
            recording = past.simulate_last_hours(wire.devices[0], demo_unit.acts)
            await database(site.connect, demo_unit, await stack.enter_async_context(running(wire)), recording)
        logins = await database(site.new_logins)
        await database(recipes.stock_the_library)
        on_each_input_line(
            lambda line: _inject({demo_unit.name.lower(): wire for demo_unit, wire in wires.items()}, line)
        )
        address = ServeOptions(*listener.getsockname()).url
        await Server(listener, lambda: _welcome(address, logins)).serve_until_stopped()


def _inject(wires: dict[str, Wire], line: str) -> None:
    first, _, rest = line.lower().partition(" ")
    if first in wires:
        wire = wires[first]
        fault = rest
    else:
        wire = next(iter(wires.values()))
        fault = line
    inject(wire, wire.devices[0], fault)


def _welcome(address: str, logins: dict[str, str]) -> None:
    table = tabulate(logins.items(), ("Login", "Password"), disable_numparse=True)
    click.echo(
        f"\nOndo's demo is at {address}\n\n{table}\n\n"
        f"Everything in it is simulated, and its data stays in {os.environ['ONDO_DATA']}\n"
        "Type a fault such as `burnout 3` or `link-loss`, and `clear` to mend it. Ctrl+C ends the demo."
    )
