"""What the check of one write costs on a full COM-ME on the RKC protocol, and what it may not miss for that."""

from decimal import Decimal

import pytest

from devices.drivers.scan import UnitScan
from devices.errors import Refused
from devices.protocols import rkc
from devices.simulator.families.com_me import ComMe
from devices.writes.engine import WriteEngine
from devices.writes.job import UnitScans
from devices.writes.lanes import WriteLane
from devices.writes.record import WriteRecord
from devices.writes.values import PointRef, WantedValue


async def after_a_scan(bench):
    scan, scans = UnitScan(bench.driver), UnitScans()
    await scan.frame()
    scans.scanned_settings = lambda: scan.scan_context.readings
    bench.wire.requests.clear()
    return scans


@pytest.mark.parametrize("run", [1, 0])
async def test_one_sv_is_checked_in_at_most_eight_replies(connect, clock, run):
    device = ComMe.example("Z-TIO:0-15", clock=clock)
    device.set("run", run)
    bench = await connect(device, "rkc+tcp")
    assert (await bench.write("sv", 200, 64, scans=await after_a_scan(bench))).after == {64: 200}
    before, _, _ = b"".join(bench.wire.requests).partition(rkc.STX)
    assert before.count(rkc.ENQ) + before.count(rkc.ACK) == 7


@pytest.mark.parametrize("sv", [0, 160])
async def test_degrees_that_have_changed_since_the_last_scan_are_noticed(connect, clock, sv):
    device = ComMe.example("Z-TIO:0", clock=clock)
    device.set("run", 0)
    device.set("sv", sv, 1)
    bench = await connect(device, "rkc+tcp")
    engine = WriteEngine(bench.driver, await after_a_scan(bench))
    device.set("temperature_unit", 1, 1)
    wanted = WantedValue(PointRef("sv", 1), Decimal(200), "°C")
    with pytest.raises(Refused, match="the device has it in °F"):
        await engine.write_directly([wanted], WriteRecord(), WriteLane.OPERATOR)
    assert device.writes == []
