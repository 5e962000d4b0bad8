from decimal import Decimal

import pytest

from devices.drivers.scan import UnitScan
from devices.errors import StartingUp
from devices.frames import Quality, Row, Status
from devices.simulator.families.com_me import ComMe


@pytest.fixture
def device(clock):
    return ComMe.example("Z-TIO:0,Z-TIO:2/2", clock=clock)


@pytest.fixture(params=["modbus-tcp", "modbus-rtu", "rkc"])
async def scan(request, connect, device):
    scan = UnitScan((await connect(device, request.param)).driver)
    await scan.frame()
    return scan


@pytest.fixture
def later(scan, clock):
    async def frame_after(seconds):
        for step in [5] * (seconds // 5) + [1] * (seconds % 5):
            clock.now += step
            frame = await scan.frame()
        return frame

    return frame_after


def status(frame, channel):
    return Status(int(frame.value(Row.STATUS, channel)))


async def test_64_loops_take_four_reads(connect, clock):
    bench = await connect(ComMe.example(clock=clock))
    scan = UnitScan(bench.driver)
    await scan.frame()
    bench.wire.requests.clear()
    frame = await scan.frame()
    assert len(bench.wire.requests) == 4
    for row, key in ((Row.PV, "pv"), (Row.SV, "sv_monitor"), (Row.MV, "mv"), (Row.CURRENT, "current")):
        assert [frame.value(row, n) for n in range(1, 65)] == [bench.device.get(key, n) for n in range(1, 65)]


async def test_the_slow_tier_adds_less_than_two_reads_a_second(connect, device, clock):
    bench = await connect(device)
    scan = UnitScan(bench.driver)
    await scan.frame()
    bench.wire.requests.clear()
    for _ in range(120):
        clock.now += 1
        await scan.frame()
    assert 4 * 120 < len(bench.wire.requests) < 6 * 120


async def test_a_setting_changed_by_someone_else_is_noticed(scan, device, later):
    device.set("sv_high", 250, 1)
    await later(45)
    assert scan.scan_context.readings.of(device.catalog["sv_high"])[1] in (2500, Decimal("250.0"))


async def test_burnout_hides_pv_and_nothing_else(device, later):
    device.loops[3].zone.burnout = True
    frame = await later(1)
    assert (frame.quality(3), frame.value(Row.PV, 3), frame.value(Row.SV, 3)) == (Quality.BURNOUT, None, 170)
    assert frame.quality(4) is Quality.GOOD


async def test_pv_past_an_input_error_point_is_marked(device, later):
    device.set("input_error_high", 150, 1)
    device.set("input_error_low", 200, 2)
    frame = await later(75)
    assert (frame.quality(1), frame.quality(2)) == (Quality.OVER_RANGE, Quality.UNDER_RANGE)


async def test_an_unused_channel_is_not_at_zero_degrees(device, later):
    device.set("operation_mode", 0, 2)
    assert (await later(1)).value(Row.PV, 2) is None
    assert (await later(25)).quality(2) is Quality.UNUSED


async def test_a_module_fault_spoils_its_own_channels(device, later):
    device.set("module_error", 4, 3)
    frame = await later(7)
    assert [frame.quality(channel) for channel in (4, 9, 10)] == [Quality.GOOD, *[Quality.INPUT_FAULT] * 2]
    assert (frame.quality(9).word, frame.value(Row.PV, 9), frame.value(Row.SV, 9)) == ("module_fault", None, 200)


async def test_status_names_modes_and_alarms(device, later):
    device.set("manual", 1, 1)
    device.loops[2].zone.heater_broken = True
    device.set("lba_time", 5, 2)
    frame = await later(45)
    assert status(frame, 1) == Status.RUN | Status.MANUAL
    assert status(frame, 2) == Status.RUN | Status.HEATER_BREAK | Status.EVENT_2 | Status.LOOP_BREAK
    device.set("run", 0)
    assert status(await later(1), 3) == Status(0)


async def test_heat_cool_has_a_cool_output_and_an_idle_second_channel(device, later):
    device.set("control_action", 2, 1)
    frame = await later(75)
    assert frame.value(Row.MV_COOL, 1) is not None
    assert (frame.value(Row.MV, 2), frame.value(Row.MV_COOL, 3)) == (None, None)


@pytest.mark.parametrize("stop_is_seen", [True, False])
async def test_a_change_of_decimals_never_shows_a_value_ten_times_off(device, later, stop_is_seen):
    device.set("run", 0)
    device.set("decimal_point", 0, 1)
    if not stop_is_seen:
        device.set("run", 1)
    frames = [await later(1) for _ in range(8)]
    assert frames[0].quality(1) is Quality.UNSCALED
    assert frames[0].quality(2) is Quality.GOOD
    assert {frame.value(Row.SV, 1) for frame in frames} == {None, 160}


async def test_a_restart_is_never_scanned_as_zeros(scan, device, clock):
    device.power_cycle()
    clock.now += 1
    with pytest.raises(StartingUp):
        await scan.frame()
    clock.now += 10
    assert (await scan.frame()).value(Row.SV, 1) == 160


async def test_a_running_recipes_tuning_shows_an_outside_change_within_a_minute(scan, later, device):
    scan.also_watch(["p", "i", "d", "response", "ev1", "ev2", "ramp_up", "ramp_down"])
    await later(5)
    for key in ("p", "i", "d"):
        device.set(key, 77, 1)
    await later(55)
    settings = scan.scan_context.settings
    assert [settings.point(key, 1).value for key in ("p", "i", "d")] == [77] * 3
