"""How long units go unscanned when a worker fails, and what sick devices cost the healthy ones."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import pairwise
from socketserver import ThreadingTCPServer

import click

from benchmarks.plant import plant
from benchmarks.sites import add_unit, process, scan_times, scratch_site, wait_for

_UNITS = 32
_PERIOD = 0.25
_ROUNDS = 3
_SICK_OF_EACH_KIND = 8
_SICK_SECONDS = 30


@click.command()
@click.option("--postgres", metavar="URL", required=True, help="A server on which a scratch database may be made.")
@click.option("--redis", metavar="URL", required=True)
def main(postgres: str, redis: str) -> None:
    with scratch_site(postgres, redis), plant(_UNITS) as machines, ExitStack() as stack:
        from devices.models import Link

        def shared_by(workers: int) -> bool:
            owners = list(Link.objects.values_list("owner", flat=True))
            return "" not in owners and {owners.count(owner) for owner in owners} == {_UNITS // workers}

        def longest_gap(since: float) -> float:
            time.sleep(4)
            return max(b - a for unit in units for a, b in pairwise([*scan_times(unit, since - 2), time.time() - 1]))

        units = [add_unit(f"Unit {port}", f"modbus-tcp://127.0.0.1:{port}", str(_PERIOD)) for port in machines.ports]
        stack.enter_context(process("hmi", "worker", "scan", "--name", "steady"))
        wait_for(lambda: all(scan_times(unit, time.time() - 5) for unit in units))
        gaps: dict[str, list[float]] = {}
        for blow in [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP] * _ROUNDS:
            with process("hmi", "worker", "scan", "--name", "victim") as victim:
                started = time.time()
                wait_for(lambda: shared_by(2))
                gaps.setdefault("A new worker takes its share", []).append(longest_gap(started))
                struck = time.time()
                victim.send_signal(blow)
                wait_for(lambda: shared_by(1))
                gaps.setdefault(blow.name, []).append(longest_gap(struck))
                victim.kill()
        for event, seconds in gaps.items():
            click.echo(
                f"{event}: the longest time between two stored scans was {max(seconds):.1f} s in {len(seconds)} tries"
            )

        for n, ailment in enumerate([_dribble, _babble, _hang_up] * _SICK_OF_EACH_KIND):
            add_unit(f"Sick {n}", f"modbus-tcp://127.0.0.1:{_serve(ailment)}", str(_PERIOD))
        time.sleep(2)
        started = time.time()
        time.sleep(_SICK_SECONDS + 2)
        made = sum(len(scan_times(unit, started, started + _SICK_SECONDS)) for unit in units)
        click.echo(
            f"Beside sick devices, healthy ones made {made * _PERIOD / _SICK_SECONDS / _UNITS:.2%} of their scans"
        )


def _serve(ailment: Callable[[socket.socket], None]) -> int:
    def handle(connection: socket.socket, *_: object) -> None:
        with suppress(OSError):
            ailment(connection)

    server = ThreadingTCPServer(("127.0.0.1", 0), handle)  # type: ignore[arg-type]
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.server_address[1]


def _dribble(connection: socket.socket) -> None:
    for byte in connection.recv(100):
        connection.send(bytes([byte]))
        time.sleep(0.3)


def _babble(connection: socket.socket) -> None:
    while True:
        connection.sendall(os.urandom(65_536))


def _hang_up(connection: socket.socket) -> None:
    connection.recv(100)


if __name__ == "__main__":
    main()
