"""A family that is only a catalog, a driver and a simulator gets everything that the real ones have."""

import pytest

from devices.catalog import FAMILIES, catalog_for
from devices.drivers.scan import UnitScan
from devices.frames import Report
from devices.simulator.running import device_class
from historian.alarms.evaluator import AlarmConfig, AlarmEvaluator
from hmi.models import Snapshot
from hmi.models.recipe_values import Slot, Value
from hmi.pages.common.zones import limits_of
from hmi.recipes import recipe_loads
from hmi.recipes.files import BadFile, read_recipe, recipe_items
from hmi.snapshots import snapshots
from tests.support.bench import bench_for
from tests.support.clock import FakeClock
from tests.support.plant import add_unit
from tests.support.recipes import do, loaded, save
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "kiln", "tests.invented_family.{}")


@pytest.fixture
def kiln(registered):
    return device_class("kiln").example(clock=FakeClock())


@pytest.fixture
async def wire(simulate, kiln):
    return await simulate(kiln)


@pytest.fixture
def unit(wire, kiln, committing, settings):
    settings.COMMAND_SECONDS = 60
    return add_unit(kiln, wire.url)


@pytest.fixture
async def scan(unit):
    async with scanning() as scan:
        await scan.next_report(unit)
        yield scan


async def alarms_of(kiln):
    """Each alarm that is not off, as its kind, channel or module, condition and name."""
    evaluator = AlarmEvaluator(1, AlarmConfig(), {})
    changes = []
    async with bench_for(kiln) as bench:
        scan = UnitScan(bench.driver)
        for _ in range(5):
            kiln.clock.now += 2
            frame = await scan.frame()
            report = Report(1, frame, 2, settings=scan.scan_context.settings)
            changes += evaluator.observe(report, frame.time, kiln.clock.now)
    return {(key.kind, key.channel or key.part, condition, words.what) for _, key, condition, words in changes}


def test_it_shares_only_pv_and_sv_with_the_real_families():
    real = {item.key for model in FAMILIES if model != "kiln" for item in catalog_for(model)}
    assert {item.key for item in catalog_for("kiln")} & real == {"pv", "sv"}


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/", "Line 1"),
        ("/units/{}/", "Zone 2"),
        ("/units/{}/channels/1/", "write/firing/"),
        ("/units/{}/parameters/", "Firing"),
        ("/units/{}/write/sv/?channel=1", "500.0"),
    ],
)
def test_it_has_pages(as_role, kiln, path, words):
    unit = add_unit(kiln)
    response = as_role("engineer").get(path.format(unit.pk))
    assert response.status_code == 200
    assert words in response.text


def test_its_event_is_a_limit_on_the_zones_bar(db, kiln):
    kiln.set("trip_kind", 1, 2)
    unit = add_unit(kiln)
    assert limits_of(unit.loops()) == {f"{unit.pk}.2": [("above", False, 50)]}


async def test_a_set_value_is_written_within_its_own_limit(scan, unit, kiln, person):
    operator = person("operator")
    assert (await ended(await order(operator, unit, "sv", 450, 1))).state == "confirmed"
    assert (await ended(await order(operator, unit, "sv", 550, 1))).state == "refused"
    assert kiln.get("sv", 1) == 450


async def test_its_events_are_alarms_whenever_it_reports_them(kiln):
    kiln.set("trip_kind", 1, 1)
    kiln.set("trip_kind", 2, 2)
    kiln.set("sv", 400, 2)
    kiln.set("firing", 0)
    assert await alarms_of(kiln) == {("event_1", 1, "on", "Too hot"), ("event_1", 2, "on", "Lagging")}


async def test_its_error_code_is_a_module_alarm(kiln):
    kiln.set("health", 0b10)
    assert await alarms_of(kiln) == {("module_error", "KILN 0", "on", "Door open")}


def test_a_recipe_holds_what_describes_the_product():
    assert [item.key for item in recipe_items(catalog_for("kiln"))] == ["sv", "damper", "gain", "ceiling"]


@pytest.mark.parametrize(("key", "reason"), [("elements", "only in STOP"), ("purge", "a command"), ("trim", "calib")])
def test_a_recipe_file_may_hold_nothing_else(key, reason):
    with pytest.raises(BadFile, match=reason):
        read_recipe(f"channel,sv,{key}\n1,200,1\n".encode(), catalog_for("kiln"))


async def test_a_recipe_file_is_loaded_in_the_declared_order(scan, unit, kiln, person):
    manager = person("recipe_manager")
    sheet = read_recipe(b"channel,damper,sv,gain,ceiling\n1,40,900,12,1000\n", unit.catalog)
    given = [Value(Slot(entry.channel, entry.item), entry.value) for entry in sheet.entries]
    done = await loaded(recipe_loads.draft_recipe_load(save(unit, manager, given=given), None), manager, live=True)
    assert done.state == "done"
    assert [(write.key, write.raw) for write in kiln.writes] == [
        ("ceiling", 10000),
        ("gain", 12),
        ("sv", 9000),
        ("damper", 40),
    ]


async def test_a_snapshot_is_restored_without_commands_links_or_calibration(scan, unit, kiln, person):
    bulk_read = (await do(snapshots.take, unit, "As built", "engineer")).bulk_read
    await eventually(lambda: bulk_read.refresh_from_db() or not bulk_read.under_way)
    snapshots.collect()
    for key, value in {"firing": 0, "elements": 6, "gain": 9, "purge": 1, "trim": 4, "node": 7}.items():
        kiln.set(key, value)

    done = await loaded(snapshots.of_restoring(Snapshot.objects.get(), unit), person("engineer"), live=True)
    assert done.state == "done"
    assert done.unit_results[0].unit_load.left_out == ["firing", "node", "purge", "trim"]
    assert {write.key for write in kiln.writes} == {"elements", "gain"}
    assert (kiln.get("elements", 1), kiln.get("gain", 2)) == (3, 30)
