from contextlib import closing
from decimal import Decimal

import pytest

from devices.drivers.target import Target
from devices.errors import NotSent, Refused
from devices.links.link import OpenLink
from devices.simulator.device import WriteEffect
from devices.simulator.families.com_me import ComMe
from devices.simulator.wires.wire import WireFault
from devices.writes.checks import ValueChanged
from devices.writes.execution import WriteStatus, execute

PROTOCOLS = ["modbus-tcp", "modbus-rtu", "rkc"]


def is_a_write(request):
    return b"\x02S1" in request or b"\x06\x0a\xdc" in request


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


@pytest.mark.parametrize(("taken_over", "status"), [(False, WriteStatus.REFUSED), (True, WriteStatus.UNKNOWN)])
async def test_another_value_is_blamed_on_the_device_only_while_the_link_is_ours(connect, device, taken_over, status):
    def lease():
        if taken_over and device.writes:
            raise NotSent("The link is another's.")

    def overwrite(request):
        if device.writes:
            device.set("sv", "222.2", 1)
        return False

    bench = await connect(device)
    bench.wire.wire_faults.append(WireFault(when=overwrite))
    target = Target(bench.url, "com-me", device.address, {})
    with closing(OpenLink(target.endpoint, lease)) as link:
        bench.driver = target.driver(link, device.clock)
        outcome = await bench.write("sv", "210.5", 1)
    assert (outcome.status, outcome.after) == (status, {1: Decimal("222.2")})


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
    with pytest.raises(ValueChanged, match=r"is now 160\.0 °C"):
        await bench.write("sv", 200, 1, expected="150")
    assert bench.device.writes == []


async def test_a_stored_area_is_written_without_touching_the_running_one(bench):
    assert (await bench.write("sv", 99, 2, bank=5)).status is WriteStatus.CONFIRMED
    device = bench.device
    assert (device.get("sv", 2, bank=5), device.get("sv", 2), device.get("area", 2)) == (99, 165, 1)


async def test_a_selector_moved_by_another_client_is_set_again(connect, device):
    ours = await connect(device)
    plan = await ours.plan("sv", 99, 1, bank=5)
    await ours.driver.access.write_words({0x386C: 1})
    assert (await execute(ours.driver, plan)).status is WriteStatus.CONFIRMED
    assert (device.get("sv", 1, bank=5), device.get("sv", 1)) == (99, 160)


async def test_a_busy_module_is_waited_for(bench):
    await bench.write("run", 0)
    assert (await bench.write("decimal_point", 0, 1, 2, 3, 4)).status is WriteStatus.CONFIRMED
    assert (await bench.write("sv", 123, 1)).status is WriteStatus.CONFIRMED
    assert bench.device.writes[-1] == ("sv", 1, 123, None, WriteEffect.STORED)


async def test_a_write_that_is_acknowledged_and_dropped_is_reported(bench):
    plan = await bench.plan("ev1", 20, 1)
    bench.device.set("ev1_type", 0, 1)
    outcome = await execute(bench.driver, plan)
    assert outcome.status is WriteStatus.REFUSED
    assert "ignored it" in outcome.message
    assert len(bench.device.writes) == 1


async def test_a_write_that_the_device_rejects_is_refused(bench):
    plan = await bench.plan("sv", 300, 1)
    bench.device.set("sv_high", 250, 1)
    outcome = await execute(bench.driver, plan)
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
    plan = await bench.plan("sv", 200, 1)
    bench.wire.unplugged = True
    assert (await execute(bench.driver, plan)).status is WriteStatus.UNKNOWN


async def test_a_guard_holds_a_write_back_at_the_last_moment(bench):
    def too_late():
        raise NotSent("Too late.")

    with pytest.raises(NotSent):
        await execute(bench.driver, await bench.plan("sv", 200, 1), too_late)
    assert bench.device.writes == []


async def test_a_plan_does_not_survive_a_reconnection(bench):
    plan = await bench.plan("sv", 200, 1)
    bench.driver.link.close()
    with pytest.raises(NotSent):
        await execute(bench.driver, plan)
    assert bench.device.writes == []
