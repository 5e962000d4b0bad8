"""Scans on a paced line that damages replies: python -m benchmarks.noise

Each line has a process of its own, with the scanner's pollers and the simulator in it, and they all run at once.
"""

import asyncio
import logging
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import click
from tabulate import tabulate

from benchmarks.sites import scratch_site
from devices.catalog.items import Item
from devices.catalog.readings import Readings
from devices.clock import SYSTEM_CLOCK
from devices.drivers.scan_context import ScanContext
from devices.drivers.target import Target
from devices.frames import Frame, Quality, Report, Row
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import OpenLink, unguarded
from devices.protocols import rkc
from devices.simulator.device import Device
from devices.simulator.running import device_class, running
from devices.simulator.wires.gateway import Gateway
from devices.simulator.wires.noise import WireFault
from devices.simulator.wires.wire import Wire

_BAUD = 38400
_KEYS = {Row.PV: "pv", Row.SV: "sv_monitor", Row.MV: "mv"}


@dataclass(frozen=True)
class Line:
    model: str
    modules: str | None
    units: int
    protocol: str
    period: float

    def wire(self, *, paced: bool) -> Wire:
        devices = [device_class(self.model).example(self.modules, address=address) for address in range(self.units)]
        for device in devices:
            device.step_seconds = 1
        gateway = Gateway() if self.protocol == "gateway" else None
        scheme = Scheme.MODBUS_TCP if gateway else Scheme(self.protocol)
        endpoint = Endpoint(scheme, "127.0.0.1", 0, _BAUD) if scheme.on_socket else Endpoint(scheme, "", baud=_BAUD)
        return Wire(devices, endpoint, paced=paced, gateway=gateway)


LINES = (
    Line("com-me", "Z-TIO:0-15", 1, "modbus-rtu", 1),
    Line("com-me", "Z-TIO:0-15", 1, "rkc", 5),
    Line("z-tio-g", None, 16, "modbus-rtu", 2),
    Line("z-tio-g", None, 16, "rkc", 4),
    Line("z-tio-g", None, 16, "gateway", 3),
    Line("srx", "X-TIO:0-29", 1, "modbus-rtu", 2),
    Line("srx", "X-TIO:0-29", 1, "rkc", 5),
    Line("srv", "V-TIO:0-3", 1, "modbus-tcp", 1),
)


class Result(NamedTuple):
    damaged: int
    due: int
    made: int
    failed: int
    wrong: int


class Judge:
    """Counts reports, and compares each value with those that its unit has given since its last frame."""

    def __init__(self, devices: list[Device]) -> None:
        self.made = self.failed = self.wrong = 0
        self.scanned: set[int] = set()
        self._given: dict[int, dict[tuple[str, int | None], set[int]]] = {}
        for device in devices:
            self._given[device.address] = defaultdict(set)
            device.read = partial(self._read, device.address, device.read)  # type: ignore[method-assign]

    def publish(self, report: Report) -> None:
        self.failed += report.frame is None
        if report.frame:
            self.made += 1
            self.scanned.add(report.unit_id)
            self.wrong += self._wrong_in(report.frame, self._given[report.unit_id])
            self._given[report.unit_id].clear()

    def _read(self, address: int, read: Any, item: Item, number: int | None, bank: int | None = None) -> int | None:
        count: int | None = read(item, number, bank)
        # On Modbus a Z-TIO-G's SV in use is its setting, where the two agree.
        self._given[address]["sv_monitor" if item.key == "sv" else item.key, number].add(count or 0)
        return count

    @staticmethod
    def _wrong_in(frame: Frame, given: dict[tuple[str, int | None], set[int]]) -> int:
        values = (
            frame.counts[row, position] not in given[key, channel]
            for row, key in _KEYS.items()
            for position, channel in enumerate(frame.shape.channels)
        )
        return int(sum(values) + (frame.counts[Row.QUALITY] != Quality.GOOD).sum())


async def _scan(line: Line, share: float, seconds: float) -> Result:
    from devices.scanning.link_config import LinkConfig, UnitConfig
    from devices.scanning.owned_link import OwnedLink
    from devices.scanning.poller import PollerServices

    async def no_database(*_: object) -> None:
        pass

    wire = line.wire(paced=True)
    judge = Judge(list(wire.devices))
    units = {n: UnitConfig(n, str(n), line.model, n, {}, line.period) for n in range(line.units)}
    async with running(wire) as url:
        services = PollerServices("benchmark", judge.publish, None, no_database)  # type: ignore[arg-type]
        link = OwnedLink(url, services, unguarded, SYSTEM_CLOCK)
        await link.follow(LinkConfig(1, url, "", "", "", False, units))
        while len(judge.scanned) < line.units:  # noqa: ASYNC110
            await asyncio.sleep(line.period)
        await asyncio.sleep(2 * line.period)
        wire.noise.damaged, before, periods = share, judge.made, int(seconds / line.period)
        await asyncio.sleep(periods * line.period)
        await link.close()
    due = periods * line.units
    return Result(wire.noise.spoilt, due, min(due, judge.made - before), judge.failed, judge.wrong)


async def _most_extra_requests(line: Line) -> int:
    """Damages each reply of one scan in turn, and counts what that scan and the next take beyond the usual."""
    wire = line.wire(paced=False)

    def requests() -> int:
        return sum(request != rkc.EOT for request in wire.requests)

    async with running(wire) as url:
        target = Target(url, line.model)
        link = OpenLink(target.endpoint)
        driver = target.driver(link)
        context = await ScanContext.take(driver, Readings(driver.catalog))

        async def two_scans(damaged: int | None) -> int:
            wire.requests.clear()
            if damaged is not None:
                wire.wire_faults.append(WireFault(damaged=True, when=lambda _: requests() > damaged))
            await context.sample()
            await context.sample()
            return requests()

        await two_scans(None)
        usual = await two_scans(None)
        most = max([await two_scans(position) for position in range(usual // 2)])
        link.close()
    return most - usual


def _in_a_process(share: float, seconds: float, line: Line) -> Result:
    logging.disable(logging.WARNING)
    return asyncio.run(_scan(line, share, seconds))


def _extra_requests_of_each_line() -> list[int]:
    return [asyncio.run(_most_extra_requests(line)) for line in LINES]


@click.command()
@click.option("--minutes", default=5.0, show_default=True, help="At 2 %. At 20 % it is two fifths of that.")
def main(minutes: float) -> None:
    with scratch_site():
        # Not in this process, whose serial threads would be missing from those that are forked from it.
        with ProcessPoolExecutor(1) as pool:
            extra = pool.submit(_extra_requests_of_each_line).result()
        for share, seconds in ((0.02, 60 * minutes), (0.2, 24 * minutes)):
            with ProcessPoolExecutor(len(LINES)) as pool:
                results = list(pool.map(partial(_in_a_process, share, seconds), LINES))
            rows = [
                (line.model, line.protocol, line.period, *result, 100 * result.made / result.due, most)
                for line, result, most in zip(LINES, results, extra, strict=True)
            ]
            headings = ("Model", "Protocol", "Period", "Damaged", "Due", "Made", "Failed", "Wrong", "% made", "Extra")
            click.echo(f"With {share:.0%} of the replies damaged\n{tabulate(rows, headings, 'github', floatfmt='.1f')}")


if __name__ == "__main__":
    main()
