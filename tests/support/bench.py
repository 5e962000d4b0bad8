"""A simulated unit on a real socket or pty, with a driver at the other end."""

from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal

import pytest

from devices.drivers.base import Driver
from devices.drivers.reading import read_item
from devices.drivers.target import Target
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import OpenLink
from devices.simulator.device import Device
from devices.simulator.wires.ports import HAS_PTY, served
from devices.simulator.wires.wire import Wire
from devices.writes.checks import plan_write
from devices.writes.execution import execute


def make_wire(devices, scheme, *, place="", port=0, baud=19200, **settings):
    scheme = Scheme(scheme)
    if not scheme.on_socket and not HAS_PTY:
        pytest.skip("this system has no ptys")
    endpoint = Endpoint(scheme, "127.0.0.1", port, baud) if scheme.on_socket else Endpoint(scheme, place, baud=baud)
    for device in devices:
        device.writes = []
    return Wire(devices, endpoint, **settings)


def with_timeout(url, seconds):
    return f"{url}{'&' if '?' in url else '?'}timeout={seconds}"


@dataclass
class Bench:
    device: Device
    wire: Wire
    driver: Driver
    url: str

    async def readings(self, key, *numbers, bank=None):
        return await read_item(self.driver, self.device.catalog.find(key), numbers, bank)

    async def read(self, key, *numbers, bank=None):
        return {reading.number: reading.value for reading in await self.readings(key, *numbers, bank=bank)}

    async def plan(self, key, value, *numbers, bank=None, expected=None):
        values = dict.fromkeys(numbers or [None], Decimal(value))
        expected = None if expected is None else Decimal(expected)
        return await plan_write(self.driver, self.device.catalog.find(key), values, bank, expected)

    async def write(self, key, value, *numbers, **options):
        return await execute(self.driver, await self.plan(key, value, *numbers, **options))


@asynccontextmanager
async def bench_for(device, scheme="modbus-tcp", *, timeout=5, model=None, options=None, **settings):
    """The timeout is long so that a busy machine fails nothing. Tests of silence shorten it."""
    wire = make_wire([device], scheme, **settings)
    async with served(wire) as url:
        target = Target(with_timeout(url, timeout), model or device.catalog.model, device.address, options or {})
        link = OpenLink(target.endpoint)
        try:
            yield Bench(device, wire, target.driver(link, device.clock), target.url)
        finally:
            link.close()
