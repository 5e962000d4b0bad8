"""Checks through the scanner, error rates, and what an engineer can say of a unit."""

import asyncio
from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError
from django.db import connections
from django.utils import timezone

from devices import inventory
from devices.commissioning import commission
from devices.drivers.target import Target
from devices.frames import Quality, Row
from devices.models import BulkRead, Link, ReplyTally, Unit
from devices.scanning.line_quality import Tally, add_tallies
from devices.simulator.families.com_me import ComMe
from devices.simulator.families.srx import Srx
from devices.simulator.quirks import Quirk
from historian.models import Alarm
from hmi.background.system_alarms import SystemAlarms
from hmi.models import AuditEntry
from tests.support.plant import add_unit
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually


async def in_a_thread(request):
    def made():
        try:
            return request()
        finally:
            connections.close_all()

    return await asyncio.to_thread(made)


async def task_page(client, path, **headers):
    response = await in_a_thread(lambda: client.post(path, {"": ""}, **headers))
    await eventually(lambda: not BulkRead.objects.latest("pk").under_way)
    address = response.headers.get("Location") or response.headers["HX-Redirect"]
    return address, (await in_a_thread(lambda: client.get(address))).content.decode()


def stopped_srx(*quirks):
    device = Srx.example("X-TIO:0")
    device.set("program_mode", 2)
    device.set("run", 0)
    device.quirks.update(quirks)
    return device


@pytest.mark.parametrize("path", ["check", "initial-settings", "power-cycled"])
def test_only_an_engineer_may(as_role, unit, path):
    assert as_role("supervisor").post(f"/units/{unit.pk}/setup/{path}/").status_code == 403
    assert not BulkRead.objects.exists()


@pytest.mark.slow
async def test_a_check_goes_through_the_scanner_beside_the_scans(committing, simulate, as_role):
    wire = await simulate()
    unit, client = add_unit(wire.devices[0], wire.url, period="0.2"), as_role("engineer")
    async with scanning() as scan:
        await scan.next_report(unit)
        address, page = await task_page(client, f"/units/{unit.pk}/setup/check/")
    assert "Absent channels read 0." in page
    assert [report.problem for report in scan.reports if report.problem] == wire.devices[0].writes == []
    report = await in_a_thread(lambda: client.get(f"{address}?download"))
    assert b"# Ondo wire trace" in report.content


async def test_a_pending_scale_outlasts_the_scanner_and_ends_on_an_engineers_word(
    committing, simulate, person, as_role
):
    device = stopped_srx()
    unit = add_unit(device, (await simulate(device, scheme="modbus-rtu+tcp")).url, period="0.1")
    async with scanning() as scan:
        await eventually(lambda: Unit.objects.get().remembered)
        device.set("decimal_point", 0, 1)
        await eventually(lambda: Unit.objects.get().pending_channels == [1])
    client = as_role("engineer")
    async with scanning() as scan:
        assert (await scan.next_report(unit)).frame.quality(1) is Quality.UNSCALED
        command = await ended(await order(person("operator"), unit, "run", 1, 1))
        assert (command.state, "switched off and on" in command.message) == ("refused", True)
        assert b"waiting for a power cycle" in (await in_a_thread(lambda: client.get(f"/units/{unit.pk}/"))).content
        device.power_cycle()
        await in_a_thread(lambda: client.post(f"/units/{unit.pk}/setup/power-cycled/", {"": ""}))
        report = await scan.next_report(unit, lambda report: report.frame and report.frame.quality(1) is Quality.GOOD)
    assert report.frame.value(Row.SV, 1) == device.get("sv", 1)
    assert AuditEntry.objects.latest("pk").after == "in force"


async def test_a_pending_scale_outlasts_removing_the_unit_and_adding_it_again(committing, simulate):
    device = stopped_srx()
    target = Target((await simulate(device, scheme="modbus-rtu+tcp")).url, "srx")
    unit = await in_a_thread(lambda: commission("Furnace", target, Decimal(1)))
    device.set("decimal_point", 0, 1)
    async with scanning():
        await eventually(lambda: Unit.objects.get().pending_channels == [1])
    inventory.remove_unit(unit)
    assert (await in_a_thread(lambda: commission("Furnace", target, Decimal(1)))).pending_channels == [1]


async def test_an_engineer_has_hidden_initial_settings_read_and_they_are_stored(committing, simulate, as_role):
    device = stopped_srx(Quirk.INITIAL_SETTINGS_REFUSED)
    unit = add_unit(device, (await simulate(device, scheme="modbus-rtu+tcp")).url, period="0.1")
    async with scanning() as scan:
        assert (await scan.next_report(unit)).frame.quality(1) is Quality.UNSCALED
        _, page = await task_page(as_role("engineer"), f"/units/{unit.pk}/setup/initial-settings/")
        assert "Done." in page
    device.set("run", 1)
    async with scanning() as scan:
        assert (await scan.next_report(unit)).frame.value(Row.SV, 1) == 400
    assert [(write.key, write.raw) for write in device.writes] == [("initial_mode", 1), ("initial_mode", 0)]


def test_there_is_no_word_to_give_while_nothing_is_pending(as_role, unit):
    response = as_role("engineer").post(f"/units/{unit.pk}/setup/power-cycled/", {"": ""})
    assert b"is waiting for a power cycle" in response.content
    assert Unit.objects.get().power_cycles_stated == 0


def test_tallies_add_up_are_drawn_and_are_cleared(as_role, unit):
    minute = int(timezone.now().timestamp()) // 600 * 10
    for tally in (
        Tally(minute, 100, 1),
        Tally(minute, 100, 5),
        Tally(minute - 60, 500, 0),
        Tally(minute - 20_000, 9, 9),
    ):
        add_tallies({unit.link_id: tally, 10**6: tally})
    for span in ("day", "week"):
        page = as_role("engineer").get(f"/settings/diagnostics/?span={span}").content.decode()
        assert (page.count("<rect"), page.count('class="poor"'), "6 / 200" in page) == (2, 1, True)
    ReplyTally.clear_old()
    assert ReplyTally.objects.count() == 2


def test_a_poor_line_is_a_low_alarm(unit):
    for poor in (True, False):
        Link.objects.update(statistics={"poor": poor, "error_rate": 0.034})
        SystemAlarms().check()
        alarm = Alarm.objects.get(kind="poor_line")
        assert (alarm.condition, alarm.priority) == ("on" if poor else "off", 3)
        assert alarm.message == "127.0.0.1:9 poor line, 3.4 %"


def save(name, url, model, address):
    return inventory.save_unit(Unit(), name=name, target=Target(url, model, address), period=Decimal(1))


def test_one_port_under_two_names_is_one_link(db, tmp_path):
    (tmp_path / "ttyUSB0").touch()
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    pairs = [
        (f"rkc://{tmp_path}/by-id", f"rkc://{tmp_path}/ttyUSB0"),
        ("rkc://com3", r"rkc://\\.\COM3"),
        ("rkc+tcp://localhost:4001", "rkc+tcp://127.0.0.1:4001"),
    ]
    for urls in pairs:
        assert len({save(url.replace("/", ""), url, "z-tio-g", address).link for address, url in enumerate(urls)}) == 1
    with pytest.raises(ValidationError, match="must share its protocol"):
        save("Other", f"modbus-rtu://{tmp_path}/ttyUSB0", "z-tio-g", 5)


def test_two_switches_that_mean_one_address_are_refused(db):
    save("Bath", "modbus-tcp://127.0.0.1:9", "z-tio-g", 0)
    with pytest.raises(ValidationError, match="Bath already answers at address 1"):
        save("Extruder", "modbus-tcp://127.0.0.1:9", "com-me", 1)


def test_the_dialogs_warn_and_offer_a_valves_three_states(as_role):
    device = ComMe.example("Z-TIO:0")
    device.set("control_action", 5, 1)
    device.set("autotune", 1, 3)
    unit, client = add_unit(device), as_role("operator")
    assert b"Close" in client.get(f"/units/{unit.pk}/write/manual_output/?channel=1").content
    assert b"cancels the autotuning" in client.post(f"/units/{unit.pk}/write/sv/?channel=3", {"value": "150"}).content
    assert b"channel 2: This channel is the second" in client.get(f"/zones/set/?zones={unit.pk}.1,{unit.pk}.2").content
