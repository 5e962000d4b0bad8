"""Scans on a line with noise, outages and silent units."""

import asyncio
from itertools import pairwise
from random import Random

import pytest

from devices.frames import stale_after
from devices.protocols import rkc
from devices.simulator.families.com_me import ComMe
from devices.simulator.quirks import Quirk
from devices.simulator.running import device_class
from devices.simulator.wires.gateway import Gateway
from devices.simulator.wires.noise import Noise, WireFault
from tests.support.virtual_line import line_of, on_a_virtual_clock

# Large enough that an RKC reply has several blocks.
MODULES = {"com-me": "Z-TIO:0-3", "srx": "X-TIO:0-11"}
SERIAL = [(model, scheme) for model in ("com-me", "z-tio-g", "srx") for scheme in ("modbus-rtu+tcp", "rkc+tcp")]
ROUTES = [*SERIAL, ("z-tio-g", "gateway"), ("com-me", "modbus-tcp")]


def units(model, clock):
    addresses = range(3) if model == "z-tio-g" else [0]
    return [device_class(model).example(MODULES.get(model), address=address, clock=clock) for address in addresses]


def scanned_amid(noise, model, scheme, scans, period=4, quirks=(), **settings):
    """The line, and when the noise began."""

    async def run(clock):
        devices = units(model, clock)
        for device in devices:
            device.quirks.update(quirks)
        async with line_of(devices, scheme, clock, period=period, **settings) as line:
            began = await line.scanned()
            line.wire.noise = noise
            await asyncio.sleep(scans * period)
        return line, began

    return on_a_virtual_clock(run)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "scheme"), ROUTES)
def test_with_two_percent_damaged_every_scan_is_made(model, scheme):
    noise = Noise(damaged=0.02)
    line, began = scanned_amid(noise, model, scheme, scans=100)
    assert noise.spoilt > 5
    assert (line.wrong_values, line.problems()) == ([], [])
    assert len(line.frames(since=began)) >= 99


@pytest.mark.parametrize(("model", "scheme"), ROUTES)
def test_with_a_fifth_damaged_and_more_lost_no_value_is_wrong(model, scheme):
    noise = Noise(damaged=0.2, lost=0.03, stray=0.2 * ("+" in scheme), random=Random(1))
    line, began = scanned_amid(noise, model, scheme, scans=20, echo="+" in scheme)
    assert line.wrong_values == []
    assert len(line.frames(since=began)) >= 5


@pytest.mark.parametrize("quirk", [Quirk.NAK_REPEATS_ALL, Quirk.IDENTIFIER_IN_EVERY_BLOCK, Quirk.UNPADDED])
def test_each_reading_of_the_rkc_protocol_is_right_amid_noise(quirk):
    line, began = scanned_amid(Noise(damaged=0.05), "com-me", "rkc+tcp", scans=20, quirks=[quirk])
    assert (line.wrong_values, line.problems()) == ([], [])
    assert len(line.frames(since=began)) >= 19


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("scheme", ["modbus-rtu+tcp", "rkc+tcp"])
def test_a_greeting_and_stray_bytes_around_every_reply_cost_no_scan(scheme, echo):
    async def run(clock):
        async with line_of(units("com-me", clock), scheme, clock, period=2, echo=echo) as line:
            line.wire.greeting = b"\x00\x04\xa3\x02\x03\x15"
            line.wire.noise = Noise(stray=1, leading=b"\xff")
            began = await line.scanned()
            await asyncio.sleep(20)
        assert (line.wrong_values, line.problems()) == ([], [])
        assert len(line.frames(since=began)) >= 9

    on_a_virtual_clock(run)


def requests_made(wire):
    return sum(request != rkc.EOT for request in wire.requests)


@pytest.mark.parametrize("fault", [{"damaged": True}, {"hung_up": True}], ids=str)
@pytest.mark.parametrize(
    ("model", "scheme"), [*SERIAL[:2], *SERIAL[4:], ("com-me", "gateway"), ("com-me", "modbus-tcp")]
)
def test_one_failed_reply_costs_its_own_read_and_at_most_one_other(model, scheme, fault):
    async def run(clock):
        devices = units(model, clock)
        if model == "srx":
            devices[0].set("program_mode", 2)  # a ramp would add reads of SV
        async with line_of(devices, scheme, clock, period=3600) as line:
            await line.scanned()
            scan = line.owned.pollers[1]._scan
            scan._watched.ask_for_those_due = lambda: None
            scan._signals.follow(scan.scan_context.settings)
            scan._signals._wanted = {}
            await scan.frame()
            line.wire.requests.clear()
            await scan.frame()
            usual = requests_made(line.wire)
            for position in range(usual):
                line.wire.requests.clear()
                line.wire.wire_faults.append(
                    WireFault(**fault, when=lambda _, n=position: requests_made(line.wire) > n)
                )
                context = scan.scan_context
                await scan.frame()
                assert (line.wire.wire_faults, scan.scan_context) == ([], context)
                assert usual < requests_made(line.wire) <= usual + 2
                await scan.frame()

    on_a_virtual_clock(run)


@pytest.mark.parametrize("scheme", ["modbus-tcp", "modbus-rtu+tcp", "rkc+tcp"])
def test_after_an_outage_values_come_before_the_settings_are_read_again(scheme):
    async def run(clock):
        async with line_of([ComMe.example("Z-TIO:0-3", clock=clock)], scheme, clock, period=2) as line:
            await line.scanned()
            at_first, settings = requests_made(line.wire), line.frames()[-1][1].settings
            line.wire.unplugged = True
            await asyncio.sleep(20)
            line.wire.unplugged = False
            line.wire.requests.clear()
            back_at = await line.scanned()
            assert requests_made(line.wire) < at_first / 2
            (_, report), *_ = line.frames(since=back_at - 0.1)
            assert (report.after_gap, report.settings) == (True, settings)

    on_a_virtual_clock(run)


def test_a_failed_attempt_leaves_no_gap_if_its_period_has_a_sample():
    async def run(clock):
        async with line_of(units("com-me", clock), "modbus-rtu+tcp", clock, period=5) as line:
            began = await line.scanned()
            line.wire.wire_faults += [WireFault(damaged=True) for _ in range(5)]
            await asyncio.sleep(12)
        assert len(line.problems()) == 1
        assert [report.after_gap for _, report in line.frames(since=began)] == [False] * len(line.frames(since=began))

    on_a_virtual_clock(run)


@pytest.mark.parametrize("gateway", [Gateway(), Gateway(timeout=1.5), Gateway(reports_silence=False)], ids=str)
def test_a_silent_unit_behind_a_gateway_does_not_disturb_its_neighbour(gateway):
    async def run(clock):
        healthy, silent = (ComMe.example("Z-TIO:0", address=address, clock=clock) for address in (1, 2))
        async with line_of([healthy, silent], "gateway", clock, gateway=gateway) as line:
            began = await line.scanned()
            line.wire.set_dead(silent)
            await asyncio.sleep(120)
            frames = line.frames(1, since=began)
            assert (line.problems(1), line.owned.statistics()["connects"]) == ([], 1)
            assert len(frames) >= 0.8 * 120
            assert all(
                later - earlier < stale_after(report.interval) for (earlier, report), (later, _) in pairwise(frames)
            )
            assert len({report.settings for _, report in frames}) == 1
            assert ("0BH" in line.problems(2)[-1]) == gateway.reports_silence
            assert line.owned.statistics()["poor"] is False
            line.wire.set_dead()
            await line.scanned(2)
        assert line.wire.discourtesies == 0

    on_a_virtual_clock(run)


def test_a_reply_that_a_gateway_gives_to_the_next_request_is_not_taken_for_it():
    async def run(clock):
        async with line_of([device_class("srx").example("X-TIO:0-1", clock=clock)], "gateway", clock) as line:
            await line.scanned()
            for _ in range(10):
                line.wire.wire_faults.append(WireFault(late_by=0.4))
                await asyncio.sleep(2.3)
        assert (line.wrong_values, line.problems()) == ([], [])

    on_a_virtual_clock(run)


@pytest.mark.parametrize("reply_delay", [0, 0.2])
@pytest.mark.parametrize("late_by", [1.4, 1.6])
def test_a_late_rkc_reply_is_not_taken_for_that_of_a_neighbour(late_by, reply_delay):
    async def run(clock):
        devices = units("z-tio-g", clock)[:2]
        devices[1].set("sv", 133, 1)
        async with line_of(devices, "rkc+tcp", clock, period=2) as line:
            line.wire.reply_delay = reply_delay
            await line.scanned()
            for number in range(24):
                line.wire.wire_faults.append(WireFault(late_by=late_by, when=lambda request: b"M1" in request))
                await asyncio.sleep(7 + number / 10)
        assert line.wrong_values == []

    on_a_virtual_clock(run)


def test_a_gateway_with_no_path_is_named():
    async def run(clock):
        async with line_of(units("z-tio-g", clock), "gateway", clock, gateway=Gateway(has_a_path=False)) as line:
            await asyncio.sleep(1)
        assert "exception 0AH (the gateway has no path" in line.problems()[0]

    on_a_virtual_clock(run)


def test_a_line_is_poor_while_it_is_noisy():
    async def run(clock):
        async def poor_after(seconds):
            for _ in range(seconds // 10):
                await asyncio.sleep(10)
                statistics = line.owned.statistics()
            return statistics["poor"]

        async with line_of(units("z-tio-g", clock)[:1], "modbus-rtu+tcp", clock) as line:
            assert not await poor_after(20)
            line.wire.noise.damaged = 0.1
            assert await poor_after(80)
            assert line.owned.quality.take_tally().failed == line.wire.noise.spoilt
            line.wire.noise.clear()
            assert not await poor_after(320)

    on_a_virtual_clock(run)
