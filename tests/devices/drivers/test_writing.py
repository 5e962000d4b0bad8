from contextlib import closing
from decimal import Decimal

import pytest

from devices.drivers.target import Target
from devices.errors import NotSent, Refused
from devices.links.link import OpenLink
from devices.simulator.device import WriteEffect
from devices.simulator.families.com_me import ComMe
from devices.simulator.wires.noise import WireFault
from devices.writes.engine import WriteEngine
from devices.writes.lanes import WriteLane
from devices.writes.record import WriteRecord, WriteStatus
from devices.writes.values import PointRef, WantedValue

PROTOCOLS = ["modbus-tcp", "modbus-rtu", "rkc"]


def is_a_write(request):
    return b"\x02S1" in request or b"\x06\x0a\xdc" in request


def move_the_selector(bench, area):
    bench.wire.slaves[bench.device].selected[1] = area


@pytest.fixture
def device(clock):
    return ComMe.example("Z-TIO:0,Z-TIO:2/2,Z-DIO:0,Z-CT:0", clock=clock)


@pytest.fixture(params=PROTOCOLS)
async def bench(request, connect, device):
    return await connect(device, request.param)


async def test_a_write_is_sent_once_and_read_back(bench):
    outcome = await bench.write("sv", "210.5", 9)
    assert (outcome.status, outcome.after) == (WriteStatus.CONFIRMED, {9: Decimal("210.5")})
    assert bench.device.writes == [("sv", 9, 2105, None, WriteEffect.STORED)]


@pytest.mark.parametrize(
    ("then", "taken_over", "status"),
    [
        ("160.0", False, WriteStatus.REFUSED),
        ("160.0", True, WriteStatus.UNKNOWN),
        ("222.2", False, WriteStatus.UNKNOWN),
    ],
)
async def test_the_device_is_blamed_only_if_nobody_else_can_have_written(connect, device, then, taken_over, status):
    def lease():
        if taken_over and device.writes:
            raise NotSent("The link is another's.")

    def overwrite(request):
        if device.writes:
            device.set("sv", then, 1)
        return False

    bench = await connect(device)
    bench.wire.wire_faults.append(WireFault(when=overwrite))
    target = Target(bench.url, "com-me", device.address, {})
    with closing(OpenLink(target.endpoint, lease)) as link:
        bench.driver = target.driver(link, device.clock)
        outcome = await bench.write("sv", "210.5", 1)
    assert (outcome.status, outcome.after) == (status, {1: Decimal(then)})


@pytest.mark.parametrize("decimals", range(5))
async def test_values_round_trip_exactly_for_each_sign_and_decimal_position(bench, decimals):
    device = bench.device
    device.set("input_type", 16, 1)
    device.set("scale_high", 1, 1)
    device.set("decimal_point", decimals, 1)
    device.set("scale_high", Decimal(9999).scaleb(-decimals), 1)
    device.set("scale_low", Decimal(-9999).scaleb(-decimals), 1)
    for count in (-9999, -201, -1, 0, 1, 255, 256, 9999):
        value = Decimal(count).scaleb(-decimals)
        assert (await bench.write("sv", value, 1)).after == {1: value}
        assert device.writes[-1].raw == count


async def test_the_port_number_is_unsigned_and_needs_a_power_cycle(bench):
    outcome = await bench.write("tcp_port", 50200)
    assert outcome.after == {None: 50200}
    assert "power cycle" in outcome.caveat


async def test_all_eight_digital_outputs_are_written(bench):
    assert (await bench.write("do_manual", 0b11000011, 1)).status is WriteStatus.CONFIRMED
    assert bench.device.get("do_manual", 1) == 0b11000011


@pytest.mark.parametrize(
    ("key", "value", "numbers", "reason"),
    [
        ("sv", "320.1", [1], r"out of range.*0\.0 to 320\.0 °C"),
        ("sv", "6753.6", [1], "out of range"),  # wraps to a legal 200.0
        ("sv", "200.05", [1], r"finer.*steps of 0\.1"),
        ("sv", "0", [5], "not fitted"),
        ("sv", "0", [11], "not fitted"),
        ("sv", "200", [], "give a channel"),
        ("run", "0", [1], "takes no channel"),
        ("pv", "0", [1], "read-only"),
        ("ev3", "0", [1], "would ignore.*event 3 type"),
        ("ev4", "5", [1], "would ignore.*event 4 type"),
        ("p_cool", "10", [1], "heat/cool"),
        ("manual_reset", "0", [1], "integral time of 0"),
        ("decimal_point", "0", [1], "needs the unit in STOP"),
        ("sv_high", "300", [1], "needs the unit in STOP"),
        ("response", "3", [1], r"choices are 0 \(Slow\)"),
    ],
)
async def test_a_write_that_cannot_work_is_refused_unsent(bench, key, value, numbers, reason):
    with pytest.raises(Refused, match=reason):
        await bench.write(key, value, *numbers)
    assert bench.device.writes == []


async def test_the_second_channel_of_a_heat_cool_pair_has_no_pid(bench):
    bench.device.set("control_action", 3, 1)
    with pytest.raises(Refused, match="second of a heat/cool"):
        await bench.write("p", 0, 2)
    assert (await bench.write("p_cool", 12, 1)).status is WriteStatus.CONFIRMED


async def test_a_monitoring_channel_takes_engineering_settings_in_run(bench):
    bench.device.set("operation_mode", 1, 1)
    assert (await bench.write("sv_high", 300, 1)).status is WriteStatus.CONFIRMED


async def test_autotuning_is_refused_in_manual(bench):
    bench.device.set("manual", 1, 1)
    with pytest.raises(Refused, match="auto mode"):
        await bench.write("autotune", 1, 1)


async def test_a_value_that_changed_since_it_was_seen_is_not_overwritten(bench):
    with pytest.raises(Refused, match=r"is now 160\.0 °C"):
        await bench.write("sv", 200, 1, expected="150")
    assert bench.device.writes == []


async def test_a_stored_area_is_written_without_touching_the_running_one(bench):
    assert (await bench.write("sv", 99, 2, bank=5)).status is WriteStatus.CONFIRMED
    device = bench.device
    assert (device.get("sv", 2, bank=5), device.get("sv", 2), device.get("area", 2)) == (99, 165, 1)


async def test_a_selector_moved_by_another_client_is_set_again(connect, device):
    bench = await connect(device)
    await bench.write("sv", 98, 1, bank=5)
    move_the_selector(bench, 1)
    assert (await bench.write("sv", 99, 1, bank=5)).status is WriteStatus.CONFIRMED
    assert (device.get("sv", 1, bank=5), device.get("sv", 1)) == (99, 160)


async def test_a_selector_moved_as_the_write_goes_out_makes_it_unknown(connect, device):
    bench = await connect(device)
    outcome = await bench.write("sv", 99, 1, bank=5, at_the_last_moment=lambda: move_the_selector(bench, 1))
    assert (outcome.status, outcome.before, device.get("sv", 1)) == (WriteStatus.UNKNOWN, None, 99)
    assert "another area may have been written" in outcome.message


async def test_channels_of_a_module_that_take_two_requests_wait_for_it_between_them(connect, device):
    bench = await connect(device)
    device.set("run", 0)
    assert (await bench.write("decimal_point", 0, 1, 3, 9)).status is WriteStatus.CONFIRMED
    assert [(write.number, write.effect) for write in device.writes] == [(n, WriteEffect.STORED) for n in (1, 9, 3)]


@pytest.mark.parametrize("scheme", ["modbus-tcp", "modbus-rtu"])
@pytest.mark.parametrize(("faults", "status"), [(1, WriteStatus.CONFIRMED), (100, WriteStatus.UNKNOWN)])
async def test_a_gateways_exception_says_nothing_of_a_write(connect, device, scheme, faults, status):
    bench = await connect(device, scheme)
    bench.wire.wire_faults += [WireFault(exception=0x0B, when=lambda _: device.writes) for _ in range(faults)]
    assert ((await bench.write("sv", 200, 1)).status, device.get("sv", 1)) == (status, 200)


async def test_stop_is_not_confirmed_by_the_zeros_of_a_unit_that_is_starting(bench):
    outcome = await bench.write("run", 0, at_the_last_moment=bench.device.power_cycle)
    assert (outcome.status is WriteStatus.CONFIRMED, bench.device.get("run")) == (False, 1)


async def test_a_busy_module_is_waited_for(bench):
    await bench.write("run", 0)
    assert (await bench.write("decimal_point", 0, 1, 2, 3, 4)).status is WriteStatus.CONFIRMED
    assert (await bench.write("sv", 123, 1)).status is WriteStatus.CONFIRMED
    assert bench.device.writes[-1] == ("sv", 1, 123, None, WriteEffect.STORED)


async def test_a_write_that_is_acknowledged_and_dropped_is_reported(bench, monkeypatch):
    monkeypatch.setattr(bench.device, "store", lambda *write: None)
    outcome = await bench.write("ev1", 20, 1)
    assert outcome.status is WriteStatus.REFUSED
    assert "ignored it" in outcome.message
    assert len(bench.device.writes) == 1


async def test_a_write_that_the_device_rejects_is_refused(bench):
    outcome = await bench.write("sv", 300, 1, at_the_last_moment=lambda: bench.device.set("sv_high", 250, 1))
    assert (outcome.status, outcome.after) == (WriteStatus.REFUSED, {1: 160})


async def test_an_effect_that_comes_late_is_waited_for(bench, clock, monkeypatch):
    device, store, advance = bench.device, bench.device.store, bench.device.advance
    pending = []
    monkeypatch.setattr(device, "store", lambda *write: pending.append((clock.now + 0.75, write)))

    def advance_and_store():
        advance()
        while pending and pending[0][0] <= clock.now:
            store(*pending.pop()[1])

    monkeypatch.setattr(device, "advance", advance_and_store)
    assert (await bench.write("sv", 200, 1)).status is WriteStatus.CONFIRMED
    assert len(device.writes) == 1


async def test_an_order_that_clears_itself_says_so(bench):
    outcome = await bench.write("interlock_release", 1, 1)
    assert outcome.status is WriteStatus.CONFIRMED
    assert "clears itself" in outcome.caveat


@pytest.mark.parametrize("scheme", PROTOCOLS)
async def test_a_lost_acknowledgement_is_settled_by_reading_back(connect, device, scheme):
    bench = await connect(device, scheme, timeout=0.3)
    bench.wire.wire_faults.append(WireFault(lost=True, when=is_a_write))
    assert (await bench.write("sv", 200, 1)).status is WriteStatus.CONFIRMED
    assert bench.wire.wire_faults == []
    assert len(device.writes) == 1


@pytest.mark.parametrize("scheme", ["modbus-rtu", "rkc"])
@pytest.mark.parametrize("echo", [False, True])
async def test_a_write_into_silence_is_unknown_even_when_the_line_echoes(connect, device, scheme, echo, monkeypatch):
    bench = await connect(device, scheme, timeout=0.3, echo=echo)
    monkeypatch.setattr(bench.driver, "read_back_window", lambda plan: (0, 0))
    outcome = await bench.write("sv", 200, 1, at_the_last_moment=lambda: setattr(bench.wire, "unplugged", True))
    assert outcome.status is WriteStatus.UNKNOWN


async def test_a_guard_holds_a_write_back_at_the_last_moment(bench):
    def too_late():
        raise NotSent("Too late.")

    with pytest.raises(NotSent):
        await bench.write("sv", 200, 1, at_the_last_moment=too_late)
    assert bench.device.writes == []


async def test_checks_do_not_survive_a_reconnection(connect, device):
    class Reconnecting(WriteRecord):
        async def claim(self, claims):
            if device.get("sv_high", 1) > 190:
                bench.driver.link.close()
                device.set("sv_high", 190, 1)

    bench = await connect(device)
    wanted = [WantedValue(PointRef("sv", 1), Decimal(200), expected=Decimal(160))]
    with pytest.raises(Refused, match="out of range"):
        await WriteEngine(bench.driver).write_directly(wanted, Reconnecting(), WriteLane.OPERATOR)
    assert device.writes == []
