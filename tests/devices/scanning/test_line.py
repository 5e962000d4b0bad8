"""How a line's time is shared, on an event loop whose clock jumps whenever everything is waiting."""

import asyncio
import selectors
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import pairwise
from types import SimpleNamespace

import pytest

from devices.clock import Clock
from devices.drivers.target import Target
from devices.errors import NoReply
from devices.links.endpoint import Endpoint
from devices.links.link import OpenLink
from devices.scanning import poller
from devices.scanning.bus_scheduler import BusScheduler
from devices.scanning.link_config import UnitConfig

SCAN_SECONDS = 0.08
# A timeout, the silence after it, and the closing EOT.
FAILURE_SECONDS = 0.65
MINUTES = 5


class JumpingLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.now = 0.0
        selector = selectors.DefaultSelector()
        selector.select = self._jump
        super().__init__(selector)

    def time(self):
        return self.now

    def _jump(self, timeout):
        self.now += timeout
        return []


class LoopClock(Clock):
    def monotonic(self):
        return asyncio.get_running_loop().time()


def scans_made(monkeypatch, dead, period):
    """Eight units for some minutes. Only the wire is a stand-in: it is taken for a scan's or a failure's time."""
    reports, attempts = [], defaultdict(list)

    async def run():
        wire, clock = asyncio.Lock(), LoopClock()

        class Scan:
            signals, written_keys = {}, frozenset()

            def also_watch(self, keys):
                pass

            def __init__(self, driver):
                self.address, self.dead, self.scan_context = driver.address, driver.address in dead, None

            async def frame(self):
                async with wire:
                    attempts[self.address].append(clock.monotonic())
                    await asyncio.sleep(FAILURE_SECONDS if self.dead else SCAN_SECONDS)
                if self.dead:
                    raise NoReply("No reply.")
                self.scan_context = self.scan_context or SimpleNamespace(layout=None, problems=list, settings=None)
                return "a frame"

        monkeypatch.setattr(poller, "UnitScan", Scan)
        services = poller.PollerServices("test", reports.append, None, None)
        link = OpenLink(Endpoint.parse("rkc:///dev/never-opened"))
        line = BusScheduler(clock, link.scan_lock)
        monkeypatch.setattr(poller.UnitStateWriter, "run", lambda self: asyncio.Future())
        pollers = [
            poller.Poller(
                UnitConfig(address, str(address), "", address, {}, period),
                Target("rkc:///dev/never-opened", "z-tio-g", address).driver(link, clock),
                line,
                services,
            )
            for address in range(8)
        ]
        await asyncio.sleep(60 * MINUTES)
        await asyncio.gather(*(each.stop() for each in pollers))

    with asyncio.Runner(loop_factory=JumpingLoop) as runner:
        runner.run(run())
    return Counter(report.unit_id for report in reports if report.frame), attempts


@pytest.mark.parametrize("period", [0.1, 0.64, 1])
@pytest.mark.parametrize("dead", [{7}, {4, 5, 6, 7}])
def test_dead_units_leave_the_others_four_fifths_of_their_rate(monkeypatch, dead, period):
    healthy, _ = scans_made(monkeypatch, set(), period)
    ailing, _ = scans_made(monkeypatch, dead, period)
    assert min(ailing[unit] for unit in range(4)) >= Decimal("0.8") * healthy[0] > 0


def test_a_dead_unit_is_tried_at_least_every_ten_seconds(monkeypatch):
    _, attempts = scans_made(monkeypatch, {7}, 0.1)
    assert max(later - earlier for earlier, later in pairwise([0, *attempts[7], 60 * MINUTES])) <= 10


def test_scans_keep_their_period_without_drift(monkeypatch):
    scans, _ = scans_made(monkeypatch, set(), 1)
    assert set(scans.values()) <= {60 * MINUTES, 60 * MINUTES + 1}
