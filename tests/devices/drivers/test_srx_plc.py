"""An SRX behind a PLC, on a real socket and a clock that the test moves."""

import asyncio
from decimal import Decimal

import pytest

from devices.catalog.families.srx import CATALOG
from devices.drivers.scan import UnitScan
from devices.drivers.target import Target
from devices.errors import BadTarget, NoReply, NotSent, Refused, StartingUp, Unavailable, Unscaled, WrongModel
from devices.frames import Quality, Row, Status
from devices.links.link import OpenLink
from devices.protocols import melsec
from devices.simulator.families.srx import Srx
from devices.simulator.quirks import Quirk
from devices.simulator.wires.noise import WireFault
from devices.writes.record import WriteStatus
from tests.devices.drivers.test_loading import held
from tests.support.bench import wanted_values
from tests.support.plc import commands_to, is_command, registers, writes_to


@pytest.fixture
def device(clock):
    device = Srx.example("X-TIO:0,X-DI:1,X-TIO:5", clock=clock)
    device.set("program_mode", 2)
    return device


@pytest.fixture
def reach(connect, device):
    return lambda timeout=5, **options: connect(device, "melsec", timeout=timeout, options=options)


@pytest.fixture
async def bench(reach):
    return await reach(writes="yes", decimals="1")


async def tended(bench, scan, clock, times):
    for _ in range(times):
        clock.now += 2
        await bench.driver.background_poll()
        frame = await scan.frame()
    return frame


def test_what_the_url_says_of_the_unit_is_kept_apart_from_the_link():
    target = Target("melsec://127.0.0.1:5000?device=W&start=0x3E8&channels=20&decimals=1&timeout=3", "srx")
    assert target.url == "melsec://127.0.0.1:5000?timeout=3"
    assert target.options == {"device": "W", "start": "0x3E8", "channels": "20", "decimals": "1"}


@pytest.mark.parametrize(
    ("rest", "model", "cause"),
    [
        (":5000?device=M", "srx", "D, R or W"),
        (":5000?start=32768", "srx", "0 to 32767"),
        (":5000?channels=0", "srx", "1 to 60"),
        (":5000?channels=", "srx", "1 to 60"),
        (":5000?writes=maybe", "srx", "requests"),
        (":5000?baud=9600", "srx", "no option 'baud'"),
        ("?device=D", "srx", "needs a TCP port"),
        (":5000", "com-me", "Only srx"),
    ],
)
def test_a_bad_url_is_refused_with_its_cause(rest, model, cause):
    with pytest.raises(BadTarget, match=cause):
        Target(f"melsec://127.0.0.1{rest}", model)


async def test_a_read_only_unit_is_scanned_with_no_write_to_the_plc(reach, device, clock):
    bench = await reach(decimals="1", input="C")
    scan = UnitScan(bench.driver)
    device.set("pv_bias", -500, 1)
    device.loops[2].zone.burnout = True
    device.silent.add(5)
    await scan.frame()
    frame = await tended(bench, scan, clock, 2)
    assert frame.value(Row.PV, 1) == Decimal(registers(bench.wire)[1030] - 0x10000) / 10 < 0
    assert (frame.value(Row.SV, 1), frame.shape.columns[0].measure) == (400, "°C")
    assert [frame.quality(n) for n in (2, 3, 4)] == [Quality.BURNOUT, Quality.MODULE_SILENT, Quality.MODULE_SILENT]
    assert scan.scan_context.readings.of(CATALOG["sv"]) is None
    for attempt in (bench.read("sv"), bench.read("decimal_point"), bench.write("sv", 100, 1)):
        with pytest.raises(Refused, match="read-only"):
            await attempt
    assert writes_to(bench.wire) == []


async def test_with_neither_decimals_nor_leave_to_ask_nothing_looks_like_a_temperature(reach):
    bench = await reach()
    frame = await UnitScan(bench.driver).frame()
    assert (frame.quality(1), frame.value(Row.PV, 1), writes_to(bench.wire)) == (Quality.UNSCALED, None, [])
    with pytest.raises(Unscaled, match="decimals=1"):
        await bench.read("pv")


async def test_requests_fetch_decimals_and_settings_and_change_nothing(reach, device):
    device.set("decimal_point", 0, 2)
    device.take_up_inputs()
    bench = await reach(writes="requests")
    assert [reading.words for reading in await bench.readings("sv", 1, 2)] == ["400.0 °C", "4000 °C"]
    with pytest.raises(Refused, match="writes=yes"):
        await bench.write("sv", 100, 1)
    assert (commands_to(bench.wire), set(commands_to(bench.wire, 1012)), device.writes) == ([2], {2}, [])


async def test_decimals_that_the_unit_hides_are_not_taken_for_none(reach, device):
    device.quirks.add(Quirk.INITIAL_SETTINGS_ZERO)
    assert (await UnitScan((await reach(writes="yes")).driver).frame()).quality(1) is Quality.UNSCALED


async def test_a_live_output_overrules_a_stop_in_the_plcs_old_settings(reach, device, clock):
    bench = await reach(decimals="1")
    registers(bench.wire)[1140:1144] = [2] * 4
    device.set("run", 0, 6)
    clock.now += 1
    frame = await UnitScan(bench.driver).frame()
    assert [frame.value(Row.STATUS, n) for n in (1, 3)] == [Status.RUN, 0]


async def test_a_frozen_flag_gives_no_frame_until_it_moves_again(bench, clock):
    scan, partner = UnitScan(bench.driver), bench.wire.plc.partners[0]
    await scan.frame()
    partner.connected = False
    clock.now += 1.1
    for _ in range(2):
        with pytest.raises(NoReply, match="flag at D1002 stands still"):
            await scan.frame()
    partner.connected = True
    assert (await scan.frame()).quality(1) is Quality.GOOD


@pytest.mark.parametrize("period", [0.5, 1, 60])
async def test_scans_in_step_with_the_flag_do_not_take_it_for_frozen(bench, clock, period):
    scan = UnitScan(bench.driver)
    for turn in range(1, 8):
        assert (await scan.frame()).quality(1) is Quality.GOOD
        clock.now = max(clock.now, turn * period)


async def test_a_scan_waits_out_the_ladders_transfer_instead_of_repeating_old_values(bench, device, clock):
    scan = UnitScan(bench.driver)
    await scan.frame()
    bench.wire.plc.partners[0].pace = 3
    registers(bench.wire)[1000] = 2
    clock.now += 1.1
    device.set("sv", 123, 1)
    assert ((await scan.frame()).value(Row.SV, 1), writes_to(bench.wire)) == (123, [])


@pytest.mark.parametrize("decimals", [{"decimals": "1"}, {}])
async def test_a_write_carries_its_own_value_and_undoes_nothing(reach, device, decimals):
    bench = await reach(writes="yes", **decimals)
    outcome = await bench.write("sv", "-20.5", 1, expected="400.0", at_the_last_moment=lambda: device.set("run", 0, 6))
    assert (outcome.status, outcome.after, commands_to(bench.wire)) == ("confirmed", {1: Decimal("-20.5")}, [2, 2])
    assert ([write.key for write in device.writes], device.get("run", 6)) == (["sv"], 0)


@pytest.mark.parametrize(
    ("key", "value", "number", "register", "word"),
    [
        ("sv", "-0.1", 4, 0x0403, 0xFFFF),
        ("i", "360.00", 1, 0x0480, 36000),
        ("run", 0, 2, 0x0C01, 0),
        ("hold", 1, 2, 0x8281, 1),
    ],
)
async def test_a_value_goes_to_the_manuals_register(bench, device, key, value, number, register, word):
    assert (await bench.write(key, value, number)).after == {number: Decimal(value)}
    sent = writes_to(bench.wire)
    at = sent.index((1012, [1]))
    assert sent[at - 2 : at] == [(1010, [register, 1]), (1014, [word])]
    assert [device.running(channel) for channel in (1, 3)] == [True, key != "run"]


async def test_stop_is_the_first_transfer(bench):
    await bench.write("run", 0, 1)
    assert writes_to(bench.wire)[:3] == [(1010, [0x0C00, 1]), (1014, [0]), (1012, [1])]


async def test_a_value_that_the_srx_rejects_is_refused_though_the_handshake_ends(bench, device):
    outcome = await bench.write("sv", 2000, 1)
    assert (outcome.status, outcome.after, "out of range" in outcome.message) == ("refused", {1: 400}, True)


async def test_with_fetched_scales_a_value_out_of_range_is_never_sent(reach):
    bench = await reach(writes="yes")
    with pytest.raises(Refused, match=r"-200\.0 to 1372\.0 °C"):
        await bench.write("sv", 2000, 1)
    assert 1 not in commands_to(bench.wire, 1012)


async def test_the_old_value_is_not_taken_from_a_copy_of_some_seconds_ago(bench, device, clock):
    await bench.read("sv", 1)
    device.set("sv", 222, 1)
    clock.now += 2
    with pytest.raises(Refused, match=r"is now 222\.0"):
        await bench.write("sv", 100, 1, expected="400.0")
    assert device.writes == []


async def test_a_step_is_taken_once(bench, device):
    device.set("program_mode", 1)
    assert (await bench.write("step", 1, 1)).status is WriteStatus.CONFIRMED
    await bench.write("sv", 100, 1)
    assert [device.get("segment", channel) for channel in (1, 2)] == [2, 1]


async def test_a_load_of_every_channel_takes_sixteen_in_a_transfer(connect, clock):
    device = Srx.build("X-TIO:0-29", clock=clock)
    device.set("plc_channels", 60)
    bench = await connect(device, "melsec", options={"writes": "yes", "decimals": "1"})
    wanted = wanted_values(range(1, 61), sv=210, pv_bias=-1)
    assert await bench.load(wanted) == {WriteStatus.CONFIRMED}
    assert held(device, wanted) == [wanted_value.value for wanted_value in wanted]
    assert (1 in commands_to(bench.wire), commands_to(bench.wire, 1012).count(1)) == (False, 8)


async def test_a_stored_pattern_goes_by_specified_transfer(bench, device):
    levels = (100, 100, 200, 200, 90)
    wanted = [
        wanted_value
        for n, level in enumerate(levels, 17)
        for wanted_value in wanted_values([1], n, segment_level=level)
    ]
    assert await bench.load(wanted) == {WriteStatus.CONFIRMED}
    sent = writes_to(bench.wire)
    at = sent.index((1012, [1]))
    assert sent[at - 2 : at] == [(1010, [0x8888, 5]), (1014, [1000, 1000, 2000, 2000, 900])]
    assert (held(device, wanted), commands_to(bench.wire, 1012).count(1)) == (list(levels), 1)


async def test_an_initial_setting_is_written_inside_its_mode_and_the_environment_not_at_all(bench, device):
    device.set("run", 0)
    assert (await bench.write("ev1_type", 1, 1)).status is WriteStatus.CONFIRMED
    with pytest.raises(Refused, match="does not save plc_channels"):
        await bench.write("plc_channels", 20)
    assert [(write.key, write.raw) for write in device.writes] == [
        ("initial_mode", 1),
        ("ev1_type", 1),
        ("initial_mode", 0),
    ]


async def test_a_transfer_that_times_out_is_unknown_and_does_not_lie_in_wait(bench, device, clock):
    partner = bench.wire.plc.partners[0]
    bench.wire.wire_faults.append(
        WireFault(when=lambda sent: is_command(1, 1012)(sent) and setattr(partner, "connected", False))
    )
    outcome = await bench.write("sv", 100, 1)
    assert (outcome.status, "taken back" in outcome.message) == (WriteStatus.UNKNOWN, True)
    partner.connected = True
    clock.now += 20
    assert (registers(bench.wire)[1012], device.get("sv", 1), commands_to(bench.wire, 1012)) == (0, 400, [1, 0])


async def test_a_transfer_that_is_too_slow_is_unknown_and_never_repeated(reach):
    bench = await reach(writes="yes", decimals="1", transfer="5")
    partner = bench.wire.plc.partners[0]
    outcome = await bench.write("sv", 100, 1, at_the_last_moment=lambda: setattr(partner, "pace", 10))
    assert (outcome.status, "may yet be carried out" in outcome.message) == (WriteStatus.UNKNOWN, True)
    assert commands_to(bench.wire, 1012) == [1]


async def test_a_lost_acknowledgement_of_the_command_is_settled_by_reading_back(reach):
    bench = await reach(timeout=0.5, writes="yes", decimals="1")
    bench.wire.wire_faults.append(WireFault(lost=True, when=is_command(1, 1012)))
    assert ((await bench.write("sv", 100, 1)).status, commands_to(bench.wire, 1012)) == (WriteStatus.CONFIRMED, [1])


async def test_a_write_that_is_held_back_leaves_the_plcs_settings_as_they_were(bench):
    def too_late():
        raise NotSent("Its time ran out.")

    with pytest.raises(NotSent):
        await bench.write("sv", 100, 1, at_the_last_moment=too_late)
    assert writes_to(bench.wire) == [(1000, [2])]


async def test_a_request_of_the_ladders_is_not_interrupted(bench):
    await bench.driver.layout()
    registers(bench.wire)[1012] = 9
    with pytest.raises(NotSent, match="ladder"):
        await bench.write("sv", 100, 1)
    assert writes_to(bench.wire) == []


async def test_a_plc_that_takes_no_writes_says_so(bench):
    bench.wire.plc.writable_in_run = False
    with pytest.raises(Refused, match="while it is in RUN"):
        await bench.write("sv", 100, 1)


async def test_a_late_reply_is_not_taken_for_the_next_ones(reach):
    bench = await reach(timeout=0.3, decimals="1")
    words = bench.driver.access.registers
    bench.wire.wire_faults.append(WireFault(late_by=0.4))
    with pytest.raises(NoReply):
        await bench.driver.link.exchange(melsec.read(melsec.Area.D, 1007, 1))
    await asyncio.sleep(0.02)  # the PLC has one connection, and must first see the old one close
    assert (await words.read(8, 1), await words.read(9, 1)) == ((2,), (4,))


async def test_a_block_of_another_size_is_read_by_its_header_and_never_written(bench, device, clock):
    scan = UnitScan(bench.driver)
    await scan.frame()
    device.set("plc_channels", 12)
    device.power_cycle()
    clock.now += 6
    with pytest.raises(StartingUp):
        await scan.frame()
    await scan.frame()
    assert (await tended(bench, scan, clock, 1)).value(Row.SV, 4) == 400
    with pytest.raises(Refused, match="room for 12 channels, and 10 were stated"):
        await bench.write("sv", 100, 1)
    assert writes_to(bench.wire) == []


async def test_registers_that_no_srx_fills_are_not_a_unit(bench):
    elsewhere = Target(f"{bench.url}&start=2000", "srx").driver(bench.driver.link, bench.driver.clock)
    with pytest.raises(WrongModel, match="no SRX has put its header at D2000"):
        await elsewhere.layout()


async def test_settings_are_renewed_beside_the_scan_and_never_by_it(bench, device, clock):
    scan = UnitScan(bench.driver)
    device.set("manual", 1, 1)
    device.set("operation_mode", 0, 2)
    await scan.frame()
    assert writes_to(bench.wire) == []
    frame = await tended(bench, scan, clock, 8)
    assert (frame.value(Row.STATUS, 1), frame.quality(2)) == (Status.RUN | Status.MANUAL, Quality.UNUSED)
    device.set("p", 55, 3)
    clock.now += 60
    await tended(bench, scan, clock, 5)
    assert (scan.scan_context.settings.point("p", 3).value, commands_to(bench.wire)) == (55, [2, 2])
    clock.now += 181
    await scan.frame()
    assert not scan.scan_context.readings.of(CATALOG["p"])


async def test_monitors_that_the_srx_leaves_out_are_not_shown(connect, clock):
    for monitors in (0b10011, 0b10110):
        device = Srx.example("X-TIO:0", clock=clock)
        device.set("plc_monitors", monitors)
        bench = await connect(device, "melsec", options={"writes": "requests"})
        if monitors & 1:
            assert (await UnitScan(bench.driver).frame()).value(Row.MV, 1) is None
        else:
            with pytest.raises(Unavailable, match=r"not to update Measured value"):
                await bench.read("pv")


async def test_a_band_is_not_scaled_by_a_guess(reach):
    with pytest.raises(Refused, match="input=C"):
        await (await reach(writes="yes", decimals="0")).read("p")


async def test_a_lease_lost_in_mid_round_stops_the_command_and_not_the_scan(bench, device, clock):
    def lease():
        if 1014 in dict(writes_to(bench.wire)):
            raise NotSent("The link is no longer ours.")

    target = Target(bench.url, "srx", options={"writes": "yes", "decimals": "1"})
    bench.driver = target.driver(link := OpenLink(target.endpoint, lease), clock)
    with pytest.raises(NotSent):
        await bench.write("sv", 100, 1)
    frame = await UnitScan(bench.driver).frame()
    link.close()
    assert (commands_to(bench.wire, 1012), frame.value(Row.SV, 1)) == ([], 400)
