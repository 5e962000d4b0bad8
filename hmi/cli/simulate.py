"""`ondo simulate`."""

import asyncio
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

import click

from devices.catalog import catalog_for
from devices.errors import DeviceError
from devices.links.endpoint import Endpoint, Scheme
from devices.simulator.families.srx_plc import side_by_side
from devices.simulator.faults import FAULT_HELP, inject
from devices.simulator.quirks import MEANINGS, Quirk
from devices.simulator.running import device_class, running
from devices.simulator.wires.gateway import Gateway
from devices.simulator.wires.wire import Wire
from hmi.cli.types import HOST, MODEL
from hmi.runtime import event_loop
from hmi.runtime.output import queue_output

_QUIRK_HELP = "\n".join(f"  {quirk:28}{meaning}" for quirk, meaning in MEANINGS.items())


@click.command(
    epilog=f"\b\nFaults, to give with --fault or to type while it runs:\n{FAULT_HELP}\n\n"
    f"\b\nQuirks, each another way to read the manual:\n{_QUIRK_HELP}"
)
@click.argument("model", type=MODEL)
@click.option("--protocol", type=click.Choice([scheme.value for scheme in Scheme]), help="Default: the model's usual.")
@click.option("--host", type=HOST, default="127.0.0.1", show_default=True)
@click.option("--port", type=click.IntRange(0, 65535), default=5020, show_default=True, help="0 is any free port.")
@click.option("--pty", default="", metavar="PATH", help="Make PATH a link to the pty of a serial protocol.")
@click.option("--baud", type=click.IntRange(2400, 115200), default=19200, show_default=True)
@click.option("--address", "addresses", type=click.IntRange(0, 255), multiple=True, help="Repeat for more units.")
@click.option("--modules", metavar="LIST", help="Such as Z-TIO:0-3,Z-TIO:5/2,Z-CT:0 (KIND:SWITCH[/CHANNELS]).")
@click.option("--factory", is_flag=True, help="Start with factory settings, in STOP, instead of running.")
@click.option("--paced", is_flag=True, help="Send bytes no faster than a serial line would.")
@click.option("--echo", is_flag=True, help="Repeat the host's bytes, as a two-wire adapter may.")
@click.option("--gateway", is_flag=True, help="Put the units on a serial line behind a Modbus/TCP gateway.")
@click.option("--quiet-gateway", is_flag=True, help="The same, with one that sends nothing for a silent unit.")
@click.option(
    "--quirk",
    "quirks",
    type=click.Choice([quirk.value for quirk in Quirk]),
    multiple=True,
    metavar="QUIRK",
    help="May be repeated.",
)
@click.option("--fault", "faults", multiple=True, metavar="FAULT", help="Such as burnout:3. May be repeated.")
def simulate(
    model: str,
    protocol: str | None,
    host: str,
    port: int,
    pty: str,
    baud: int,
    addresses: Sequence[int],
    modules: str | None,
    factory: bool,
    paced: bool,
    echo: bool,
    gateway: bool,
    quiet_gateway: bool,
    quirks: Sequence[str],
    faults: Sequence[str],
) -> None:
    """Run a simulated unit until interrupted."""
    family = device_class(model)
    make = family.build if factory else family.example
    devices = [make(modules, address=address) for address in dict.fromkeys(addresses or [0])]
    if impossible := sorted(set(quirks) - family.possible_quirks):
        possible = ", ".join(sorted(family.possible_quirks))
        raise click.UsageError(f"{model} has no quirk {impossible[0]}. It has {possible}.")
    for device in devices:
        device.quirks = set(map(Quirk, quirks))
    through = Gateway(reports_silence=not quiet_gateway) if gateway or quiet_gateway else None
    scheme = Scheme(protocol or (Scheme.MODBUS_TCP if through else family.schemes[0]))
    endpoint = Endpoint(scheme, host, port, baud) if scheme.on_socket else Endpoint(scheme, pty, baud=baud)
    if scheme is Scheme.MELSEC and scheme in family.schemes:
        side_by_side(devices)
    wire = Wire(devices, endpoint, paced=paced, echo=echo, gateway=through)
    for fault in faults:
        inject(wire, devices[0], fault)

    async def run() -> None:
        async with running(wire) as url:
            click.echo(f"Simulating {catalog_for(model).title} at {url}")
            other_partners = wire.plc.partners[1:] if wire.plc else []
            for partner in other_partners:
                click.echo(f"and another at {url.partition('?')[0]}?{partner.query}")
            click.echo("Type a fault such as `burnout 1`, or `clear`. Ctrl+C ends it.")
            on_each_input_line(lambda text: inject(wire, devices[0], text))
            await _terminated()

    queue_output()
    with suppress(KeyboardInterrupt):
        event_loop.run(run())


def on_each_input_line(handle: Callable[[str], None]) -> None:
    """Passes each line of standard input to `handle`, on the running loop."""
    loop = asyncio.get_running_loop()

    def answer(text: str) -> None:
        try:
            handle(text)
            click.echo(f"Done: {text}")
        except DeviceError as mistake:
            click.echo(str(mistake), err=True)

    def listen() -> None:
        # Unbuffered, since a daemon thread that holds the lock of sys.stdin aborts the interpreter's exit.
        with suppress(OSError, RuntimeError, ValueError), open(sys.stdin.fileno(), "rb", 0, closefd=False) as lines:
            for line in lines:
                if text := line.decode(errors="replace").strip():
                    loop.call_soon_threadsafe(answer, text)

    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or reading would suspend a background job
    if sys.stdin:
        threading.Thread(target=listen, name="orders", daemon=True).start()


async def _terminated() -> None:
    stop = asyncio.Event()
    with suppress(NotImplementedError):  # Windows
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    await stop.wait()
