"""Checking a unit by reading alone."""

import pytest

from devices.drivers import search
from devices.drivers.check import check_unit
from devices.drivers.check_report import CheckReport
from devices.protocols.modbus import Function
from devices.simulator.families.com_me import ComMe
from devices.simulator.families.z_tio_g import ZTioG
from devices.simulator.faults import inject
from devices.simulator.quirks import Quirk
from devices.simulator.running import device_class
from devices.simulator.wires.noise import Noise

MODULES = {"com-me": "Z-TIO:0-2,Z-TIO:4,Z-DIO:0", "srv": "V-TIO:0,V-TIO:2/1", "srx": "X-TIO:0-11"}


async def checked(connect, clock, model, scheme, *quirks, **settings):
    device = device_class(model).example(MODULES.get(model), clock=clock)
    if scheme == "melsec":
        device = device_class(model).example("X-TIO:0", clock=clock)
    device.quirks.update(quirks)
    bench = await connect(device, scheme, **settings)
    report = await check_unit(bench.driver.reading_only(), seconds=0)
    assert device.writes == []
    return report, bench.wire


def differing(report):
    return [finding.statement for finding in report.findings if finding.verdict == "differs"]


@pytest.mark.parametrize(
    ("model", "scheme"),
    [(model, scheme) for model in ("com-me", "z-tio-g", "srx") for scheme in ("modbus-rtu+tcp", "rkc+tcp")]
    + [("srv", "modbus-tcp"), ("srx", "melsec")],
)
async def test_under_the_usual_reading_nothing_differs(connect, clock, model, scheme):
    report, _ = await checked(connect, clock, model, scheme)
    assert (report.problem, differing(report)) == ("", [])
    assert any(finding.verdict == "holds" for finding in report.findings)
    assert "0 of" in report.summary()
    assert CheckReport.from_json(report.to_json()) == report


@pytest.mark.parametrize(
    ("model", "scheme", "quirk", "statement"),
    [
        ("com-me", "modbus-tcp", Quirk.ABSENT_DEFAULTS, "Absent channels read 0."),
        ("com-me", "rkc+tcp", Quirk.NAK_REPEATS_ALL, "NAK repeats one block"),
        ("srx", "rkc+tcp", Quirk.IDENTIFIER_IN_EVERY_BLOCK, "RKC blocks after the first"),
        ("srx", "rkc+tcp", Quirk.LEVEL_NUMBERS, "P, I and D carry no level"),
        ("srx", "modbus-rtu+tcp", Quirk.INITIAL_SETTINGS_REFUSED, "Initial settings can be read"),
        ("srv", "modbus-tcp", Quirk.INITIAL_SETTINGS_ZERO, "Initial settings can be read"),
    ],
)
async def test_another_reading_is_found_out(connect, clock, model, scheme, quirk, statement):
    report, _ = await checked(connect, clock, model, scheme, quirk)
    assert report.problem == ""
    assert differing(report)[0].startswith(statement)


async def test_faults_and_errors_are_named(connect, clock):
    device = device_class("srx").example("X-TIO:0-2", clock=clock)
    bench = await connect(device, "modbus-rtu+tcp")
    for fault in ("input-error 1", "silent-module 3", "burnout 5"):
        inject(bench.wire, device, fault)
    clock.now += 2
    summary = (await check_unit(bench.driver.reading_only(), seconds=0)).summary()
    assert "Channel 5: Sensor burnout." in summary
    assert "Channel 1-2: Its module has a fault in measuring." in summary
    assert "Channel 3-4: Its module does not answer the unit." in summary
    assert "X-TIO 0 reports:" in summary


async def test_a_unit_that_stops_answering_fails_the_check_and_no_cable_is_blamed(connect, clock):
    bench = await connect(ComMe.example("Z-TIO:0", clock=clock), "modbus-rtu+tcp", timeout=0.05)

    async def unplug(share):
        bench.wire.unplugged = share > 0

    report = await check_unit(bench.driver.reading_only(), seconds=5, progress=unplug)
    assert "No reply" in report.problem
    assert "poor line" not in report.summary()


async def test_it_does_not_even_write_a_data_map(connect, clock):
    _, wire = await checked(connect, clock, "z-tio-g", "modbus-rtu+tcp", options={"mapping": "yes"})
    assert {request[1] for request in wire.requests} == {Function.READ}


async def test_a_poor_line_an_echo_and_a_timeout_that_is_too_short_are_named(connect, clock):
    bench = await connect(ZTioG.example(clock=clock), "modbus-rtu+tcp", echo=True, timeout=0.2)
    bench.wire.noise, bench.wire.reply_delay = Noise(damaged=0.15), 0.01
    text = (await check_unit(bench.driver, seconds=0, usual_timeout=0.01)).text()
    assert text.startswith("# Ondo check report, format 1\n")
    for words in (
        "That is a poor line",
        "The adapter echoes",
        "is too short. Put timeout=",
        "# Ondo wire trace",
        "> 01 03",
    ):
        assert words in text


async def test_a_unit_that_does_not_answer_still_gives_a_report(connect, clock):
    bench = await connect(ZTioG.example(clock=clock), "rkc+tcp", timeout=0.05)
    bench.wire.unplugged = True
    report = await check_unit(bench.driver)
    assert "No reply" in report.problem
    assert any("> <EOT>00XI<ENQ>" in line for line in report.trace)


@pytest.mark.slow
async def test_a_search_waits_for_the_longest_interval_time(connect, clock):
    bench = await connect(ComMe.example("Z-TIO:0/1", address=1, clock=clock), "modbus-rtu")
    bench.wire.reply_delay = 0.26
    found = await search.make(search.Attempt(bench.url.partition("&timeout")[0], range(1, 2)))
    assert ("com-me", 1) in [(target.model, target.address) for target in found]
