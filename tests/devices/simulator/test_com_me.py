import asyncio
import re
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.simulator.families.com_me import ComMe
from devices.simulator.wires.framing import RkcFraming, RtuFraming, TcpFraming
from tests.support.clock import FakeClock
from tests.support.services import program


@pytest.fixture
def device(clock):
    return ComMe.example("Z-TIO:0,Z-CT:0", clock=clock)


def on_tcp(device, pdu):
    pdu = bytes.fromhex(pdu)
    return TcpFraming(device.modbus()).feed(bytes(4) + (len(pdu) + 1).to_bytes(2) + b"\0" + pdu)[7:].hex().upper()


@pytest.mark.parametrize(
    ("address", "sent", "reply"),
    [
        (None, "000000000006000301FC0004", "00000000000B0003080124011B012B0122"),
        (None, "00000000000600060ADC0064", "00000000000600060ADC0064"),
        (None, "00000000000B00100ADC00020400640078", "00000000000600100ADC0002"),
        (None, "000000000006000301FC007E", "000000000003008303"),
        (None, "00000000000600060ADC7000", "000000000003008603"),
        (None, "00000000000B00100ADC00020400647000", "000000000003009003"),
        (None, "00000000000600030", ""),
        (None, "000000000006000301FC0004" * 2, ""),
        (2, "020301FC000485F6", "0203080124011B012B0122AAF3"),
        (1, "01060ADC00644A03", "01060ADC00644A03"),
        (1, "010800001F34E9EC", "010800001F34E9EC"),
        (1, "01100ADC00020400640064C032", "01100ADC000283EA"),
        (0, "01060ADC00644A03", "01060ADC00644A03"),
        (1, "020301FC000485F6", ""),
        (2, "020301FC000485F7", ""),
    ],
)
def test_the_frames_of_sections_8_4_and_a_3_6_and_the_silences(clock, address, sent, reply):
    device = ComMe.build("Z-TIO:0", address=address or 0, clock=clock)
    for loop, pv in zip(device.loops.values(), (29.2, 28.3, 29.9, 29.0), strict=True):
        loop.pv = pv
    framing = TcpFraming(device.modbus()) if address is None else RtuFraming([device.modbus()], 1)
    assert framing.feed(bytes.fromhex(sent[: len(sent) // 2 * 2])).hex().upper() == reply


@pytest.mark.parametrize(
    ("pdu", "reply"),
    [
        ("0490000000", "8401"),
        ("0800001F34", "8801"),
        ("0390000000", "8303"),
        ("038FFF0002", "8302"),
        ("0300CB0001", "03020000"),
    ],
)
def test_function_is_checked_before_quantity_and_quantity_before_address(device, pdu, reply):
    assert on_tcp(device, pdu) == reply


def test_a_multiple_write_is_not_atomic(device):
    assert on_tcp(device, "100ADC000306006470000064") == "9003"
    assert [device.get("sv", channel) for channel in (1, 2, 3)] == [10, 165, 170]


@pytest.mark.parametrize(
    ("register", "holds"),
    [("0AE0", "0000"), ("0C1C", "0000"), ("09DC", "0000"), ("19EC", "0001")],
    ids=["absent channel", "cool side", "event without a type", "engineering item in RUN"],
)
def test_some_writes_are_acknowledged_and_dropped(device, register, holds):
    assert on_tcp(device, f"06{register}0002") == f"06{register}0002"
    assert on_tcp(device, f"03{register}0001") == f"0302{holds}"


def test_a_module_is_busy_after_its_decimal_point_moves(device, clock):
    device.set("run", 0)
    on_tcp(device, "0619EC0000")
    on_tcp(device, "060ADC0064")
    assert device.get("sv", 1) == 160
    clock.now += 6
    on_tcp(device, "060ADC0064")
    assert device.get("sv", 1) == 100


def test_dangerous_writes_change_other_settings(device):
    device.set("sv_high", 100, 1)
    assert (device.get("sv", 1), device.get("sv", 1, bank=2)) == (100, 100)
    device.set("input_type", 2, 1)
    assert [device.get(key, 1) for key in ("decimal_point", "sv", "p", "sv_high")] == [0, 0, 30, 1768]


def test_pv_follows_sv_after_the_dead_time(device, clock):
    device.set("sv", 200, 1)
    clock.now += 3
    assert device.get("pv", 1) < 161
    clock.now += 400
    assert abs(device.get("pv", 1) - 200) < 1


def test_a_ramp_and_a_soak_lead_to_the_linked_area(device, clock):
    for key, value in {"ramp_up": 6, "sv": 166, "soak_time": 30, "link_area": 2}.items():
        device.set(key, value, 1)
    clock.now += 30
    assert device.get("sv_monitor", 1) == 163
    clock.now += 55
    assert device.get("area", 1) == 1
    clock.now += 10
    assert device.get("area", 1) == 2


def test_an_interlocked_event_stays_on_until_it_is_released(device, clock):
    device.set("ev1_interlock", 1, 1)
    device.set("sv", 140, 1)
    clock.now += 400
    assert (abs(device.get("pv", 1) - 140) < 1, device.get("ev1_state", 1)) == (True, 1)
    device.set("interlock_release", 1, 1)
    assert device.get("ev1_state", 1) == 0


def test_autotuning_ends_by_itself_with_values_that_hold_the_zone(device, clock):
    device.set("autotune", 1, 1)
    clock.now += 200
    assert (device.get("autotune", 1), device.get("i", 1) != 60) == (0, True)
    clock.now += 300
    assert abs(device.get("pv", 1) - 160) < 1


def test_a_broken_heater_shows_in_both_current_monitors(device, clock):
    device.set("ct_hba", 8, 1)
    assert (device.get("current", 1), device.get("ct_current", 1)) == (11, 11)
    device.loops[1].zone.heater_broken = True
    clock.now += 5
    assert [device.get(key, 1) for key in ("current", "hba_state", "ct_hba_state")] == [0, 1, 1]


def test_rkc_cuts_surplus_decimals_and_refuses_a_damaged_block(device):
    line = RkcFraming([device.rkc()])
    assert line.feed(b"\x0400\x02S1001 100.59\x03\x63") == b"\x06"
    assert device.get("sv", 1) == pytest.approx(100.5)
    assert line.feed(b"\x02S1001 200.59\x03\x63") == b"\x15"
    assert (line.feed(b"\x0400ZZ\x05"), line.feed(b"\x0401M1\x05")) == (b"\x04", b"")
    assert line.feed(b"\x0400M1\x05").startswith(b"\x02M1001 ")
    assert line.feed(b"\x06").startswith(b"\x02AJ001 ")
    assert (line.timeout, line.silence()) == (3, b"\x04")


QUIET = ComMe.build("Z-TIO:0/1", clock=FakeClock())
SLAVE = QUIET.modbus()


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=10))
def test_arbitrary_bytes_write_nothing(pieces):
    QUIET.writes = []
    for framing in (RkcFraming([QUIET.rkc()]), RtuFraming([SLAVE], 1)):
        for piece in pieces:
            framing.feed(piece)
    assert QUIET.writes == []


async def test_a_stock_client_can_read_it(connect, device):
    port = re.search(r":(\d+)", (await connect(device)).url)[1]
    command = [program("mbpoll"), "-1", "-0", "-r", str(0x0ADC), "-c", "2", "-o", "10", "-p", port, "127.0.0.1"]
    polled = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, check=True)
    assert re.findall(r"\]:\s+(\d+)", polled.stdout) == ["1600", "1650"]
