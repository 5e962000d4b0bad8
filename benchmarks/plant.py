"""Full COM-ME units in a process of their own, cheap enough that one core can serve hundreds.

One simulated unit is stepped, and every port answers from a copy of its registers that is renewed as it changes.
"""

import asyncio
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.sites import process, wait_for
from devices.simulator.families.com_me import ComMe
from hmi.runtime import event_loop, open_files

_HEADER = struct.Struct(">HHHB")
_READ = 3
_PVS = range(0x01FC, 0x023C)
_SV, _SV_MONITOR = (ComMe.catalog[key].register or 0 for key in ("sv", "sv_monitor"))


class Plant:
    """The benchmark's handle on that process, by files in a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        wait_for((folder / "ports").exists)
        self.ports = [int(port) for port in (folder / "ports").read_text().split()]

    def break_every_sensor(self) -> float:
        """Returns the time from which every reply shows it."""
        (self._folder / "burnout").touch()
        wait_for((self._folder / "burnt").exists)
        return float((self._folder / "burnt").read_text())

    def write_times(self) -> dict[int, float]:
        """When each set value, in tenths, last arrived."""
        lines = (self._folder / "writes").read_text().splitlines()
        return {int(value): float(moment) for value, moment in map(str.split, lines)}


@contextmanager
def plant(units: int) -> Iterator[Plant]:
    open_files.raise_the_limit()
    with TemporaryDirectory() as folder, process("benchmarks.plant", str(units), folder):
        yield Plant(Path(folder))


class _Registers:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._device = ComMe.example("Z-TIO:0-15")
        self._slave = self._device.modbus()
        self._replies: dict[bytes, bytes] = {}
        self.writes = (folder / "writes").open("w", buffering=1)

    def read(self, pdu: bytes) -> bytes:
        if pdu not in self._replies:
            self._replies[pdu] = self._ask(pdu)
        return self._replies[pdu]

    async def keep_moving(self) -> None:
        while True:
            await asyncio.sleep(0.5)
            burning = (self._folder / "burnout").exists() and not (self._folder / "burnt").exists()
            for loop in self._device.loops.values() if burning else ():
                loop.zone.burnout = True
            self._renew(*_PVS, 0x027B, 0x02CC, 0x038C)
            if burning:
                _publish(self._folder / "burnt", str(time.time()))

    def _ask(self, pdu: bytes) -> bytes:
        return self._slave.respond(pdu, on_tcp=True) or b""

    def _renew(self, *registers: int) -> None:
        for pdu in self._replies:
            first, count = struct.unpack_from(">HH", pdu, 1)
            if any(first <= register < first + count for register in registers):
                self._replies[pdu] = self._ask(pdu)


class _Connection(asyncio.Protocol):
    """It takes writes of one set value, and keeps them to itself."""

    def __init__(self, registers: _Registers) -> None:
        self._registers = registers
        self._written: dict[int, bytes] = {}

    def connection_made(self, transport: Any) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        transaction, _, _, unit = _HEADER.unpack_from(data)
        pdu = data[_HEADER.size :]
        reply = self._read(pdu) if pdu[0] == _READ else self._write(pdu)
        self._transport.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)

    def _read(self, pdu: bytes) -> bytes:
        reply, (first, count) = self._registers.read(pdu), struct.unpack_from(">HH", pdu, 1)
        for register, word in self._written.items():
            if 0 <= (offset := register - first) < count:
                reply = reply[: 2 + 2 * offset] + word + reply[4 + 2 * offset :]
        return reply

    def _write(self, pdu: bytes) -> bytes:
        register, value = struct.unpack_from(">HH", pdu, 1)
        self._registers.writes.write(f"{value} {time.time()}\n")
        self._written[register] = self._written[register - _SV + _SV_MONITOR] = pdu[3:5]
        return pdu


def _publish(path: Path, text: str) -> None:
    path.with_suffix(".new").write_text(text)
    path.with_suffix(".new").replace(path)


async def _serve(units: int, folder: Path) -> None:
    registers, loop = _Registers(folder), asyncio.get_running_loop()
    servers = [await loop.create_server(lambda: _Connection(registers), "127.0.0.1", 0) for _ in range(units)]
    _publish(folder / "ports", " ".join(str(server.sockets[0].getsockname()[1]) for server in servers))
    await registers.keep_moving()


if __name__ == "__main__":
    event_loop.run(_serve(int(sys.argv[1]), Path(sys.argv[2])))
