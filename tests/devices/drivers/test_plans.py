"""The order of a plan's steps, and its premises, on the driver of each family."""

from decimal import Decimal

import pytest

from devices.catalog.banks import bank_of
from devices.errors import Refused
from devices.simulator.families.com_me import ComMe
from devices.simulator.families.srv import Srv
from devices.simulator.families.srx import Srx
from devices.simulator.families.z_tio_g import ZTioG
from devices.writes.levels import without_what_levels_hold
from devices.writes.record import WriteRecord, WriteStatus
from devices.writes.values import PointRef, WantedValue
from tests.support.bench import wanted_values

_FIX = 2


class AfterTheFirstStep(WriteRecord):
    def __init__(self, act):
        super().__init__()
        self._act = act

    async def end(self, outcomes):
        if not self.outcomes:
            self._act()
        await super().end(outcomes)


def keys_written(device):
    return [write.key for write in device.writes]


async def problems(bench, wanted):
    return [result.problem for result in await bench.preview(wanted) if result.problem]


def by_level(key, *values):
    return [WantedValue(PointRef(key, 1, level), Decimal(value)) for level, value in enumerate(values, 1)]


@pytest.fixture
def extruder(clock):
    return ComMe.example("Z-TIO:0,Z-CT:0", clock=clock)


@pytest.fixture
def furnace(clock):
    """Its SV of 150 is in the second of three levels."""
    device = Srx.example("X-TIO:0-1", clock=clock)
    device.set("program_mode", _FIX)
    device.set("sv", 150)
    for level, (bound, band) in enumerate([(100, 11), (200, 10), (300, 33)], 1):
        device.set("level_high", bound, 1, level)
        device.set("level_p", band, 1, level)
    return device


def bands(furnace):
    return [furnace.get("level_p", 1, level) for level in (1, 2, 3)]


@pytest.mark.parametrize("scheme", ["modbus-tcp", "rkc"])
@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("area", 2, "Channel 1 has been switched from area 1 to area 2"),
        ("sv", 20, r"sv on channel 1 has changed since it was last seen, and is now 20\.0 °C"),
        ("temperature_unit", 1, r"from steps of 0\.1 °C to steps of 0\.1 °F"),
        ("decimal_point", 0, r"from steps of 0\.1 °C to steps of 1 °C"),
        ("sv_high", 200, "out of range"),
    ],
)
async def test_a_load_stops_and_says_which_premise_has_moved(connect, extruder, scheme, key, value, cause):
    bench = await connect(extruder, scheme)
    with pytest.raises(Refused, match=cause):
        await bench.load(wanted_values([1], p=25, sv=300), AfterTheFirstStep(lambda: extruder.set(key, value, 1)))
    assert keys_written(extruder) == ["p"]


async def test_settings_that_need_stop_are_not_sent_once_someone_has_started_the_unit(connect, extruder):
    extruder.set("run", 0)
    bench = await connect(extruder)
    wanted = wanted_values([1], ev3_type=1, sv_high=300, sv=200)
    with pytest.raises(Refused, match="needs the unit in STOP"):
        await bench.load(wanted, AfterTheFirstStep(lambda: extruder.set("run", 1)))
    assert keys_written(extruder) == ["ev3_type"]


@pytest.mark.parametrize("measure", ["F", "degF", "℉", "°F", "K", "bar"])
async def test_a_value_in_any_other_measure_is_refused(connect, extruder, measure):
    (problem,) = await problems(await connect(extruder), [WantedValue(PointRef("sv", 1), Decimal(300), measure)])
    assert ("not a unit that Ondo knows" if measure == "bar" else "the device has it in °C") in problem


@pytest.mark.parametrize(
    ("locked_before", "locked_after", "order"), [(0, 1, ["ct_ratio", "ct_lock"]), (1, 0, ["ct_lock", "ct_ratio"])]
)
async def test_a_lock_is_opened_first_and_closed_last(connect, extruder, locked_before, locked_after, order):
    extruder.set("ct_lock", locked_before)
    ratio = next(item for item in extruder.catalog if item.module == "Z-CT" and item.writable and item.form.high > 999)
    wanted = wanted_values([1], ct_lock=locked_after, **{ratio.key: 700})
    assert await (await connect(extruder)).load(wanted) == {WriteStatus.CONFIRMED}
    assert keys_written(extruder) == [ratio.key if key == "ct_ratio" else key for key in order]


@pytest.mark.parametrize(("before", "after", "order"), [(0, 12, ["p", "i", "d"]), (12, 0, ["i", "d", "p"])])
async def test_an_srvs_band_leaves_zero_first_and_goes_to_zero_last(connect, clock, before, after, order):
    device = Srv.example(clock=clock)
    device.set("p", before, 1)
    assert await (await connect(device)).load(wanted_values([1], p=after, i=99, d=9)) == {WriteStatus.CONFIRMED}
    assert keys_written(device) == order


async def test_a_restore_does_not_start_an_srv_that_only_its_contact_holds(connect, clock):
    device = Srv.example(clock=clock)
    device.set("di_assignment", 1, 1)
    device.open_contacts.add(0)
    bench = await connect(device)
    assert "would start it" in (await problems(bench, wanted_values([1], di_assignment=0)))[0]
    await bench.write("run", 0, 1)
    assert (await bench.write("di_assignment", 0, 1)).status is WriteStatus.CONFIRMED


@pytest.mark.parametrize("bounds", [(400, 500, 600), (10, 20, 30), (150, 160, 170)])
async def test_level_bounds_are_written_in_an_order_that_holds(connect, furnace, bounds):
    assert await (await connect(furnace, "modbus-rtu")).load(by_level("level_high", *bounds)) == {WriteStatus.CONFIRMED}
    assert tuple(furnace.get("level_high", 1, level) for level in (1, 2, 3)) == bounds


async def test_level_bounds_out_of_order_and_the_top_one_are_refused(connect, furnace):
    bench = await connect(furnace, "modbus-rtu")
    with pytest.raises(Refused, match="out of range"):
        await bench.load(by_level("level_high", 50, 250, 220))
    with pytest.raises(Refused, match="a level from 1 to 7"):
        await bench.write("level_high", 900, 1, bank=8)
    assert furnace.writes == []


@pytest.mark.parametrize("scheme", ["modbus-rtu", "rkc"])
@pytest.mark.parametrize(("sv", "expected"), [(250, [11, 10, 7]), (180, [11, 7, 33]), (50, [7, 10, 33])])
async def test_a_recipes_tuning_goes_to_the_level_of_its_sv(connect, furnace, scheme, sv, expected):
    assert await (await connect(furnace, scheme)).load(wanted_values([1], p=7, sv=sv)) == {WriteStatus.CONFIRMED}
    assert (bands(furnace), furnace.get("p", 1)) == (expected, 7)


async def test_tuning_that_follows_its_sv_is_not_sent_once_that_has_changed_again(connect, furnace):
    bench = await connect(furnace, "rkc")
    with pytest.raises(Refused, match="sv on channel 1 has changed"):
        await bench.load(wanted_values([1], p=7, sv=250), AfterTheFirstStep(lambda: furnace.set("sv", 50, 1)))
    assert bands(furnace) == [11, 10, 33]


async def test_levels_are_restored_as_levels(connect, furnace):
    taken = [*wanted_values([1], p=33), *by_level("level_p", 11, 10, 33)]
    furnace.set("sv", 50, 1)
    furnace.set("level_p", 5, 1, 2)
    await (await connect(furnace, "modbus-rtu")).load(without_what_levels_hold(furnace.catalog, taken))
    assert bands(furnace) == [11, 10, 33]


async def test_two_values_for_the_level_in_use_block_the_preview(connect, furnace):
    wanted = [*wanted_values([1], p=16), WantedValue(PointRef("level_p", 1, 2), Decimal(15))]
    (problem,) = await problems(await connect(furnace, "modbus-rtu"), wanted)
    assert "two different values" in problem


@pytest.mark.parametrize(("mode", "live"), [(1, [1, 3, 5]), (_FIX, [1, 3, 5]), (0, [])])
async def test_a_pattern_is_live_while_a_program_that_leads_to_it_is_not_reset(connect, furnace, mode, live):
    furnace.set("program_mode", mode)
    for pattern, following in {1: 3, 3: 5, 5: 3, 2: 1}.items():
        furnace.set("link_pattern", following, 1, pattern)
    level = furnace.catalog["segment_level"]
    banks = [bank_of(furnace.catalog, level, pattern=pattern, segment=1) for pattern in range(1, 7)]
    wanted = [WantedValue(PointRef(level.key, 1, bank), Decimal(77)) for bank in banks]
    results = await (await connect(furnace, "modbus-rtu")).preview(wanted)
    assert [pattern for pattern, result in enumerate(results, 1) if result.live] == live


@pytest.mark.parametrize(
    ("signal", "is_valid"), [((3, 5, 3, 8), True), ((2, 50, 3, 1), True), ((3, 8, 3, 5), False), ((3, 0, 2, 9), False)]
)
async def test_a_time_signal_cannot_end_before_it_starts(connect, furnace, signal, is_valid):
    keys = ("signal_on_segment", "signal_on_time", "signal_off_segment", "signal_off_time")
    bench, wanted = await connect(furnace, "modbus-rtu"), wanted_values([1], 17, **dict(zip(keys, signal, strict=True)))
    assert bool(await problems(bench, wanted)) is not is_valid
    if is_valid:
        assert await bench.load(wanted) == {WriteStatus.CONFIRMED}


@pytest.mark.parametrize("key", ["p", "i", "d"])
async def test_a_z_tio_gs_high_limiter_stays_above_its_low_one(connect, clock, key):
    device = ZTioG.build(clock=clock)
    device.set(f"{key}_low", 20, 1)
    with pytest.raises(Refused, match="out of range"):
        await (await connect(device, "rkc")).write(f"{key}_high", 10, 1)


@pytest.mark.parametrize("scheme", ["modbus-rtu", "rkc", "melsec"])
async def test_stop_is_sent_to_an_srx_module_that_is_flagged_silent_and_is_not_confirmed(connect, furnace, scheme):
    bench = await connect(furnace, scheme, options={"writes": "yes"} if scheme == "melsec" else {})
    furnace.silent.add(1)
    outcome = await bench.write("run", 0, 2)
    assert (outcome.status, "not answering" in outcome.message, keys_written(furnace)) == ("unknown", True, ["run"])
    with pytest.raises(Refused, match="not answering"):
        await bench.write("sv", 100, 3)


async def test_stop_is_not_confirmed_for_an_srx_module_that_a_reply_leaves_out(connect, furnace, monkeypatch):
    bench = await connect(furnace, "rkc")
    await bench.driver.layout()
    labels = furnace.labels
    monkeypatch.setattr(furnace, "labels", lambda item: labels(item)[:1] if item.key == "run" else labels(item))
    monkeypatch.setattr(furnace, "store", lambda *write: None)
    assert ((await bench.write("run", 0, 2)).status, furnace.get("run", 2)) == ("unknown", 1)


async def test_stop_is_the_first_request_after_an_outage(connect, extruder):
    bench = await connect(extruder, "rkc")
    await bench.driver.layout()
    bench.driver.forget()
    bench.wire.requests.clear()
    outcome = await bench.write("run", 0)
    assert (outcome.status, outcome.before, b"\x02SR" in b"".join(list(bench.wire.requests)[:2])) == (
        "confirmed",
        None,
        True,
    )
