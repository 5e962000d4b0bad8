"""A simulated unit on a real socket or pty, with a driver at the other end."""

from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal

import pytest

from devices.drivers.base import Driver
from devices.drivers.reading import read_item
from devices.drivers.target import Target
from devices.errors import DeviceError
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import OpenLink
from devices.simulator.device import Device
from devices.simulator.wires.ports import HAS_PTY, served
from devices.simulator.wires.wire import Wire
from devices.writes.engine import WriteEngine
from devices.writes.lanes import WriteLane, lane_for
from devices.writes.record import WriteRecord, WriteStatus
from devices.writes.values import PointRef, WantedValue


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


class Record(WriteRecord):
    def __init__(self, at_the_last_moment=None):
        super().__init__()
        self._at_the_last_moment = at_the_last_moment

    def guard(self):
        act, self._at_the_last_moment = self._at_the_last_moment, None
        if act:
            act()

    @property
    def summary(self):
        """The worst of the outcomes, with what was read back of every point."""
        worst = max(self.outcomes.values(), key=lambda outcome: list(WriteStatus).index(outcome.status))
        return worst._replace(after={ref.number: each.after for ref, each in self.outcomes.items()})


def wanted_values(numbers, bank=None, **items):
    return [WantedValue(PointRef(key, n, bank), Decimal(value)) for key, value in items.items() for n in numbers]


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

    async def write(self, key, value, *numbers, bank=None, expected=None, at_the_last_moment=None, scans=None):
        """Raises if nothing is sent. `at_the_last_moment` is called once, after every check and read."""
        item = self.device.catalog.find(key)
        expected = None if expected is None else Decimal(expected)
        wanted = [WantedValue(PointRef(item.key, n, bank), Decimal(value), "", expected) for n in numbers or [None]]
        lane = min(lane_for(self.device.catalog, wanted), WriteLane.OPERATOR)
        record = Record(at_the_last_moment)
        try:
            await WriteEngine(self.driver, scans).write_directly(wanted, record, lane)
        except DeviceError:
            if not record.outcomes:
                raise
        return record.summary

    async def preview(self, wanted):
        return await WriteEngine(self.driver).read(wanted, WriteRecord(), WriteLane.LOAD)

    async def load(self, wanted, record=None, *, live=True):
        """Returns the statuses of what was sent."""
        record = record or WriteRecord()
        await WriteEngine(self.driver).write_differences(wanted, record, WriteLane.LOAD, may_be_live=live)
        return {outcome.status for outcome in record.outcomes.values()}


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
