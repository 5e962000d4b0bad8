import pytest

from devices.frames import Row
from devices.models import Unit
from devices.simulator.families.com_me import ComMe
from devices.simulator.wires.ports import served
from tests.support.bench import make_wire, with_timeout
from tests.support.plant import add_unit
from tests.support.ports import free_port
from tests.support.scanning import scanning
from tests.support.waiting import eventually

pytestmark = pytest.mark.usefixtures("committing")


@pytest.mark.parametrize("scheme", ["modbus-tcp", "modbus-rtu", "rkc", "rkc+tcp"])
async def test_a_peer_that_goes_silent_is_reported_and_comes_back_after_a_gap(simulate, scheme):
    wire = await simulate(scheme=scheme)
    unit = add_unit(wire.devices[0], with_timeout(wire.url, 0.3))
    async with scanning() as scan:
        await scan.next_report(unit, lambda report: report.frame and not report.after_gap)
        wire.unplugged = True
        assert "No reply" in await scan.next_problem(unit)
        wire.unplugged = False
        assert (await scan.next_report(unit)).after_gap


@pytest.mark.parametrize("scheme", ["modbus-rtu", "rkc"])
async def test_a_replugged_adapter_needs_no_restart(tmp_path, scheme):
    device = ComMe.example("Z-TIO:0")
    wire = make_wire([device], scheme, place=str(tmp_path / "ttyUSB0"))
    async with scanning() as scan:
        async with served(wire) as url:
            unit = add_unit(device, url)
            await scan.next_report(unit)
        await scan.next_report(unit, lambda report: "no such port" in report.problem)
        async with served(wire):
            assert (await scan.next_report(unit)).frame.value(Row.SV, 1) == 160


@pytest.mark.parametrize("scheme", ["modbus-rtu", "rkc"])
async def test_a_dead_unit_rejoins_its_line_by_itself(simulate, scheme):
    devices = [ComMe.example("Z-TIO:0/1", address=address) for address in (1, 2)]
    wire = await simulate(*devices, scheme=scheme)
    alive, dead = (add_unit(device, with_timeout(wire.url, 0.3), f"Unit {device.address}") for device in devices)
    wire.set_dead(devices[1])
    async with scanning() as scan:
        await scan.next_problem(dead)
        await scan.next_report(alive)
        wire.set_dead()
        await scan.next_report(dead)
    assert wire.discourtesies == 0


async def test_a_module_that_goes_missing_keeps_its_names_and_a_new_one_appears():
    port = free_port()
    before, after = ComMe.example("Z-TIO:0-1"), ComMe.example("Z-TIO:0,Z-TIO:2/2")
    async with scanning() as scan:
        async with served(make_wire([before], "modbus-tcp", port=port)) as url:
            unit = add_unit(before, url)
            unit.loops().filter(number=5).update(name="Die")
            await scan.next_report(unit)
        async with served(make_wire([after], "modbus-tcp", port=port)):
            await eventually(lambda: unit.loops().filter(number=9).exists())
    assert list(unit.loops().filter(fitted=False).values_list("number", "name")) == [
        (5, "Die"),
        (6, ""),
        (7, ""),
        (8, ""),
    ]


async def test_a_period_that_does_not_fit_the_line_is_said_not_to(simulate):
    wire = await simulate(scheme="rkc", paced=True)
    unit = add_unit(wire.devices[0], wire.url, period="0.05")
    async with scanning() as scan:
        await eventually(lambda: "does not fit the line. One of" in Unit.objects.get().remarks)
        assert (await scan.next_report(unit)).interval > 0.05


async def test_a_fault_in_ondo_itself_is_logged_and_does_not_end_the_scans(simulate, monkeypatch, caplog):
    wire = await simulate()
    unit = add_unit(wire.devices[0], wire.url)
    with monkeypatch.context() as faulty:
        faulty.setattr("devices.scanning.poller.Report", None)
        async with scanning() as scan:
            await eventually(lambda: "its poller failed" in caplog.text)
            faulty.undo()
            assert (await scan.next_report(unit)).frame.value(Row.SV, 1) == 160
