"""The SRV and the SRX under each reading of their manuals, and inputs that wait for a power cycle."""

from decimal import Decimal

import pytest

from devices.drivers.remembered import Remembered
from devices.drivers.scan import UnitScan
from devices.drivers.target import Target
from devices.errors import DeviceError, NoReply, Refused, StartingUp
from devices.frames import Quality, Row, Status
from devices.links.link import OpenLink, unguarded
from devices.simulator.families.srv import Srv
from devices.simulator.families.srx import Srx
from devices.simulator.families.srx_plc import side_by_side
from devices.simulator.faults import inject
from devices.simulator.quirks import Quirk
from devices.simulator.wires.noise import WireFault
from devices.simulator.wires.ports import served
from tests.devices.drivers.test_srz_readings import scanning, status
from tests.support.bench import make_wire, wanted_values

ROUTES = [("srv", "modbus-tcp"), ("srx", "modbus-rtu+tcp"), ("srx", "rkc+tcp")]
HIDING = [
    # On the RKC protocol each refusal is listened out in real time.
    pytest.param(
        *route, quirk, marks=[pytest.mark.slow] * ("rkc" in route[1] and quirk is Quirk.INITIAL_SETTINGS_REFUSED)
    )
    for route in ROUTES
    for quirk in (Quirk.INITIAL_SETTINGS_ZERO, Quirk.INITIAL_SETTINGS_REFUSED)
]
# A change of input that takes a decimal away.
RESCALING = {"srv": ("input_type", 0), "srx": ("decimal_point", 0)}


@pytest.fixture
def unit(clock):
    def make(model, *quirks, run=0):
        device = Srv.example("V-TIO:0-1", clock=clock) if model == "srv" else Srx.example("X-TIO:0-1", clock=clock)
        if model == "srx":
            device.set("program_mode", 2)
        device.set("run", run)
        device.quirks.update(quirks)
        return device

    return make


@pytest.mark.parametrize(("model", "scheme"), ROUTES[:2])
async def test_a_pending_scale_outlasts_bad_replies_an_outage_and_a_new_driver(connect, unit, clock, model, scheme):
    device = unit(model)
    bench = await connect(device, scheme, timeout=0.2)
    later = await scanning(bench)
    assert (await bench.write(*RESCALING[model], 1)).status == "confirmed"
    bench.wire.wire_faults += [WireFault(hung_up=True) for _ in range(5)]
    for _ in range(5):
        clock.now += 10
        try:
            frame = await later.scan.frame()
        except DeviceError:
            continue
    assert (frame.quality(1), frame.quality(2)) == (Quality.UNSCALED, Quality.GOOD)

    stored = bench.driver.remembered.to_json()
    bench.driver = Target(bench.url, model).driver(bench.driver.link, clock)
    bench.driver.remembered = Remembered.from_json(stored)
    device.writes.clear()
    with pytest.raises(Refused, match="only after the unit is switched off and on"):
        await bench.write("sv", 130, 1)
    with pytest.raises(Refused, match="input of channel 1 has been changed"):
        await bench.write("run", 1, 1)
    assert device.writes == []
    assert (await bench.write("run", 1, 2)).status == "confirmed"

    device.take_up_inputs()
    bench.driver.remembered = bench.driver.remembered.as_stated(power_cycles=1)
    assert (await bench.write("sv", 130, 1)).status == "confirmed"
    assert device.get("sv", 1) == 130


@pytest.mark.parametrize(("model", "scheme"), ROUTES)
async def test_a_doubt_outlasts_putting_the_setting_back_since_a_power_cycle_may_have_gone_unseen(
    connect, unit, model, scheme
):
    device = unit(model)
    bench = await connect(device, scheme)
    before = device.get("input_type", 1)
    await bench.write("input_type", {"srv": 8, "srx": 1}[model], 1)
    with pytest.raises(Refused, match="switched off and on"):
        await bench.write("run", 1, 1)
    await bench.write("input_type", before, 1)
    with pytest.raises(Refused, match="switched off and on"):
        await bench.write("run", 1, 1)
    bench.driver.remembered = bench.driver.remembered.as_stated(power_cycles=1)
    assert (await bench.write("run", 1, 1)).status == "confirmed"


async def test_on_the_rkc_protocol_a_new_point_in_a_reply_is_evidence_of_a_power_cycle(connect, unit):
    device = unit("srx")
    bench = await connect(device, "rkc+tcp")
    await bench.write("decimal_point", 0, 1)
    with pytest.raises(Refused, match="switched off and on"):
        await bench.write("run", 1, 1)
    device.power_cycle()
    assert (await bench.write("run", 1, 1)).status == "confirmed"


@pytest.mark.parametrize("quirks", [[], [Quirk.DEGREES_AT_ONCE]], ids=str)
async def test_new_degrees_on_an_srv_are_not_believed_before_a_power_cycle(connect, unit, clock, quirks):
    device = unit("srv", *quirks)
    bench = await connect(device)
    later = await scanning(bench)
    await bench.write("temperature_unit", 1, 1)
    assert [column.measure for column in (await later(1)).shape.columns[:2]] == ["", "°C"]
    with pytest.raises(Refused, match="switched off and on"):
        await bench.write("sv", 130, 1)
    device.power_cycle()
    with pytest.raises(StartingUp):
        await later(1)
    await bench.driver.layout_once_started()
    assert (await later(1)).shape.columns[0].measure == "°F"


@pytest.mark.parametrize(("model", "scheme", "quirk"), HIDING)
async def test_hidden_initial_settings_are_read_in_their_mode_and_remembered(connect, unit, model, scheme, quirk):
    device = unit(model, quirk, run=1)
    bench = await connect(device, scheme)
    later = await scanning(bench)
    assert (await later(1)).value(Row.MV, 1) is not None
    with pytest.raises(Refused, match="every module in STOP"):
        await bench.driver.read_initial_settings(unguarded)
    device.set("run", 0)
    device.clock.now += 1
    await bench.driver.read_initial_settings(unguarded)
    assert [(write.key, write.raw) for write in device.writes] == [("initial_mode", 1), ("initial_mode", 0)]

    device.set("run", 1)
    bench.driver.remembered = Remembered.from_json(bench.driver.remembered.to_json())
    later.scan.start_afresh()
    frame = await later(1)
    assert (frame.value(Row.PV, 1), frame.shape.columns[0].measure) == (device.get("pv", 1), "°C")
    assert later.scan.scan_context.problems() == []
    assert await bench.read("ev1_type", 1) == {1: device.get("ev1_type", 1)}
    in_celsius = [wanted._replace(measure="°C") for wanted in wanted_values([1], sv=123)]
    assert await bench.load(in_celsius) == {"confirmed"}


@pytest.mark.parametrize(("model", "scheme", "quirk"), HIDING)
async def test_a_write_to_a_hidden_setting_enters_the_mode_first(connect, unit, model, scheme, quirk):
    device = unit(model, quirk)
    bench = await connect(device, scheme)
    outcome = await bench.write("ev1_gap", "3.5", 1)
    assert (outcome.status, outcome.before) == ("confirmed", Decimal("2.0"))
    assert [write.key for write in device.writes] == ["initial_mode", "ev1_gap", "initial_mode"]
    with pytest.raises(Refused, match="out of range"):
        await bench.write("ev1_type", 9, 1)
    assert (device.get("initial_mode"), await bench.read("ev1_gap", 1)) == (0, {1: Decimal("3.5")})


async def test_what_a_unit_hides_can_be_stated(connect, unit):
    device = unit("srx", Quirk.INITIAL_SETTINGS_ZERO)
    bench = await connect(device, "modbus-rtu+tcp", options={"decimals": "1", "input": "c", "time_unit": "min"})
    assert [each.words for each in await bench.readings("segment_time", 1, bank=2)] == ["20 min"]
    assert [each.words for each in await bench.readings("sv", 1)] == ["400.0 °C"]


async def test_a_heat_cool_module_is_found_with_its_control_action_hidden(connect, clock):
    device = Srv.example("V-TIO:0,V-TIO:3/1", clock=clock)
    device.quirks = {Quirk.INITIAL_SETTINGS_ZERO, Quirk.ABSENT_DEFAULTS}
    assert await (await connect(device)).driver.layout() == device.layout


async def test_a_module_that_becomes_heat_cool_loses_its_second_loop(connect, unit):
    device = unit("srv")
    bench = await connect(device)
    later = await scanning(bench)
    await bench.write("control_action", 2, 1)
    later.scan.written(device.catalog["control_action"])
    assert [(column.channel, column.cools) for column in (await later(1)).shape.columns] == [
        (1, True),
        (3, False),
        (4, False),
    ]


async def test_tuning_with_level_numbers_is_read_and_not_written(connect, unit):
    device = unit("srx", Quirk.LEVEL_NUMBERS)
    device.set("level_high", 100, 1, 1)
    device.set("level_p", 77, 1, 2)
    bench = await connect(device, "rkc+tcp")
    later = await scanning(bench)
    assert ((await later(1)).quality(1), later.scan.scan_context.problems()) == (Quality.GOOD, [])
    assert await bench.read("p", 1, 2) == {1: 77, 2: 30}
    with pytest.raises(Refused, match="with level numbers"):
        await bench.write("p", 20, 1)
    assert device.writes == []


async def test_a_setting_in_a_form_that_is_not_understood_costs_no_live_value(connect, unit):
    device = unit("srx", run=1)
    bench = await connect(device, "rkc+tcp")
    station = bench.wire._stations[device]
    spell = station.spell
    station.spell = lambda item, *where: "1/30.0" if item.key == "p" else spell(item, *where)
    later = await scanning(bench)
    assert (await later(1)).quality(1) is Quality.GOOD
    assert later.scan.scan_context.problems() == ["p cannot be read. '1/30.0' is not a value of this item."]


@pytest.mark.parametrize(
    ("fault", "quality"),
    [("ct-error", Quality.GOOD), ("backup-error", Quality.GOOD), ("input-error", Quality.INPUT_FAULT)],
)
@pytest.mark.parametrize(("model", "scheme"), ROUTES)
async def test_only_an_error_in_measuring_doubts_pv_and_alarms_go_on(connect, unit, model, scheme, fault, quality):
    device = unit(model, run=1)
    device.set("hba", 8)
    bench = await connect(device, scheme)
    later = await scanning(bench)
    for order in (f"{fault} 1", "heater-break 2"):
        inject(bench.wire, device, order)
    frame = await later(5)
    assert [frame.quality(channel) for channel in (1, 2, 3)] == [quality, quality, Quality.GOOD]
    assert Status.HEATER_BREAK in status(frame, 2)


async def test_pv_at_an_error_point_is_out_of_range(connect, unit):
    device = unit("srv")
    device.step = lambda seconds: None
    device.set("input_error_high", device.get("pv", 1), 1)
    device.set("input_error_low", device.get("pv", 2), 2)
    frame = await UnitScan((await connect(device)).driver).frame()
    assert (frame.quality(1), frame.quality(2)) == (Quality.OVER_RANGE, Quality.UNDER_RANGE)


async def test_remote_mode_and_heater_current_show_on_an_srx(connect, unit):
    device = unit("srx", run=1)
    device.set("remote", 1, 1)
    frame = await UnitScan((await connect(device, "modbus-rtu+tcp")).driver).frame()
    assert [Status.REMOTE in status(frame, channel) for channel in (1, 3)] == [True, False]
    assert (device.get("hba", 1), frame.value(Row.CURRENT, 1)) == (0, 12)


@pytest.mark.parametrize("scheme", ["modbus-rtu+tcp", "melsec"])
async def test_a_programs_outputs_and_level_are_live_signals(connect, clock, scheme):
    device = Srx.example("X-TIO:0", clock=clock)
    for key, value in {"signal_output": 10, "signal_off_segment": 2}.items():
        device.set(key, value, 1, bank=1)
    bench = await connect(device, scheme, options={"writes": "requests"} if scheme == "melsec" else {})
    later = await scanning(bench)
    for _ in range(12 if scheme == "melsec" else 0):
        clock.now += 2
        await bench.driver.background_poll()
    await later(12)
    signals = later.scan.signals
    assert [signals[key][1] for key in ("time_signals", "time_signals_upper", "pattern_end_state", "level")] == [
        0,
        2,
        0,
        1,
    ]


async def test_the_first_scan_after_a_step_has_the_new_segment(connect, clock):
    device = Srx.example("X-TIO:0", clock=clock)
    later = await scanning(await connect(device, "modbus-rtu+tcp"))
    await later(1)
    device.set("step", 1, 1)
    later.scan.written(device.catalog["step"])
    await later.scan.frame()
    assert later.scan.signals["segment"][1] == 2


async def test_the_setting_error_bit_is_given_as_the_reason(connect, unit):
    device = unit("srx")
    bench = await connect(device, "rkc+tcp")
    outcome = await bench.write("output_low", 50, 1, at_the_last_moment=lambda: device.set("output_high", 40, 1))
    assert (outcome.status, "reports a setting out of range" in outcome.message) == ("refused", True)


async def test_an_srvs_interlock_release_never_stays_on(connect, unit):
    device = unit("srv", Quirk.RELEASE_STAYS_ON)
    assert (await (await connect(device)).write("interlock_release", 1, 1)).status == "confirmed"
    assert [write.raw for write in device.writes] == [1, 0]


@pytest.mark.parametrize(
    ("family", "key", "number", "code", "words"),
    [
        (Srv, "do1_assignment", 1, 6, "6 (Heater break of its channel 2)"),
        (Srv, "di_assignment", 1, 2, "2 (Interlock release)"),
        (Srx, "do_function", 49, 250, "250 (Module 2: Time signal 2 of its channel 2)"),
        (Srx, "do_function", 49, 118, "118 (Module 1: Event 1 of its channel 2, or on an X-DI its input 14)"),
        (Srx, "di_hold", 1, 305, "305 (Module 3: input 5)"),
    ],
)
def test_assignments_are_named(family, key, number, code, words):
    assert family.build().point(key, number).describe(Decimal(code)) == words


@pytest.mark.parametrize(
    ("settings", "ends"),
    [
        ({}, ("-200.0", "1372.0")),
        ({"input_type": 7, "temperature_unit": 1}, ("-328.0", "752.0")),
        ({"input_type": 16, "scale_low": -500, "scale_high": 1000}, ("-1000.0", "1500.0")),
    ],
)
def test_an_srxs_scale_keeps_to_its_sensor_or_its_widest_span(settings, ends):
    device = Srx.build()
    for key, value in settings.items():
        device.set(key, value, 1)
    assert (device.point("scale_low", 1).low, device.point("scale_high", 1).high) == tuple(map(Decimal, ends))


@pytest.mark.parametrize("is_cut_off", [False, True])
async def test_units_on_one_plc_excuse_each_others_transfers(clock, is_cut_off):
    devices = [Srx.example("X-TIO:0", address=address, clock=clock) for address in (0, 1)]
    side_by_side(devices)
    for device in devices:
        device.quirks.add(Quirk.SHARED_PLC_LINE)
    wire = make_wire(devices, "melsec")
    async with served(wire) as url:
        targets = [Target(f"{url.partition('?')[0]}?{each.query}&decimals=1", "srx") for each in wire.plc.partners]
        link = OpenLink(targets[0].endpoint)
        busy, waiting = (target.driver(link, clock) for target in targets)
        for driver in (busy, waiting):
            await driver.layout()
        wire.plc.partners[0].pace = 4
        wire.plc.partners[1].connected = not is_cut_off
        await busy.registers.write(0, [2])
        pause = waiting.registers.pause

        async def while_the_other_is_scanned():
            await busy.registers.look()
            await pause()

        waiting.registers.pause = while_the_other_is_scanned
        clock.now += 1.2
        await waiting.registers.look()
        try:
            if is_cut_off:
                with pytest.raises(NoReply, match="stands still"):
                    await waiting.registers.current(since=clock.now)
            else:
                assert (await waiting.registers.current(since=clock.now)).time > 9
        finally:
            link.close()
