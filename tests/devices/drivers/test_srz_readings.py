"""The COM-ME and the Z-TIO-G under each reading of their manuals, and their manuals' fine print."""

from decimal import Decimal

import pytest

from devices.catalog.families.z_tio_g import MAP_SLOTS
from devices.drivers.scan import UnitScan
from devices.errors import Refused, SelfDiagnosis, StartingUp
from devices.frames import Quality, Row, Status
from devices.protocols import rkc
from devices.simulator.families.com_me import ComMe
from devices.simulator.families.z_tio_g import ZTioG
from devices.simulator.faults import inject
from devices.simulator.quirks import Quirk
from devices.simulator.wires.noise import WireFault
from tests.support.bench import wanted_values

BOTH = ["modbus-tcp", "rkc+tcp"]


@pytest.fixture
def device(clock):
    return ComMe.example("Z-TIO:0,Z-TIO:2/2", clock=clock)


@pytest.fixture
async def bench(connect, device):
    return await connect(device)


async def scanning(bench):
    scan = UnitScan(bench.driver)
    await scan.frame()

    async def frame_after(seconds):
        for _ in range(seconds):
            bench.device.clock.now += 1
            frame = await scan.frame()
        return frame

    frame_after.scan = scan
    return frame_after


def status(frame, channel):
    return Status(int(frame.value(Row.STATUS, channel)))


@pytest.mark.parametrize("quirk", [Quirk.LATE_SELECTOR, Quirk.LATE_WINDOW, Quirk.LATE_SETTING])
@pytest.mark.parametrize(("family", "scheme"), [(ComMe, "modbus-tcp"), (ZTioG, "modbus-rtu+tcp")])
async def test_stored_areas_are_right_when_the_device_follows_late(connect, clock, family, scheme, quirk):
    device = family.build("Z-TIO:0" if family is ComMe else None, clock=clock)
    for area in range(1, 9):
        device.set("sv", 10 + area, 1, area)
    device.quirks.add(quirk)
    bench = await connect(device, scheme)
    assert [(await bench.read("sv", 1, bank=area))[1] for area in (3, 4, 1)] == [13, 14, 11]
    assert (await bench.write("sv", 55, 1, bank=5)).status == "confirmed"
    assert await bench.load(wanted_values([1], bank=6, sv=66, p=7)) == {"confirmed"}
    assert [device.get("sv", 1, area) for area in range(1, 9)] == [11, 12, 13, 14, 55, 66, 17, 18]


async def test_a_selector_that_another_client_has_only_just_moved_is_waited_for(connect, bench, device):
    device.quirks.add(Quirk.LATE_WINDOW)
    await bench.read("sv", 1, bank=1)
    bench.wire.slaves[device].write_register(0x386C, 2)
    assert await bench.read("sv", 1, bank=2) == {1: 120}


async def test_the_selectors_reply_may_be_late_or_lost(connect, device):
    device.quirks.add(Quirk.LATE_ACK)
    bench = await connect(device, "modbus-rtu", timeout=0.4)
    assert await bench.read("sv", 1, bank=2) == {1: 120}
    assert bench.driver.link.counters.timeouts == 0
    bench.wire.wire_faults.append(WireFault(damaged=True, when=lambda request: request[1] == 6))
    assert await bench.read("sv", 1, bank=1) == {1: 160}
    assert sum(request[1] == 6 for request in bench.wire.requests) == 2


async def test_a_lost_acknowledgement_does_not_drop_the_rest_of_a_step(connect, device):
    bench = await connect(device)
    bench.wire.wire_faults.append(WireFault(hung_up=True, when=lambda _: device.writes))
    assert await bench.load(wanted_values([1, 9], sv=123)) == {"confirmed"}
    assert [(write.number, write.raw) for write in device.writes] == [(1, 1230), (9, 1230)]


async def test_an_internal_communication_error_puts_values_in_doubt(bench, device):
    later = await scanning(bench)
    inject(bench.wire, device, "internal-error")
    assert {(await later(6)).quality(channel) for channel in (1, 9)} == {Quality.MODULE_FAULT}
    inject(bench.wire, device, "silent-module 9")
    frame = await later(1)
    assert (frame.quality(1), frame.quality(9)) == (Quality.GOOD, Quality.MODULE_SILENT)


async def test_an_error_that_is_not_in_measuring_hides_nothing(bench, device):
    later = await scanning(bench)
    inject(bench.wire, device, "backup-error 1")
    assert (await later(6)).quality(1) is Quality.GOOD


@pytest.mark.parametrize("scheme", BOTH)
async def test_a_channel_made_unused_from_outside_is_never_called_silent(connect, device, scheme):
    later = await scanning(await connect(device, scheme))
    device.set("operation_mode", 0, 2)
    assert (await later(1)).quality(2) is Quality.UNUSED


@pytest.mark.parametrize("quirks", [set(), {Quirk.ABSENT_DEFAULTS}], ids=str)
async def test_a_module_that_drops_out_stays_silent_until_it_is_back(bench, device, quirks):
    device.quirks = quirks
    later = await scanning(bench)
    inject(bench.wire, device, "silent-module 9")
    for seconds in (1, 40):
        assert [(await later(seconds)).quality(channel) for channel in (1, 9)] == [Quality.GOOD, Quality.MODULE_SILENT]
    assert (await bench.write("module_run", 0, 3)).status == "unknown"
    device.silent.clear()
    assert (await later(8)).value(Row.SV, 9) == 200


async def test_a_restart_between_two_scans_is_not_taken_for_silent_modules(connect, device):
    later = await scanning(await connect(device, "rkc+tcp"))
    device.power_cycle()
    with pytest.raises(StartingUp):
        await later(1)


async def test_a_read_that_is_asked_again_across_a_restart_gives_no_zero(connect, device):
    bench = await connect(device, "modbus-rtu+tcp")
    await bench.read("sv", 1)
    bench.wire.wire_faults.append(WireFault(hung_up=True, when=lambda _: device.power_cycle() or True))
    with pytest.raises(StartingUp):
        await bench.read("sv", 1)


async def test_current_with_no_output_is_a_weld_with_alarm_type_b(bench, device):
    device.loops[1].zone.heater_amperes = 9.9
    for key, value in {"hba_type": 1, "hba": 10, "manual": 1, "manual_output": 0}.items():
        device.set(key, value, 1)
    later = await scanning(bench)
    device.loops[1].zone.relay_welded = True
    assert status(await later(5), 1) & (Status.RELAY_WELDED | Status.HEATER_BREAK) == Status.RELAY_WELDED


@pytest.mark.parametrize("scheme", BOTH)
@pytest.mark.parametrize("modules", ["Z-TIO:0", "Z-TIO:0/2", "Z-TIO:1,Z-TIO:4/2,Z-DIO:0,Z-CT:0"])
async def test_modules_are_found_where_absent_channels_read_their_defaults(connect, clock, scheme, modules):
    device = ComMe.build(modules, clock=clock)
    device.quirks.add(Quirk.ABSENT_DEFAULTS)
    driver = (await connect(device, scheme)).driver
    assert (await driver.layout(), driver.remarks) == (device.layout, [])


async def test_the_second_channel_of_a_pair_does_not_control_and_its_sv_says_so(bench, device):
    device.set("control_action", 2, 1)
    frame = await UnitScan(bench.driver).frame()
    assert [Status.CONTROL_OFF in status(frame, channel) for channel in (1, 2, 3)] == [False, True, False]
    assert "does not control" in (await bench.write("sv", 100, 2)).caveat
    assert (await bench.write("sv", 100, 1)).caveat == ""


async def test_a_valve_without_feedback_takes_off_close_and_open(bench, device):
    device.set("control_action", 5, 1)
    with pytest.raises(Refused, match=r"0 \(Off\), 1 \(Close\), 2 \(Open\)"):
        await bench.write("manual_output", 35, 1)
    assert (await bench.write("manual_output", 2, 1)).words == "Open"
    device.set("input_type", 22, 2)
    outcome = await bench.write("manual_output", 35, 1)
    assert (outcome.words, "only while the valve's feedback works" in outcome.caveat) == ("35.0 %", True)
    device.loops[2].zone.burnout = True
    assert (await bench.write("manual_output", 1, 1)).words == "Close"


@pytest.mark.parametrize(
    ("settings", "key", "value", "warning"),
    [
        ({"pv_transfer": 1, "manual": 1}, "manual", 0, "replaces SV with PV"),
        ({"remote": 1}, "remote", 0, "replaces SV with the remote SV"),
        ({"autotune": 1}, "sv", 150, "cancels the autotuning"),
    ],
)
async def test_a_write_that_does_more_than_it_says_is_warned_of(bench, device, settings, key, value, warning):
    assert (await bench.write(key, value, 1)).caveat == ""
    for name, setting in settings.items():
        device.set(name, setting, 1)
    assert warning in (await bench.write(key, value, 1)).caveat


@pytest.mark.parametrize("quirks", [set(), {Quirk.RELEASE_STAYS_ON}], ids=str)
async def test_an_interlock_release_never_stays_on(bench, device, quirks):
    device.quirks = quirks
    assert (await bench.write("interlock_release", 1, 1)).status == "confirmed"
    assert ([write.raw for write in device.writes], device.get("interlock_release", 1)) == (
        [1, 0][: 1 + len(quirks)],
        0,
    )


@pytest.mark.parametrize("discovered", [False, True])
@pytest.mark.parametrize(("family", "scheme"), [(ComMe, "modbus-tcp"), (ZTioG, "modbus-rtu+tcp")])
async def test_a_unit_that_has_failed_its_self_diagnosis_is_said_to(connect, clock, family, scheme, discovered):
    device = family.build(clock=clock)
    scan = UnitScan((await connect(device, scheme)).driver)
    if discovered:
        await scan.frame()
    device.failed_self_diagnosis = True
    with pytest.raises(SelfDiagnosis, match="FAIL lamp"):
        await scan.frame()


@pytest.mark.parametrize("key", ["ev1_type", "operation_mode", "temperature_unit"])
@pytest.mark.parametrize("scheme", BOTH)
async def test_one_setting_that_cannot_be_read_costs_no_live_value(connect, device, scheme, key):
    later = await scanning(await connect(device, scheme))
    device.refuses_to_give = lambda item: item.key == key
    later.scan.written(device.catalog["input_type"])
    assert ((await later(1)).quality(1), (await later(1)).value(Row.SV, 1)) in {
        (Quality.GOOD, 160),
        (Quality.UNSCALED, None),
    }
    assert (await later(7)).value(Row.SV, 1) == 160
    assert later.scan.scan_context.problems()[0].startswith(f"{key} cannot be read.")
    device.refuses_to_give = lambda item: False
    later.scan.written(device.catalog["input_type"])
    await later(1)
    assert later.scan.scan_context.problems() == []


@pytest.mark.parametrize("scheme", BOTH)
async def test_decimals_that_cannot_be_read_hide_pv_and_not_the_alarms(connect, device, scheme):
    device.refuses_to_give = lambda item: item.key == "decimal_point"
    later = await scanning(await connect(device, scheme))
    device.loops[1].zone.heater_broken = True
    frame = await later(5)
    assert (frame.quality(1), Status.HEATER_BREAK in status(frame, 1)) == (Quality.UNSCALED, True)


async def test_a_block_cut_short_with_a_checksum_that_happens_to_fit_is_not_believed(connect, device):
    bench = await connect(device, "rkc+tcp")
    assert await bench.read("sv", 10) == {10: 205}
    cut_short = WireFault(damaged=True, damage=lambda reply: rkc.blocks(reply[1:-4].decode()[:-1], 128)[0])
    bench.wire.wire_faults.append(cut_short)
    assert await bench.driver.access.read(device.catalog["sv"], [10]) == {10: Decimal("205.0")}


@pytest.mark.parametrize(("their_map", "is_taken"), [([0] * MAP_SLOTS, True), ([0xFFFF] * MAP_SLOTS, False)])
async def test_a_data_map_that_has_changed_gives_no_wrong_value(connect, clock, their_map, is_taken):
    device = ZTioG.example(clock=clock)
    bench = await connect(device, "modbus-rtu+tcp", options={"mapping": "yes"})
    later, slave = await scanning(bench), bench.wire.slaves[device]
    ours, slave.map = slave.map, list(their_map)
    for seconds in (1, 20):
        assert (await later(seconds)).value(Row.PV, 1) == device.get("pv", 1)
    assert (slave.map, bool(bench.driver.notes())) == (their_map if is_taken else ours, is_taken)


async def test_a_data_map_is_checked_every_15_seconds(connect, clock):
    device = ZTioG.example(clock=clock)
    bench = await connect(device, "modbus-rtu+tcp", options={"mapping": "yes"})
    later, slave = await scanning(bench), bench.wire.slaves[device]
    slave.map[-1] = slave.map[-2]
    await later(15)
    assert "Another host uses its data map" in bench.driver.notes()[0]


@pytest.mark.parametrize(
    ("family", "settings", "key", "value"),
    [
        (ComMe, {"control_action": 5}, "valve_adjustment", 0),
        (ZTioG, {}, "burnout_direction", 1),
        (ZTioG, {}, "interaction", 16),
        (ZTioG, {}, "pv_bias", -100),
        (ZTioG, {"input_type": 19}, "scale_high", "200.01"),
        (ZTioG, {}, "output_adjustment", 1),
    ],
)
async def test_what_the_manuals_rule_out_is_refused(connect, clock, family, settings, key, value):
    device = family.build("Z-TIO:0" if family is ComMe else None, clock=clock)
    for name, setting in settings.items():
        device.set(name, setting, 1)
    with pytest.raises(Refused):
        await (await connect(device, "rkc+tcp")).write(key, value, 1)
    assert device.writes == []


def test_widths_on_the_rkc_protocol_are_the_manuals():
    assert [ComMe.catalog.find(name).width for name in ("PU", "XU", "NB")] == [7, 7, 7]
    assert [ZTioG.catalog.find(name).width for name in ("PU", "XU", "RU")] == [7, 7, 1]
    assert [ZTioG.catalog.find(name).form.high for name in ("AJ", "RN")] == [79, 111]


async def test_on_a_serial_line_the_settings_never_all_fall_due_at_once(connect, clock):
    bench = await connect(ZTioG.example(clock=clock), "modbus-rtu+tcp")
    later, requests = await scanning(bench), []
    for _ in range(35):
        clock.now += 1
        bench.wire.requests.clear()
        await later(1)
        requests.append(len(bench.wire.requests))
    assert max(requests) <= min(requests) + 2
