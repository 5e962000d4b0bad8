import asyncio
from contextlib import suppress
from decimal import Decimal

import pytest

from devices.drivers.scan import UnitScan
from devices.drivers.target import Target
from devices.errors import NoReply, Refused, StartingUp, Unscaled
from devices.frames import Quality, Row
from devices.links.link import OpenLink
from devices.simulator.families.srv import Srv
from devices.simulator.quirks import Quirk
from devices.simulator.wires.framing import TcpFraming
from devices.simulator.wires.noise import WireFault
from devices.writes.record import WriteStatus


@pytest.fixture
def device(clock):
    return Srv.example("V-TIO:0,V-TIO:3/1,V-TIO:30", clock=clock)


@pytest.fixture
async def bench(connect, device):
    return await connect(device)


def writes(device):
    return [(write.key, write.raw) for write in device.writes]


async def test_discovery_finds_gaps_and_heat_cool_modules(bench):
    layout = await bench.driver.layout()
    assert [(module.address, module.channels) for module in layout.modules] == [(0, (1, 2)), (3, (7,)), (30, (61, 62))]
    assert bench.driver.shortest_period(layout) == 0.5
    assert (await UnitScan(bench.driver).frame()).value(Row.MV_COOL, 7) is not None


async def test_decimals_come_from_the_range_number_except_on_voltage_and_current(bench, device, clock):
    for channel, number in ((1, 0), (61, 35)):
        device.set("input_type", number, channel)
    device.set("decimal_point", 2, 61)
    device.set("temperature_unit", 1, 2)
    device.take_up_inputs()
    readings = await bench.readings("sv", 1, 2, 61)
    assert [reading.words for reading in readings] == ["1400 °C", "155.0 °F", "18.50"]


async def test_a_scale_that_reads_as_zeros_is_refused_until_it_is_stated(connect, device):
    device.quirks.add(Quirk.INITIAL_SETTINGS_ZERO)
    with pytest.raises(Unscaled, match="state the input decimals"):
        await (await connect(device)).read("pv")
    stated = await connect(device, options={"decimals": "1"})
    assert (await stated.write("sv", "150.5", 1)).after == {1: Decimal("150.5")}
    with pytest.raises(Refused, match=r"input_type cannot be read\. The unit does not reveal"):
        await stated.read("input_type")


async def test_a_range_that_waits_for_a_power_cycle_is_not_used(bench, device, clock):
    scan = UnitScan(bench.driver)
    await scan.frame()
    device.set("run", 0)
    clock.now += 1
    assert "power cycle" in (await bench.write("input_type", 0, 1)).caveat
    frame = await scan.frame()
    assert (frame.quality(1), frame.quality(2)) == (Quality.UNSCALED, Quality.GOOD)
    device.power_cycle()
    with pytest.raises(StartingUp):
        await scan.frame()
    clock.now += 30
    assert (await scan.frame()).shape.columns[0].decimals == 0


async def test_a_person_is_kept_waiting_for_as_long_as_a_unit_takes_to_start(connect, clock):
    device = Srv.example("V-TIO:0/1", clock=clock)
    bench = await connect(device)
    device.power_cycle()
    switched_on = clock.now
    assert len((await bench.driver.layout_once_started()).modules) == 1
    assert clock.now - switched_on > 7 + 0.25 + 30 * 0.7


async def test_initial_setting_mode_is_entered_and_left(bench, device):
    device.set("run", 0)
    assert (await bench.write("lba_time", 600, 1)).status is WriteStatus.CONFIRMED
    assert writes(device) == [("initial_mode", 1), ("lba_time", 600), ("initial_mode", 0)]


@pytest.mark.parametrize("lost", [b"\x06\x7d\x20\x00\x01", b"\x06\x6a\x80", b"\x06\x7d\x20\x00\x00"])
async def test_the_mode_is_left_whichever_reply_is_lost(connect, device, lost):
    device.set("run", 0)
    bench = await connect(device, timeout=0.2)
    bench.driver.read_back_window = lambda plan: (1, 0.01)
    bench.wire.wire_faults.append(WireFault(lost=True, when=lambda request: lost in request))
    with suppress(Refused):
        await bench.write("lba_time", 600, 1)
    assert (bench.wire.wire_faults, device.get("initial_mode")) == ([], 0)


async def test_the_mode_is_left_when_the_write_is_cancelled(bench, device):
    device.set("run", 0)
    writing = asyncio.create_task(bench.write("lba_time", 600, 1))
    bench.wire.wire_faults.append(
        WireFault(lost=True, when=lambda request: b"\x06\x6a\x80" in request and writing.cancel())
    )
    await asyncio.wait([writing])
    assert (writing.cancelled(), device.get("initial_mode")) == (True, 0)


async def test_a_value_already_held_does_not_wear_the_eeprom(bench, device):
    assert (await bench.write("sv", 140, 1)).status is WriteStatus.CONFIRMED
    assert device.writes == []


async def test_run_is_judged_by_the_real_state_and_an_armed_request_can_be_undone(bench, device):
    device.set("run", 0)
    device.open_contacts.add(0)
    outcome = await bench.write("run", 1, 1)
    assert (outcome.status, "stays armed" in outcome.message) == (WriteStatus.REFUSED, True)
    await bench.write("run", 0, 1)
    assert writes(device) == [("run", 1), ("run", 0)]


async def test_a_silent_modules_values_are_not_live(bench, device):
    device.silent.add(30)
    frame = await UnitScan(bench.driver).frame()
    assert [frame.quality(channel) for channel in (1, 61, 62)] == [Quality.GOOD, *[Quality.MODULE_SILENT] * 2]
    with pytest.raises(Refused, match="not answering"):
        await bench.write("sv", 100, 62)


async def test_a_second_client_is_turned_away(bench):
    await bench.driver.layout()
    target = Target(bench.url, "srv")
    with pytest.raises(NoReply, match="another client"):
        await target.driver(OpenLink(target.endpoint)).layout()


def test_the_simulator_gives_the_frames_of_section_7_4(clock):
    device = Srv.build("V-TIO:0-8", clock=clock)
    for channel, pv in enumerate((12, 0, 2), 1):
        device.loops[channel].pv = pv
    tcp = TcpFraming(device.modbus())
    for sent, reply in [
        ("000000000006000300000003", "000000000009000306007800000014"),
        ("000000000006000600100064", "000000000006000600100064"),
        ("000000000006000800001F34", "000000000006000800001F34"),
        ("00000000000B001000100002040064001E", "000000000006001000100002"),
        ("00000000000F00170000000100100002040064001E", "0000000000050017040078"),
    ]:
        assert tcp.feed(bytes.fromhex(sent)).hex().upper() == reply
    device.power_cycle()
    assert tcp.feed(bytes.fromhex("000000000006000800001F34")).hex() == "000000000003008806"
