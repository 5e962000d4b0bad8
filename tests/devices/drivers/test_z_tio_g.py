from decimal import Decimal

import pytest

from devices.drivers.scan import UnitScan
from devices.drivers.target import Target
from devices.errors import BadTarget, Refused
from devices.frames import Frame, Row
from devices.simulator.families.z_tio_g import ZTioG
from devices.simulator.wires.framing import RkcFraming, RtuFraming


@pytest.fixture
def device(clock):
    return ZTioG.example(clock=clock)


@pytest.mark.parametrize(("order", "words"), [(1, [0x3CB1, 0xFFFF]), (0, [0xFFFF, 0x3CB1])])
async def test_both_words_go_in_one_request_in_the_modules_own_order(connect, device, order, words):
    device.set("word_order", order)
    bench = await connect(device, "modbus-rtu")
    assert (await bench.write("sv", "-49.999", 2)).after == {2: Decimal("-49.999")}
    (request,) = (request for request in bench.wire.requests if request[1] != 3)
    assert request[:-2] == bytes.fromhex("01102006000204") + b"".join(word.to_bytes(2) for word in words)


@pytest.mark.parametrize("scheme", ["modbus-rtu", "rkc"])
@pytest.mark.parametrize("value", ["149", "-49.9", "149.99", "149.999"])
async def test_every_decimal_position_survives_the_scan_and_the_journal(connect, device, clock, scheme, value):
    device.set("decimal_point", len(value.partition(".")[2]), 1)
    bench = await connect(device, scheme)
    await bench.write("sv", value, 1)
    clock.now += 1
    frame = await UnitScan(bench.driver).frame()
    assert str(Frame.unpack(frame.time, frame.shape, frame.packed).value(Row.SV, 1)) == value


async def test_a_word_order_changed_by_another_host_is_followed(connect, device):
    scan = UnitScan((await connect(device, "modbus-rtu")).driver)
    await scan.frame()
    device.set("word_order", 0)
    assert (await scan.frame()).value(Row.SV, 1) == Decimal("37.005")


async def test_a_stored_area_takes_its_third_decimal_by_rkc_only(connect, device):
    by_modbus, by_rkc = await connect(device, "modbus-rtu"), await connect(device, "rkc")
    with pytest.raises(Refused, match="only the RKC protocol"):
        await by_modbus.write("sv", "25.123", 1, bank=2)
    await by_modbus.write("sv", "25.12", 1, bank=2)
    await by_rkc.write("sv", "25.123", 1, bank=3)
    assert [str(device.get("sv", 1, bank)) for bank in (1, 2, 3)] == ["37.005", "25.120", "25.123"]


@pytest.mark.parametrize(("options", "requests", "writes"), [({}, 2, 0), ({"mapping": "yes"}, 1, 1)])
async def test_the_data_map_is_written_only_on_request_and_only_once(connect, device, options, requests, writes):
    bench = await connect(device, "modbus-rtu", options=options)
    await UnitScan(bench.driver).frame()
    scan = UnitScan(bench.driver)
    await scan.frame()
    assert sum(request[1] != 3 for request in bench.wire.requests) == writes
    bench.wire.requests.clear()
    assert (await scan.frame()).value(Row.SV, 2) == Decimal("60.125")
    assert len(bench.wire.requests) == requests


async def test_the_loader_port_is_at_address_0_and_is_not_for_scanning(connect, device):
    bench = await connect(device, "rkc")
    target = Target(bench.url, "z-tio-g", 5, {"loader": "yes"})
    assert (await target.driver(bench.driver.link).layout()).modules[0].address == 5
    with pytest.raises(BadTarget, match="set-up only"):
        target.family.check_scannable(target.options)


def test_the_simulator_gives_the_frames_of_sections_7_2_and_6(clock):
    first, second = (ZTioG.build(address=address, clock=clock) for address in (0, 1))
    second.loops[1].pv, second.loops[2].pv = 2.92, 2.83
    rtu = RtuFraming([first.modbus(), second.modbus()], 1)
    for sent, reply in [
        ("020300000002C438", "0203040124011BC95F"),
        ("0106008E0064E80A", "0106008E0064E80A"),
        ("010800001F34E9EC", "010800001F34E9EC"),
        ("0110008E000204006400643A77", "0110008E000221E3"),
    ]:
        assert rtu.feed(bytes.fromhex(sent)).hex().upper() == reply
    second.set("sv_high", 300, 1)
    second.set("decimal_point", 1, 1)
    second.poke(second.point("sv_high", 1), 4000)  # the example's 400.0 is beyond every range of this module
    rkc = RkcFraming([second.rkc()])
    assert rkc.feed(bytes.fromhex("043031024B3153313031202020343030300310")) == b"\x15"
    assert rkc.feed(bytes.fromhex("024B31533130312020203430302E300310")) == b"\x06"
    assert rkc.feed(bytes.fromhex("0430314B31533105")).startswith(bytes.fromhex("02533130312020203430302E30"))
