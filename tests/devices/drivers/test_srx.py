from decimal import Decimal

import pytest

from devices.catalog.banks import bank_of
from devices.catalog.families.srx import CATALOG
from devices.drivers.scan import UnitScan
from devices.errors import Refused, Unscaled
from devices.frames import Quality, Row, Status
from devices.simulator.families.srx import Srx
from devices.simulator.quirks import Quirk
from devices.simulator.wires.framing import RkcFraming, RtuFraming
from devices.writes.record import WriteStatus


@pytest.fixture
def device(clock):
    return Srx.example("X-DI:1,X-TIO:0,X-TIO:2,X-TIO:10-14,X-DO:7", clock=clock)


@pytest.fixture(params=["modbus-rtu", "rkc"])
async def bench(request, connect, device):
    return await connect(device, request.param)


@pytest.mark.parametrize(
    ("scheme", "addresses"), [("rkc", [0, 2, 10, 11, 12, 13, 14, 1, 7]), ("modbus-rtu", [0, 1, 2, 3, 4, 5, 6, 0, 0])]
)
async def test_channels_are_packed_and_only_rkc_reveals_addresses(connect, device, scheme, addresses):
    bench = await connect(device, scheme)
    modules = (await bench.driver.layout()).modules
    assert ([module.address for module in modules], modules[1].channels) == (addresses, (3, 4))
    await bench.write("run", 0, addresses[1] + 1)
    assert [device.running(channel) for channel in (2, 3, 4, 5)] == [True, False, False, True]


async def test_an_integral_time_above_32767_counts_is_unsigned(bench):
    assert (await bench.write("i", "360.00", 1)).after == {1: 360}


async def test_a_write_that_is_acknowledged_and_then_undone_is_not_confirmed(connect, device):
    bench = await connect(device, "rkc")
    outcome = await bench.write("output_low", 50, 1, at_the_last_moment=lambda: device.set("output_high", 40, 1))
    assert outcome.status is WriteStatus.REFUSED
    assert b"OL01    50.0" in b"".join(bench.wire.requests)


async def test_a_step_is_sent_once_and_verified_by_the_segment(bench, device):
    assert (await bench.write("step", 1, 1)).status is WriteStatus.CONFIRMED
    outcome = await bench.write("step", 1, 1, at_the_last_moment=lambda: device.set("hold", 1, 1))
    assert outcome.status is WriteStatus.REFUSED
    assert (device.get("segment", 1), len(device.writes)) == (2, 2)


async def test_the_pattern_changes_only_in_reset(bench, clock):
    with pytest.raises(Refused, match="RESET"):
        await bench.write("pattern", 2, 1)
    await bench.write("program_mode", 0, 1)
    assert (await bench.write("pattern", 2, 1)).status is WriteStatus.CONFIRMED
    assert int((await UnitScan(bench.driver).frame()).value(Row.STATUS, 1)) & Status.CONTROL_OFF


async def test_a_stored_segment_is_reached_through_the_window_on_modbus_only(connect, device):
    bank = bank_of(CATALOG, CATALOG["segment_level"], pattern=2, segment=1)
    bench = await connect(device, "modbus-rtu")
    await bench.write("segment_level", "500.5", 1, bank=bank)
    assert any(request.startswith(bytes.fromhex("01068888138D")) for request in bench.wire.requests)
    await bench.write("segment_level", "600.5", 13, bank=bank)
    assert [(write.key, write.number) for write in device.writes[1:]] == [
        ("program_window", None),
        ("segment_level", 13),
    ]
    assert await bench.read("LE", 1, 13, bank=bank) == {1: Decimal("500.5"), 13: Decimal("600.5")}
    with pytest.raises(Refused, match="does not give the layout"):
        await (await connect(device, "rkc")).read("LE", 1, bank=bank)


async def test_connector_outputs_leave_their_neighbours_alone(bench, device):
    (module,) = await bench.read("Q4")
    for identifier, value in (("Q4", 0xABC), ("Q6", 0x81), ("Q5", 0x42)):
        await bench.write(identifier, value, module)
    assert [device.get(key, 8) for key in ("do_state", "do_state_13", "do_state_21")] == [0xABC, 0x42, 0x81]


async def test_initial_settings_and_the_plc_environment_say_that_they_need_a_power_cycle(bench, device):
    assert "power cycle" in (await bench.write("plc_first_register", 2000)).caveat
    device.set("run", 0)
    assert "power cycle" in (await bench.write("decimal_point", 0, 1)).caveat
    assert [write.key for write in device.writes[1:]] == ["initial_mode", "decimal_point", "initial_mode"]


async def test_a_temperature_unit_that_waits_for_a_power_cycle_is_not_shown(bench, device):
    await bench.read("sv", 1)
    device.set("temperature_unit", 1, 1)
    assert (await bench.readings("sv", 1))[0].words == "400.0"


async def test_with_hidden_settings_rkc_knows_the_point_and_modbus_does_not_guess(connect, device):
    device.quirks.add(Quirk.INITIAL_SETTINGS_ZERO)
    assert await (await connect(device, "rkc")).read("sv", 1) == {1: Decimal("400.0")}
    by_modbus = await connect(device, "modbus-rtu")
    for key in ("sv", "segment_time_left"):
        with pytest.raises(Unscaled):
            await by_modbus.read(key, 1)


async def test_a_silent_module_spoils_both_its_channels(bench, device):
    device.silent.add(2)
    frame = await UnitScan(bench.driver).frame()
    assert [frame.quality(channel) for channel in (2, 3, 4)] == [Quality.GOOD, *[Quality.MODULE_SILENT] * 2]


def test_a_program_ramps_soaks_and_repeats(clock):
    device = Srx.example("X-TIO:0", clock=clock)
    clock.now += 15 * 60
    assert (device.get("segment", 1), round(device.get("sv_monitor", 1))) == (2, 525)
    clock.now += 110 * 60 + 30
    assert (device.get("segment", 1), device.get("pattern_runs", 1)) == (2, 1)


def test_the_simulator_gives_the_frames_of_sections_6_5_6_and_6_4_1(clock):
    first, second = Srx.build("X-TIO:0", clock=clock), Srx.build("X-TIO:0-1", address=1, clock=clock)
    for loop, pv in zip([*first.loops.values(), *second.loops.values()], (150, 120, 12, 0, 2), strict=False):
        loop.pv = pv
    rtu = RtuFraming([first.modbus(), second.modbus()], 1)
    for sent, reply in [
        ("02030000000305F8", "0203060078000000149580"),
        ("0106040000648911", "0106040000648911"),
        ("010800001F34E9EC", "010800001F34E9EC"),
        ("011004000002040064001E00B8", "01100400000240F8"),
    ]:
        assert rtu.feed(bytes.fromhex(sent)).hex().upper() == reply
    reply = RkcFraming([first.rkc()]).feed(b"\x0400M1\x05")
    assert reply.hex().upper() == "024D3130312020203135302E302C30322020203132302E300357"
