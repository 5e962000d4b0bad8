"""What every family must do on each of its protocols."""

import asyncio
from decimal import Decimal

import pytest

from devices.catalog import MODELS
from devices.catalog.forms import Text
from devices.drivers.scan import UnitScan
from devices.errors import Refused, WrongModel
from devices.frames import Quality, Row, Status
from devices.simulator.running import device_class
from devices.writes.record import WriteStatus

ROUTES = [
    (model, scheme)
    for model in list(MODELS)[1:]
    for scheme in device_class(model).schemes
    if "+" not in scheme and scheme != "melsec"
]


@pytest.fixture(params=ROUTES, ids=" on ".join)
async def bench(request, connect, clock):
    model, scheme = request.param
    return await connect(device_class(model).example(address=3, clock=clock), scheme)


async def test_a_frame_holds_what_the_device_does(bench, clock):
    device, scan = bench.device, UnitScan(bench.driver)
    await scan.frame()
    device.loops[2].zone.burnout = True
    clock.now += 2
    frame = await scan.frame()
    assert frame.shape.channels == tuple(device.loops)
    assert (frame.value(Row.PV, 1), frame.value(Row.MV, 1)) == (device.get("pv", 1), device.get("mv", 1))
    assert (frame.value(Row.SV, 1), frame.value(Row.STATUS, 1)) == (device.get("sv_monitor", 1), Status.RUN)
    assert (frame.quality(2), frame.value(Row.PV, 2)) == (Quality.BURNOUT, None)


async def test_a_scan_and_a_write_at_once_keep_the_lines_pauses(bench):
    scan = UnitScan(bench.driver)
    await scan.frame()
    _, outcome = await asyncio.gather(scan.frame(), bench.write("sv", 20, 1))
    assert (outcome.status, bench.wire.discourtesies) == (WriteStatus.CONFIRMED, 0)


async def test_every_item_reads_as_the_device_holds_it(bench):
    device = bench.device
    for item in device.catalog:
        if isinstance(item.form, Text) or item.key == "sv_monitor":
            continue
        try:
            bench.driver.access.check_reachable(item)
        except Refused:
            continue
        bank, number = 2 if item.indexes else None, next(iter(device.layout.locations(item)))
        held = None if device.read(item, number, bank) is None else device.get(item.key, number, bank)
        # On Modbus an SRX module goes by its rank, so only the value is compared.
        assert next(iter((await bench.read(item.key, bank=bank)).values())) == held, item.key


async def test_set_values_round_trip_exactly_for_each_sign(bench):
    decimals = bench.device.point("sv", 2).decimals
    for count in (-2000, -1, 0, 1, 256, 3999):
        value = Decimal(count).scaleb(-decimals)
        outcome = await bench.write("sv", value, 2)
        assert (outcome.status, outcome.after, bench.device.get("sv", 2)) == (WriteStatus.CONFIRMED, {2: value}, value)


async def test_a_value_out_of_range_or_too_fine_is_not_sent(bench):
    for value, cause in (("2000", "out of range"), ("20.0001", "finer")):
        with pytest.raises(Refused, match=cause):
            await bench.write("sv", value, 1)
    assert bench.device.writes == []


async def test_control_is_never_stopped_to_change_a_setting(bench):
    with pytest.raises(Refused, match="STOP"):
        await bench.write("ev1_gap", 3, 1)
    assert bench.device.writes == []


@pytest.mark.parametrize(
    ("real", "stated", "scheme"),
    [
        ("com-me", "srv", "modbus-tcp"),
        ("srv", "com-me", "modbus-tcp"),
        *(
            (real, stated, "rkc")
            for real in MODELS
            for stated in MODELS
            if real != stated and "srv" not in (real, stated)
        ),
        ("z-tio-g", "srx", "modbus-rtu"),
        ("srx", "z-tio-g", "modbus-rtu"),
        ("com-me", "srx", "modbus-rtu"),
    ],
)
async def test_a_wrong_model_is_named(connect, clock, real, stated, scheme):
    bench = await connect(device_class(real).build(clock=clock), scheme, model=stated)
    with pytest.raises(WrongModel, match=f"does not answer as a {stated}"):
        await bench.driver.layout()
