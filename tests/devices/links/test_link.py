import asyncio
import contextlib
import itertools
import threading

import pytest
import serial

from devices.errors import BadTarget, DeviceError, NotSent
from devices.links.endpoint import Endpoint
from devices.links.link import OpenLink
from devices.links.serial_port import configure
from devices.links.turns import Urgency, with_urgency
from devices.protocols import modbus
from devices.simulator.families.com_me import ComMe
from devices.simulator.wires.noise import WireFault

SERIAL = ["modbus-rtu", "rkc"]
# Items whose replies have one length, and values that tell them apart.
HELD = {"p": 180, "i": 60, "d": 4}


@pytest.fixture
def device(clock):
    return ComMe.example("Z-TIO:0", clock=clock)


async def count(bench, key):
    item = bench.device.catalog[key]
    return int(str((await bench.driver.access.read(item, [1]))[1]).replace(".", ""))


@pytest.mark.parametrize("scheme", ["modbus-tcp", *SERIAL, "modbus-rtu+tcp", "rkc+tcp"])
@pytest.mark.parametrize("late_by", [0.12, 0.2, 0.33])
async def test_a_late_reply_never_lands_on_the_next_item(connect, device, scheme, late_by):
    bench = await connect(device, scheme, timeout=0.1)
    bench.wire.wire_faults.append(WireFault(late_by=late_by))
    answered = 0
    for key in itertools.cycle(HELD):
        with contextlib.suppress(DeviceError):
            assert await count(bench, key) == HELD[key]
            answered += 1
        if answered == 6:
            break
    assert bench.driver.link.counters.timeouts > 0


@pytest.mark.parametrize("scheme", [*SERIAL, "modbus-rtu+tcp", "rkc+tcp"])
async def test_an_echoing_line_needs_no_setting(connect, device, scheme):
    bench = await connect(device, scheme, echo=True)
    assert (await bench.write("sv", 200, 1)).after == {1: 200}
    assert len(device.writes) == 1


@pytest.mark.parametrize("scheme", SERIAL)
async def test_the_manuals_pauses_are_kept_between_reads_and_writes_at_once(connect, device, scheme):
    bench = await connect(device, scheme, paced=True, baud=57600)
    await bench.driver.layout()
    await asyncio.gather(*(count(bench, key) for key in HELD), bench.write("sv", 200, 1), bench.write("sv", 201, 2))
    assert bench.wire.discourtesies == 0


async def test_the_simulator_notices_a_pause_that_is_too_short(connect, device, monkeypatch):
    bench = await connect(device, "rkc")
    monkeypatch.setattr(device, "rkc_pause_seconds", 60)
    await count(bench, "p")
    await count(bench, "i")
    assert bench.wire.discourtesies > 0


async def test_a_bad_checksum_is_named_and_counted(connect, device):
    bench = await connect(device, "modbus-rtu", timeout=0.5)
    bench.wire.wire_faults += [WireFault(damaged=True) for _ in range(6)]
    with pytest.raises(DeviceError, match="Bad checksum"):
        await count(bench, "p")
    assert (await count(bench, "p"), bench.driver.link.counters.checksum_errors) == (180, 6)


async def test_a_device_exception_is_named_and_counted(connect, device):
    bench = await connect(device)
    with pytest.raises(DeviceError, match=r"exception 2 \(no such register\)"):
        await bench.driver.access.read_words([0x9000])
    assert bench.driver.link.counters.exceptions == 1


async def test_urgent_exchanges_go_first(connect, device):
    bench = await connect(device)
    order = []

    async def read(name):
        with with_urgency(Urgency.OPERATOR if name == "urgent" else Urgency.ROUTINE):
            await count(bench, "p")
        order.append(name)

    await asyncio.gather(*map(read, ["under way", "waiting", "urgent"]))
    assert order == ["under way", "urgent", "waiting"]


async def test_the_trace_is_decoded_and_bounded(connect, device):
    bench = await connect(device, "rkc+tcp")
    for _ in range(110):
        await count(bench, "i")
    lines = bench.driver.link.trace.lines()
    assert len(lines) == 300
    assert lines[-3].endswith("> <EOT>00I1<ENQ> (poll I1)")
    assert "< <STX>I1001      60," in lines[-2]


async def test_a_modbus_reply_is_traced_as_counts(connect, device):
    bench = await connect(device)
    await bench.driver.access.read_words([0x0ADC, 0x0ADD])
    assert bench.driver.link.trace.lines()[-1].endswith("03 04 06 40 06 72 (1600 1650)")


async def test_a_port_that_is_missing_or_in_use_is_named(connect, device, tmp_path):
    bench = await connect(device, "modbus-rtu")
    await count(bench, "p")
    for url, cause in ((bench.url, "in use by another program"), (f"rkc://{tmp_path}/ttyUSB9", "no such port")):
        with pytest.raises(NotSent, match=cause):
            await OpenLink(Endpoint.parse(url)).exchange(modbus.read(0, 1, slave=1))


async def test_a_port_without_permission_is_named(monkeypatch):
    def refuse(port):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("serial.Serial.open", refuse)
    with pytest.raises(NotSent, match="No permission"):
        await OpenLink(Endpoint.parse("rkc:///dev/never-opened")).exchange(modbus.read(0, 1, slave=1))


def test_line_settings_reach_the_port():
    port = configure(Endpoint.parse("rkc://com3?baud=9600&framing=7e2&rs485=rts-low"))
    assert (port.port, port.baudrate, port.bytesize, port.parity, port.stopbits) == ("COM3", 9600, 7, "E", 2)
    assert (port.rs485_mode.rts_level_for_tx, port.rs485_mode.rts_level_for_rx) == (False, True)


def test_on_windows_the_ports_driver_turns_the_line_round(monkeypatch):
    monkeypatch.setattr("devices.links.serial_port._ON_WINDOWS", True)
    port = configure(Endpoint.parse("rkc://com3?rs485=rts"))
    assert (type(port), port.rs485_mode.rts_level_for_tx) == (serial.Serial, True)
    with pytest.raises(NotSent, match="rts-low"):
        configure(Endpoint.parse("rkc://com3?rs485=rts-low"))


async def test_a_port_that_hangs_as_it_closes_holds_up_nothing_and_is_opened_again(connect, device, monkeypatch):
    def close_when_let(port):
        may_close.wait()
        close(port)

    bench = await connect(device, "modbus-rtu")
    before = await count(bench, "p")
    may_close, close = threading.Event(), serial.Serial.close
    monkeypatch.setattr(serial.Serial, "close", close_when_let)
    bench.driver.link.close()
    may_close.set()
    assert await count(bench, "p") == before


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("127.0.0.1:502", "must start with"),
        ("modbus-tcp://127.0.0.1:70000", "1 to 65535"),
        ("rkc+tcp://127.0.0.1", "needs a TCP port"),
        ("rkc://127.0.0.1:4001", r"use rkc\+tcp"),
        ("rkc:///dev/ttyS0?speed=9600", "no option 'speed'"),
        ("rkc:///dev/ttyS0?baud=9601", "not one of"),
        ("modbus-rtu:///dev/ttyS0?framing=7E1", "8 data bits"),
        ("modbus-tcp://127.0.0.1?timeout=0", "above 0"),
    ],
)
def test_a_bad_url_is_explained(url, cause):
    with pytest.raises(BadTarget, match=cause):
        Endpoint.parse(url)
