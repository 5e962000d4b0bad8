"""Real pollers on a paced line, on a clock that jumps, so that minutes of scans take a moment."""

import asyncio
import warnings
from collections import defaultdict
from contextlib import asynccontextmanager

import async_solipsism

from devices.frames import Row
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import unguarded
from devices.scanning.link_config import LinkConfig, UnitConfig
from devices.scanning.owned_link import OwnedLink
from devices.scanning.poller import PollerServices
from devices.simulator.wires.gateway import Gateway
from devices.simulator.wires.ports import served
from tests.histories.virtual import VirtualClock, VirtualWire

_KEYS = {Row.PV: "pv", Row.SV: "sv_monitor", Row.MV: "mv"}


def on_a_virtual_clock(test):
    """Runs `test(clock)`."""
    clock = VirtualClock()
    with asyncio.Runner(loop_factory=lambda: clock.loop) as runner, warnings.catch_warnings():
        warnings.simplefilter("ignore", async_solipsism.ResolutionWarning)
        return runner.run(test(clock))


class Line:
    def __init__(self, wire):
        self.wire = wire
        # By address: each (time, report).
        self.reports = defaultdict(list)
        self.wrong_values = []
        self._devices = {device.address: device for device in wire.devices}
        # The counts that each unit has given since its last report.
        self._given = {device.address: self._keep_what_it_gives(device) for device in wire.devices}

    def publish(self, report):
        address = report.unit_id - 1
        self.reports[address].append((asyncio.get_running_loop().time(), report))
        if frame := report.frame:
            for row, key in _KEYS.items():
                for position, channel in enumerate(frame.shape.channels):
                    count, given = frame.counts[row, position], self._given[address][key, channel]
                    # A Z-TIO-G gives its SV in two ways, of which one lacks a decimal.
                    if frame.true[row, position] and not any(
                        abs(count - own) < 10 if row is Row.SV else count == own for own in given
                    ):
                        self.wrong_values.append((address, key, channel, count, given))
            self._given[address].clear()

    def frames(self, address=0, since=0):
        return [(time, report) for time, report in self.reports[address] if report.frame and time >= since]

    def problems(self, address=0, since=0):
        return [report.problem for time, report in self.reports[address] if report.problem and time >= since]

    async def scanned(self, *addresses):
        """Waits for the next frame of each, and returns the time."""
        began = asyncio.get_running_loop().time()
        while not all(self.frames(address, began) for address in addresses or self._devices):
            assert asyncio.get_running_loop().time() < began + 120, self.reports
            await asyncio.sleep(0.05)
        return asyncio.get_running_loop().time()

    @staticmethod
    def _keep_what_it_gives(device):
        given, read = defaultdict(set), device.read

        def kept(item, number, bank=None):
            count = read(item, number, bank)
            given[item.key, number].add(count)
            return count

        device.read, device.step_seconds = kept, 2
        return given


async def _no_database(*_arguments):
    pass


@asynccontextmanager
async def line_of(devices, scheme, clock, *, period=1, baud=38400, **settings):
    """`scheme` may also be `gateway`."""
    if scheme == "gateway":
        scheme, settings = "modbus-tcp", {"gateway": Gateway(), **settings}
    line = Line(VirtualWire(devices, Endpoint(Scheme(scheme), "127.0.0.1", 5020, baud), paced=True, **settings))
    units = [
        UnitConfig(each.address + 1, str(each.address), each.catalog.model, each.address, {}, period)
        for each in devices
    ]
    async with served(line.wire) as url:
        line.owned = OwnedLink(url, PollerServices("test", line.publish, None, _no_database), unguarded, clock)
        await line.owned.follow(LinkConfig(1, url, "", "", "", False, {unit.id: unit for unit in units}))
        try:
            yield line
        finally:
            await line.owned.close()
