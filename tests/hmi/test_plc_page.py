"""The page for an SRX's PLC environment."""

import csv
import io

import pytest
from python_calamine import CalamineWorkbook

from devices.catalog.families.srx.plc import ENVIRONMENT
from devices.models import BulkRead, Command
from devices.simulator.families.srx import Srx
from devices.writes.values import PointRef, ReadResult, to_json
from hmi.models import Load
from tests.support.clock import FakeClock
from tests.support.plant import add_unit
from tests.support.recipes import do, outcomes, settled, started
from tests.support.scanning import scanning
from tests.support.waiting import eventually

AS_IT_IS = {item.key: item.factory for item in ENVIRONMENT} | {"plc_monitors": [1 << bit for bit in range(11)]}


@pytest.fixture
def device():
    return Srx.build("X-TIO:0-2", clock=FakeClock())


@pytest.fixture
def page(db, device, as_role):
    """With its environment already read."""
    unit = add_unit(device, "rkc+tcp://127.0.0.1:9")
    unit.loops().filter(number=2).update(name="=炉 2")
    path, client = f"/units/{unit.pk}/plc/", as_role("engineer")
    client.post(f"{path}read/")
    seen = [ReadResult(PointRef(item.key, None), device.get(item.key)) for item in ENVIRONMENT]
    BulkRead.objects.update(state="done", seen=to_json(seen))
    return lambda **typed: client.post(path, AS_IT_IS | typed)


@pytest.mark.parametrize("role", ["viewer", "operator", "supervisor", "recipe_manager"])
def test_it_is_for_engineers(db, device, as_role, role):
    path, client = f"/units/{add_unit(device, 'rkc+tcp://127.0.0.1:9').pk}/plc/", as_role(role)
    attempts = (client.get(path), client.post(path, {"format": "csv"}), client.post(f"{path}read/"))
    assert ([response.status_code for response in attempts], BulkRead.objects.count()) == ([403] * 3, 0)


def test_other_families_have_no_such_page(unit, as_role):
    assert as_role("engineer").get(f"/units/{unit.pk}/plc/").status_code == 404


def test_the_map_follows_what_is_typed(page):
    assert page().context["cautions"] == []
    response = page(plc_register_type=2, plc_channels=20)
    assert ("W4F6-W509", "Set value (SV)", "RW", "Decimals by decimal_point") in response.context["lines"]
    assert b"switched off and on" in response.content


@pytest.mark.parametrize(
    ("typed", "warning"),
    [
        ({"reserved": "w0-w3ff, D0 - D1004"}, "overwrite D1000-D1004"),
        ({"plc_first_register": 1800}, "D2000-D2099 is in the block of Kiln"),
        ({"plc_first_register": 5299}, "D5299 is in the block of Dryer"),
        ({"plc_channels": 4}, "6 channels"),
        ({"plc_first_register": 9945}, "QR/QW"),
        ({"plc_register_type": 2, "plc_first_register": 8000}, "ends at W206B"),
        ({"plc_monitors": [1, 2]}, "TIO state 1"),
    ],
)
def test_a_risky_block_is_warned_of_and_needs_confirming(page, device, typed, warning):
    add_unit(device, "melsec://127.0.0.1:10?start=2000", name="Kiln")
    device.set("plc_first_register", 5000)
    add_unit(device, "rkc+tcp://127.0.0.1:11", name="Dryer")
    response = page(**typed, plc_station=1, preview="yes")
    (caution,) = response.context["cautions"]
    assert (warning in caution, Load.objects.count()) == (True, 0)
    despite = str(response.context["block_of_registers"])
    assert page(**typed, plc_station=1, preview="yes", despite=despite).status_code == 302


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"plc_channels": 61}, "60"),
        ({"reserved": "D9-D1"}, "rising"),
        ({"reserved": "DA"}, "DA is not"),
        ({}, "Nothing"),
    ],
)
def test_bad_input_is_refused_with_its_cause(page, typed, cause):
    assert (cause in str(page(**typed, preview="yes").context["form"].errors), Load.objects.count()) == (True, 0)


def test_the_map_is_exported_one_register_to_a_row(page):
    rows = list(csv.reader(io.StringIO(b"".join(page(format="csv").streaming_content).decode("utf-8-sig"))))
    assert (len(rows), rows[152][:6]) == (301, ["D1151", "151", "Set value (SV)", "2", "'=炉 2", "RW"])
    book = CalamineWorkbook.from_filelike(io.BytesIO(b"".join(page(format="xlsx", plc_channels=60).streaming_content)))
    rows = book.get_sheet_by_index(0).to_python()
    assert (len(rows), rows[-1][0]) == (1651, "D2649")


async def test_a_change_goes_through_a_load_and_waits_for_a_power_cycle(committing, simulate, as_role, person):
    device = Srx.example("X-TIO:0")
    unit = add_unit(device, (await simulate(device, scheme="rkc+tcp")).url, period="0.5")
    path, client = f"/units/{unit.pk}/plc/", as_role("engineer")
    async with scanning() as scan:
        await scan.next_report(unit)
        await do(client.post, f"{path}read/")
        await eventually(BulkRead.objects.filter(state="done").exists)
        await do(client.post, path, AS_IT_IS | {"plc_first_register": 3000, "preview": "yes"})
        load_status = await started(await settled(Load.objects.get()), person("engineer"), live=True)
    assert (outcomes(load_status), device.get("plc_first_register")) == ({"confirmed": 1}, 3000)
    assert "power cycle" in Command.objects.get().message
    assert (await do(client.get, path)).context["bulk_read"] is None
