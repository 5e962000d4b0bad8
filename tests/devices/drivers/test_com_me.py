"""Discovery and reading, on every protocol."""

from decimal import Decimal

import pytest

from devices.catalog.forms import Text
from devices.catalog.layout import FittedModule
from devices.errors import Refused, StartingUp, WrongModel
from devices.links.endpoint import DIRECT_SCHEMES
from devices.simulator.families.com_me import ComMe

MODULES = "Z-TIO:0,Z-TIO:2/2,Z-TIO:15,Z-DIO:1,Z-CT:2"


@pytest.fixture(params=DIRECT_SCHEMES)
async def bench(request, connect, clock):
    return await connect(ComMe.example(MODULES, address=7, clock=clock), request.param)


async def test_discovery_finds_address_gaps_and_two_channel_modules(bench):
    assert (await bench.driver.layout()).modules == (
        FittedModule("Z-TIO", 0, (1, 2, 3, 4)),
        FittedModule("Z-TIO", 2, (9, 10)),
        FittedModule("Z-TIO", 15, (61, 62, 63, 64)),
        FittedModule("Z-DIO", 1, tuple(range(9, 17))),
        FittedModule("Z-CT", 2, tuple(range(25, 37))),
    )
    assert bench.driver.remarks == []


async def test_decimals_and_units_are_per_channel(bench):
    device = bench.device
    device.set("decimal_point", 0, 2)
    device.set("temperature_unit", 1, 3)
    device.set("sv", "451.5", 3)
    device.set("input_type", 15, 4)
    device.set("decimal_point", 2, 4)
    device.set("sv", "12.34", 4)
    readings = await bench.readings("sv", 1, 2, 3, 4)
    assert [reading.words for reading in readings] == ["160.0 °C", "165 °C", "451.5 °F", "12.34"]


async def test_band_is_percent_of_span_on_a_current_input(bench):
    bench.device.set("input_type", 15, 1)
    bench.device.set("decimal_point", 2, 1)
    assert [reading.words for reading in await bench.readings("p", 1, 2)] == ["30.0 %", "18.0 °C"]


async def test_an_event_on_mv_has_one_decimal_whatever_the_input_has(bench):
    bench.device.set("decimal_point", 0, 1)
    bench.device.set("ev1_type", 10, 1)
    assert [reading.words for reading in await bench.readings("ev1", 1)] == ["50.0 %"]


async def test_flags_and_soak_time_read_the_same_on_every_protocol(bench):
    bench.device.set("di_state", 0b10100101, 2)
    bench.device.set("soak_time", 3725, 1)
    bench.device.loops[1].zone.burnout = True
    assert await bench.read("L1") == {2: 0b10100101}
    assert await bench.read("TM", 1) == {1: 3725}
    assert await bench.read("AJ", 1) == {1: 64}


async def test_items_of_a_hundred_slots_number_each_kind_in_turn(bench):
    assert list(await bench.read("module_error")) == [1, 3, 16, 18, 35]
    assert list(await bench.read("module_run")) == [1, 3, 16, 18]


async def test_a_burnt_out_pv_is_not_a_number(bench, clock):
    bench.device.loops[2].zone.burnout = True
    clock.now += 1
    good, burnt = await bench.readings("pv", 1, 2)
    assert (good.quality, burnt.quality, burnt.value) == ("good", "burnout", None)


async def test_an_item_that_a_channel_lacks_is_not_read_as_zero(bench):
    (reading,) = await bench.readings("p_cool", 1)
    assert (reading.value, reading.quality) == (None, "not_fitted")


async def test_a_channel_in_a_gap_is_refused_with_those_that_exist(bench):
    with pytest.raises(Refused, match=r"Channel 11 is not fitted.*1-4, 9-10, 61-64"):
        await bench.read("sv", 11)


async def test_a_stored_area_is_read_without_switching_to_it(bench):
    assert await bench.read("sv", 1, bank=2) == {1: Decimal("120.0")}
    assert bench.device.get("area", 1) == 1


async def test_nothing_is_trusted_until_the_unit_has_collected_its_data(bench, clock):
    bench.device.power_cycle()
    with pytest.raises(StartingUp):
        await bench.read("sv")
    await bench.driver.layout_once_started()
    assert await bench.read("sv", 1) == {1: Decimal("160.0")}


@pytest.mark.parametrize("scheme", ["modbus-tcp", "rkc"])
async def test_every_item_reads_as_the_device_holds_it(connect, clock, scheme):
    bench = await connect(ComMe.example("Z-TIO:0/2,Z-DIO:0,Z-CT:0", clock=clock), scheme)
    device = bench.device
    for item in device.catalog:
        if item.register is not None and not isinstance(item.form, Text):
            expected = {
                number: None if device.read(item, number) is None else device.get(item.key, number)
                for number in device.layout.locations(item)
            }
            assert await bench.read(item.key) == expected, item.key


async def test_model_code_comes_by_rkc_only(connect, clock):
    by_rkc = await connect(ComMe.build("Z-TIO:0", clock=clock), "rkc")
    assert await by_rkc.read("ID") == {None: "COM-ME-1 SIMULATED"}
    assert await by_rkc.read("VQ") == {1: "SIM-1.00"}
    by_modbus = await connect(ComMe.build("Z-TIO:0", clock=clock))
    with pytest.raises(Refused, match="Only the RKC protocol"):
        await by_modbus.read("ID")


async def test_modules_hidden_from_the_rkc_protocol_are_remarked_on(connect, clock):
    bench = await connect(ComMe.build("Z-TIO:0-3", clock=clock), "rkc")
    bench.device.set("tio_slots", 2)
    assert len((await bench.driver.layout()).modules) == 2
    assert "reports 4 modules and 2 were found" in bench.driver.remarks[0]


async def test_another_device_is_not_taken_for_a_com_me(connect, clock):
    bench = await connect(ComMe.build("Z-TIO:0", clock=clock))
    bench.device.set("area", 250, 1)
    with pytest.raises(WrongModel, match="does not answer as a com-me"):
        await bench.driver.layout()
