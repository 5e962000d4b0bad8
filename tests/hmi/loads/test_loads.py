"""From a recipe to the device's registers, through a real scanner."""

from decimal import Decimal

import pytest
from django.db.models import F

from devices.commands.job_record import JobRecord
from devices.commands.rights import Actor, Forbidden
from devices.errors import Refused
from devices.models import Command, Unit, WriteJob
from devices.simulator.families.com_me import ComMe
from devices.simulator.running import device_class
from devices.simulator.wires.noise import WireFault
from hmi.loads import drafts, loading
from hmi.models import Recipe, Site, Snapshot
from hmi.recipes import areas, drift, library, recipe_loads
from hmi.recipes.values import captured
from hmi.snapshots import snapshot_files, snapshots
from tests.support.plant import add_unit
from tests.support.recipes import do, loaded, message, outcomes, previewed, save, settled, started, values
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually

# Three steps: the tuning, the set values, and the links.
RECIPE = {"p": 25, "i": 100, "sv": 210, "link_area": 3}
STEPS = [("p", "i"), ("sv",), ("link_area",)]


@pytest.fixture
def version(unit, manager):
    return save(unit, manager, **RECIPE)


def area_2(device):
    return {key: [device.get(key, channel, 2) for channel in (1, 2)] for key in RECIPE}


def with_steps(before, count):
    return before | {key: [RECIPE[key]] * 2 for step in STEPS[:count] for key in step}


def writes_to(device, key):
    first = device.catalog[key].register + 0x2F50
    return lambda request: request[7] in (6, 16) and int.from_bytes(request[8:10]) == first


def running(unit):
    return [(str(each.version), each.matches) for each in drift.running(Unit.objects.get(pk=unit.pk))]


async def test_b_is_loaded_while_a_runs_and_the_operator_switches_over(scan, unit, device, manager, person):
    version = save(unit, manager, sv=210, p=25, hba=9)
    preview = await previewed(recipe_loads.draft_recipe_load(version, 2), manager)
    assert (preview.state, preview.live, outcomes(preview), device.writes) == ("ready", False, {"changes": 4}, [])
    assert preview.unit_results[0].unit_load.left_out == ["hba"]

    done = await started(preview, manager)
    assert (done.state, outcomes(done), {write.bank for write in device.writes}) == ("done", {"confirmed": 4}, {2})
    assert (device.get("sv", 1), running(unit), drift.held(unit, 2)[0].version) == (160, [], version)
    assert set(Command.objects.values_list("username", "reason", "area")) == {
        ("recipe_manager", "Product B v1 → area 2", 2)
    }

    with pytest.raises(Forbidden):
        await do(
            loading.start_without_preview,
            *drafts.draft_area_switch({unit: [1, 2]}, 2),
            Actor(manager, "test"),
            live=True,
        )
    await settled(
        await do(
            loading.start_without_preview,
            *drafts.draft_area_switch({unit: [1, 2]}, 2),
            Actor(person("operator"), "test"),
            live=True,
        )
    )
    assert [device.get("sv", channel) for channel in (1, 2, 3)] == [210, 210, 170]

    await eventually(
        lambda: [d.wanted.slot.item for h in drift.running(Unit.objects.get()) for d in h.mismatches] == ["hba"] * 2
    )
    await loaded(recipe_loads.draft_recipe_load(version, None), manager, live=True)
    await eventually(lambda: running(unit) == [("Product B v1", True)])
    device.set("sv", 211, 2)
    await eventually(lambda: running(unit) == [("Product B v1", False)])


@pytest.mark.parametrize("area", [None, 1])
async def test_loading_what_is_running_must_be_confirmed_as_live(scan, unit, device, manager, version, area):
    preview = await previewed(recipe_loads.draft_recipe_load(version, area), manager)
    assert preview.live
    with pytest.raises(Refused, match="live"):
        await started(preview, manager)
    unseen = await settled(
        await do(
            loading.start_without_preview,
            *recipe_loads.draft_recipe_load(version, area),
            Actor(manager, "test"),
            live=False,
        )
    )
    assert (outcomes(unseen), device.writes) == ({"not_sent": 8}, [])
    assert "not started as a live load" in message(unseen)


@pytest.mark.parametrize(
    ("key", "value", "why"),
    [
        ("area", 2, "has come into use"),
        ("sv_high", 200, "out of range"),
        ("temperature_unit", 1, "from steps of 0.1 °C to steps of 0.1 °F"),
    ],
)
async def test_a_change_since_the_preview_stops_all_of_it(scan, unit, device, manager, version, key, value, why):
    preview = await previewed(recipe_loads.draft_recipe_load(version, 2), manager)
    device.set(key, value, 2)
    stopped = await started(preview, manager)
    assert (stopped.state, device.writes) == ("stopped", [])
    assert why in message(stopped)


async def test_one_bad_value_blocks_the_whole_load(scan, unit, manager):
    preview = await previewed(
        recipe_loads.draft_recipe_load(save(unit, manager, given=values([1], sv=200) + values([2], sv=999)), 2), manager
    )
    assert (preview.state, outcomes(preview)) == ("blocked", {"problem": 1, "changes": 1})
    with pytest.raises(Refused, match="out of range"):
        await started(preview, manager)


@pytest.mark.parametrize("step", range(3))
async def test_a_cut_link_is_accounted_for_and_can_be_finished_or_restored(
    scan, unit, wire, device, manager, version, step
):
    def pull_the_cable(request):
        wire.unplugged = writes_to(device, STEPS[step][-1])(request)
        return wire.unplugged

    before = area_2(device)
    wire.wire_faults.append(WireFault(lost=True, when=pull_the_cable))
    stopped = await loaded(recipe_loads.draft_recipe_load(version, 2), manager)
    sizes = [2 * len(keys) for keys in STEPS]
    expected = {"confirmed": sum(sizes[:step]), "unknown": sizes[step], "not_sent": sum(sizes[step + 1 :])}
    assert outcomes(stopped) == {outcome: count for outcome, count in expected.items() if count}

    wire.unplugged = False
    for _ in range(3):
        await scan.next_report(unit)
    assert (area_2(device), [held.complete for held in drift.held(unit, 2)]) == (with_steps(before, step + 1), [False])
    if step == 1:
        assert (await loaded(drafts.draft_undo(stopped.load), manager)).state == "done"
        assert (area_2(device), drift.held(unit, 2)) == (before, [])
    else:
        assert (await loaded(drafts.draft_remainder(stopped.load), manager)).state == "done"
        assert (area_2(device), len(device.writes)) == (with_steps(before, 3), 8)


def before_step(monkeypatch, step, act):
    """Acts just before the claim of a step's first request."""
    claim, first_key = JobRecord.claim, STEPS[step][0]

    async def act_and_claim(record, claims):
        if claims[0].ref.item == first_key:
            await do(act, record.job)
        await claim(record, claims)

    monkeypatch.setattr(JobRecord, "claim", act_and_claim)


@pytest.mark.parametrize("step", range(3))
async def test_a_load_can_be_cancelled_between_any_two_steps(scan, device, manager, version, monkeypatch, step):
    before = area_2(device)
    before_step(monkeypatch, step, lambda job: loading.cancel(job.unit_load.load, manager))
    stopped = await loaded(recipe_loads.draft_recipe_load(version, 2), manager)
    assert (stopped.unit_results[0].job.state, area_2(device)) == ("cancelled", with_steps(before, step))
    assert (set(outcomes(stopped)) <= {"confirmed", "not_sent"}, message(stopped)) == (
        True,
        "recipe_manager cancelled it.",
    )


async def test_an_area_that_comes_into_use_is_left_alone(scan, wire, device, manager, version):
    before = area_2(device)
    wire.wire_faults.append(
        WireFault(when=lambda request: writes_to(device, "i")(request) and not device.set("area", 2, 1))
    )
    stopped = await loaded(recipe_loads.draft_recipe_load(version, 2), manager)
    assert ("has come into use" in message(stopped), area_2(device)) == (True, with_steps(before, 1))


async def test_a_value_that_the_device_drops_stops_the_load(scan, device, manager, version, monkeypatch):
    store = device.store
    monkeypatch.setattr(
        device, "store", lambda place, count: (place.item.key, place.number) == ("i", 2) or store(place, count)
    )
    stopped = await loaded(recipe_loads.draft_recipe_load(version, 2), manager)
    assert outcomes(stopped) == {"refused": 1, "not_sent": 4, "confirmed": 3}
    assert "ignored" in message(stopped)


async def test_scans_and_a_stop_go_on_during_a_load_and_a_second_load_is_refused(
    scan, unit, device, manager, version, person, monkeypatch
):
    store, held_back = device.store, []
    monkeypatch.setattr(
        device, "store", lambda place, count: held_back.append((place, count)) if place.bank else store(place, count)
    )
    monkeypatch.setattr(
        unit.target.family, "read_back_window", lambda self, writes: (0, 100 if writes[0].point.bank else 0.5)
    )
    load = await do(
        loading.start_without_preview, *recipe_loads.draft_recipe_load(version, 2), Actor(manager, "test"), live=False
    )
    await eventually(lambda: len(held_back) == 4)
    await scan.next_report(unit)
    assert (await ended(await order(person("operator"), unit, "run", 0))).state == "confirmed"
    with pytest.raises(Refused, match="Another load"):
        await do(
            loading.start_without_preview,
            *recipe_loads.draft_recipe_load(version, 3),
            Actor(manager, "test"),
            live=False,
        )
    assert WriteJob.objects.get(direct=False).state == "running"
    monkeypatch.undo()
    for write in held_back:
        store(*write)
    assert (await settled(load)).state == "done"


async def test_a_load_that_no_scanner_takes_in_time_is_never_written(unit, device, manager, version):
    load = await do(
        loading.start_without_preview, *recipe_loads.draft_recipe_load(version, 2), Actor(manager, "test"), live=False
    )
    WriteJob.objects.update(expires_at=F("created_at"))
    async with scanning() as scan:
        await previewed(recipe_loads.draft_recipe_load(version, 2), manager)
        await scan.next_report(unit)
    assert ((await settled(load)).unit_results[0].job.state, device.writes) == ("expired", [])


async def test_a_recipe_spans_units_and_can_go_to_another_model(simulate, unit, device, manager):

    other = await simulate(device_class("z-tio-g").example(), scheme="rkc+tcp")
    bath = add_unit(other.devices[0], other.url, "Bath")
    both = library.save_version(Recipe(name="Both"), {unit: values(sv=50), bath: values(sv="40.125")}, manager)
    async with scanning() as scan:
        await scan.next_report(bath)
        await scan.next_report(unit)
        assert outcomes(await loaded(recipe_loads.draft_recipe_load(both, 4), manager)) == {"confirmed": 4}
        await loaded(recipe_loads.draft_recipe_load(save(unit, manager, sv=45), 5, {unit: bath}), manager)
    assert [device.get("sv", 1, 4), *(other.devices[0].get("sv", 1, area) for area in (4, 5))] == [
        50,
        Decimal("40.125"),
        45,
    ]
    with pytest.raises(Refused, match="Bath lacks these items: p_cool"):
        recipe_loads.draft_recipe_load(save(unit, manager, p_cool=5), None, {unit: bath})


async def test_a_site_can_ask_for_approval_by_a_second_person(scan, unit, person):
    admin = person("admin")
    version = save(unit, admin, sv=200)
    preview = await previewed(recipe_loads.draft_recipe_load(version, 2), admin)
    Site(pk=1, needs_approval=True).save()
    with pytest.raises(Refused, match="must be approved"):
        await started(preview, admin)
    with pytest.raises(Refused, match="other than its author"):
        library.approve(version, admin)
    library.approve(version, person("supervisor"))
    assert (await started(preview, admin)).state == "done"


async def read(bulk_read):
    await eventually(lambda: bulk_read.refresh_from_db() or not bulk_read.under_way)
    return bulk_read.read_results


async def test_a_stored_area_is_captured_and_linked_areas_make_a_profile(scan, unit, device):
    for area, settings in {
        2: {"soak_time": 60, "link_area": 3},
        3: {"sv": 150, "ramp_up": 10, "soak_time": 30, "link_area": 1},
    }.items():
        for key, value in settings.items():
            device.set(key, value, 1, area)
    found = {
        value.slot.item: value
        for value in captured(unit.catalog, await read(await do(library.request_capture, unit, 3)))
        if value.slot.channel == 1
    }
    assert (found["sv"][1:], found["soak_time"][1:], "p_cool" in found, "hba" in found) == (
        (150, "°C"),
        (30, "s"),
        False,
        False,
    )
    seen = {each.ref: each for each in await read(await do(areas.request_areas, unit))}
    assert areas.profile(unit.catalog, seen, 1, 2) == [
        (2, 120, 0, 0, 60),
        (3, 150, 60, 240, 270),
        (1, 160, 270, 270, None),
    ]
    assert device.writes == []


@pytest.mark.slow
async def test_a_snapshot_sets_up_a_replaced_module_from_its_file(simulate, committing, person):
    wire = await simulate(device := ComMe.example("Z-TIO:0/2,Z-TIO:1/2"))
    unit, engineer = add_unit(device, wire.url), person("engineer")
    async with scanning() as scan:
        await scan.next_report(unit)
        await read((await do(snapshots.take, unit, "As built", "engineer")).bulk_read)
        snapshots.collect()
        taken = Snapshot.objects.get()
        snapshot = snapshot_files.read(b"".join(snapshot_files.write(taken)), "engineer")
        assert snapshots.compare(taken, snapshot) == []

        for channel in (1, 5):
            device.set("ev1_type", 0, channel)
            device.set("sv", 0, channel)
        device.set("tcp_port", 503)
        blocked = await previewed(snapshots.of_restoring(snapshot, unit), engineer)
        assert (blocked.state, "STOP" in message(blocked)) == ("blocked", True)
        assert {"run", "tcp_port", "autotune"} <= set(blocked.unit_results[0].unit_load.left_out)
        device.set("run", 0)
        done = await loaded(snapshots.of_restoring(snapshot, unit, [("Z-TIO", 1)]), engineer, live=True)
    assert done.state == "done"
    assert [
        device.get(*cell) for cell in (("ev1_type", 5), ("ev1", 5), ("sv", 5), ("sv", 1), ("run",), ("tcp_port",))
    ] == [1, 10, 180, 0, 0, 503]
