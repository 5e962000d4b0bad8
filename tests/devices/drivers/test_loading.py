"""Many values at once, on every family and protocol."""

from contextlib import suppress
from decimal import Decimal

import pytest

from devices.catalog.banks import banks_of
from devices.catalog.forms import Number
from devices.simulator.device import WriteEffect
from devices.simulator.families.com_me import ComMe
from devices.simulator.running import device_class
from devices.writes.engine import Unfinished
from devices.writes.values import PointRef, WantedValue
from hmi.snapshots.snapshots import is_restored
from tests.support.bench import wanted_values


def held(device, wanted):
    return [device.get(*wanted_value.ref) for wanted_value in wanted]


@pytest.mark.parametrize(
    ("model", "scheme", "bank"),
    [
        ("com-me", "modbus-tcp", 3),
        ("com-me", "modbus-tcp", None),
        ("com-me", "modbus-rtu", 3),
        ("com-me", "rkc", 3),
        ("z-tio-g", "modbus-rtu", 3),
        ("z-tio-g", "rkc", None),
        ("srv", "modbus-tcp", None),
        ("srx", "modbus-rtu", None),
    ],
)
async def test_only_differences_are_written_and_the_set_value_goes_last(connect, clock, model, scheme, bank):
    device = device_class(model).example("Z-TIO:0" if model == "com-me" else None, clock=clock)
    bench, running = await connect(device, scheme), device.get("sv", 1)
    wanted = wanted_values([1, 2], bank, sv=55, i=77) + wanted_values([1], bank, d=device.get("d", 1, bank))
    assert await bench.load(wanted) == {"confirmed"}
    assert held(device, wanted) == [wanted_value.value for wanted_value in wanted]
    assert [(write.key, write.number) for write in device.writes] == [("i", 1), ("i", 2), ("sv", 1), ("sv", 2)]
    assert (device.get("sv", 1) == running) == bool(bank)


@pytest.mark.parametrize(
    ("wanted_value", "problem"),
    [
        (WantedValue(PointRef("sv", 1, 2), Decimal(321)), "0.0 to 320.0 °C"),
        (WantedValue(PointRef("sv", 1, 2), Decimal("200.05")), "steps of 0.1"),
        (WantedValue(PointRef("sv", 1, 2), Decimal(200), "°F"), "given in °F, and the device has it in °C"),
        (WantedValue(PointRef("soak_time", 1, 2), Decimal(5), "min"), "given in min"),
        (WantedValue(PointRef("sv", 5, 2), Decimal(200)), "Channel 5 is not fitted"),
        (WantedValue(PointRef("p_cool", 1, 2), Decimal(5)), "needs heat/cool"),
        (WantedValue(PointRef("manual_reset", 1, 2), Decimal(5)), "would ignore"),
        (WantedValue(PointRef("sv_high", 1), Decimal(300)), "STOP"),
        (
            WantedValue(PointRef("sv", 1, 2), Decimal(200), expected=Decimal(121)),
            "changed since it was last seen, and is now 120.0",
        ),
    ],
)
async def test_everything_is_checked_before_anything_is_written(connect, clock, wanted_value, problem):
    bench = await connect(ComMe.example("Z-TIO:0", clock=clock))
    (seen,) = await bench.preview([wanted_value])
    assert (problem in seen.problem, bench.device.writes) == (True, []), seen.problem


@pytest.mark.parametrize("heat_cool", [False, True])
async def test_every_area_item_of_64_channels_takes_under_100_requests(connect, clock, heat_cool):
    bench = await connect(device := ComMe.example("Z-TIO:0-15", clock=clock))
    for event in (3, 4):
        device.set(f"ev{event}_type", 1)
    for channel in range(1, 65, 2) if heat_cool else ():
        device.set("control_action", 2, channel)
    special = {"i": 0, "response": 1}
    cells = [PointRef(item.key, n, 5) for item in device.catalog if item.in_area for n in range(1, 65)]
    fitted = [
        cell for cell in cells if not device.point("p" if cell.item == "manual_reset" else cell.item, *cell[1:]).absence
    ]
    wanted = [WantedValue(cell, Decimal(special.get(cell.item, 7))) for cell in fitted]
    await bench.driver.layout()
    bench.wire.requests.clear()
    assert await bench.load(wanted) == {"confirmed"}
    assert held(device, wanted) == [wanted_value.value for wanted_value in wanted]
    assert (len({cell.item for cell in fitted}), len(bench.wire.requests) < 100) == (20 if heat_cool else 16, True)
    assert sum(write.effect is WriteEffect.STORED for write in device.writes) == len(wanted)


async def test_an_srx_program_is_loaded_through_the_window(connect, clock):
    bench = await connect(device := device_class("srx").example(clock=clock), "modbus-rtu")
    wanted = [
        WantedValue(PointRef("end_segment", 2, 3), Decimal(2)),
        *wanted_values([1, 2], 33, segment_level=250, segment_time=9),
    ]
    read_results = await bench.preview([*wanted, WantedValue(PointRef("segment_level", 1, 1))])
    assert [seen.live for seen in read_results] == [False] * 5 + [True]
    assert await bench.load(wanted) == {"confirmed"}
    assert held(device, wanted) == [wanted_value.value for wanted_value in wanted]
    assert device.writes[-1].key == "end_segment"


async def test_stored_programs_are_refused_on_the_rkc_protocol(connect, clock):
    bench = await connect(device_class("srx").example(clock=clock), "rkc")
    (seen,) = await bench.preview(wanted_values([1], 33, segment_level=1))
    assert "Use Modbus" in seen.problem


async def settings_of(bench):
    catalog, layout = bench.device.catalog, bench.device.layout
    items = [item for item in catalog if is_restored(item) and isinstance(item.form, Number) and not item.indexes]
    cells = [
        PointRef(item.key, n, bank)
        for item in items
        for bank in banks_of(catalog, item)
        for n in layout.locations(item)
    ]
    read_results = await bench.preview([WantedValue(cell) for cell in cells])
    return [WantedValue(seen.ref, seen.value, seen.measure) for seen in read_results if seen.value is not None]


@pytest.mark.parametrize(
    ("model", "scheme", "changes"),
    [
        (
            "com-me",
            "modbus-tcp",
            {"input_type": 1, "temperature_unit": 1, "pid_time_decimals": 1, "ev3_type": 5, "ev3": 99},
        ),
        ("com-me", "rkc", {"decimal_point": 0, "output_low": 60, "output_high": 70}),
        ("z-tio-g", "rkc", {"ev2_type": 6, "ev2": 12, "sv_low": 10}),
        ("srv", "modbus-tcp", {"ev1_type": 2, "ev1": 25, "output_high": 50}),
        ("srx", "modbus-rtu", {"ev1_type": 4, "pv_bias": 2}),
    ],
)
async def test_every_setting_is_cloned_onto_a_new_unit_despite_side_effects(connect, clock, model, scheme, changes):
    family, modules = device_class(model), "Z-TIO:0/2,Z-DIO:0,Z-CT:0" if model == "com-me" else None
    original = family.example(modules, clock=clock)
    for key, value in changes.items():
        original.set(key, value, 1)
    clone = family(original.layout, clock=clock)
    if model == "com-me":
        clone.set("output_high", 20)  # below the lower limit to come
    wanted, bench = await settings_of(await connect(original, scheme)), await connect(clone, scheme)
    for _ in range(3):
        with suppress(Unfinished):  # an SRV or SRX asks for a power cycle
            await bench.load(wanted)
        if await settings_of(bench) == wanted:
            break
        assert model in ("srv", "srx")
        clone.power_cycle()
        clock.now += 60
        bench.driver.forget()
    assert await settings_of(bench) == wanted


async def test_an_upper_limit_waits_for_the_lower_to_make_room(connect, clock):
    bench = await connect(device := ComMe.example("Z-TIO:0", clock=clock))
    device.set("output_low", 50, 2)
    assert await bench.load(wanted := wanted_values([1, 2], output_high=40, output_low=10)) == {"confirmed"}
    assert held(device, wanted) == [40, 40, 10, 10]
    assert [(write.key[7:], write.number) for write in device.writes] == [
        ("high", 1),
        ("low", 1),
        ("low", 2),
        ("high", 2),
    ]
