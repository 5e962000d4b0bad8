"""Loads while people and other masters do other things, through a real scanner and the real pages."""

import asyncio
from decimal import Decimal
from uuid import uuid4

import pytest
from django.contrib.auth.models import User

from devices.commands.job_record import JobRecord
from devices.commands.rights import Actor
from devices.errors import Refused
from devices.models import Command, Unit, WriteJob
from devices.simulator.families.com_me import ComMe
from devices.writes.values import PointRef, WantedValue, to_json
from historian.models import Run
from hmi.loads import drafts, loading
from hmi.models import AuditEntry, Load, Part, Recipe, Site, Snapshot
from hmi.recipes import drift, library, recipe_loads
from hmi.records import lots
from hmi.snapshots import snapshots
from tests.support.plant import add_unit
from tests.support.recipes import do, loaded, message, outcomes, previewed, save, settled, values
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually


class Pause:
    """Holds a recipe's load just before it claims its set values."""

    def __init__(self, monkeypatch):
        self.reached, self.released = asyncio.Event(), asyncio.Event()
        claim = JobRecord.claim

        async def wait_and_claim(record, claims):
            if record.job.permission and claims[0].ref.item == "sv":
                self.reached.set()
                await self.released.wait()
            await claim(record, claims)

        monkeypatch.setattr(JobRecord, "claim", wait_and_claim)

    async def start(self, version, manager):
        draft = recipe_loads.draft_recipe_load(version, None)
        self._load = await do(loading.start_without_preview, *draft, Actor(manager, "test"), live=True)
        await self.reached.wait()

    async def release(self):
        self.released.set()
        return await settled(self._load)


@pytest.fixture
async def paused(scan, unit, manager, monkeypatch):
    pause = Pause(monkeypatch)
    await pause.start(save(unit, manager, p=25, sv=300), manager)
    return pause


async def for_zones(client, action, zones, value=""):
    chosen = ",".join(f"{unit.pk}.{channel}" for unit, channels in zones.items() for channel in channels)
    await do(client.post, f"/zones/{action}/?zones={chosen}", {"value": value}, headers={"HX-Request": "true"})
    return Load.objects.latest("pk")


def trail(**which):
    return list(Command.objects.filter(**which).order_by("pk").values_list("item", "channel", "state"))


async def test_many_zones_are_set_and_stopped_during_a_load(paused, unit, device, as_role):
    operator = as_role("operator")
    setting = await settled(await for_zones(operator, "set", {unit: [3, 4]}, "99"))
    await do(operator.post, f"/loads/{setting.load.pk}/", {"step": "start", "live": "on"})
    stop = await for_zones(operator, "stop", {unit: [1, 2, 3, 4]})
    assert [(await settled(each)).state for each in (setting.load, stop)] == ["done", "done"]
    assert (device.get("sv", 3), device.get("run"), (await paused.release()).state) == (99, 0, "done")


async def test_a_load_stops_where_an_operator_has_set_its_value_meanwhile(paused, unit, device, person):
    assert (await ended(await order(person("operator"), unit, "sv", 20, 1))).before == "160.0"
    stopped = await paused.release()
    assert (outcomes(stopped), device.get("sv", 1)) == ({"not_sent": 2, "confirmed": 2}, 20)
    refused = Command.objects.get(username="recipe_manager", item="sv", channel=1)
    assert (refused.state, refused.before, "is now 20.0 °C" in refused.message) == ("refused", "20.0", True)


@pytest.mark.parametrize("then", [drafts.draft_undo, drafts.draft_remainder])
async def test_after_a_switch_a_load_stops_and_is_undone_or_finished_in_its_own_area(
    paused, unit, device, person, manager, then
):
    draft, before_the_switch = drafts.draft_area_switch({unit: [1, 2]}, 2), Unit.objects.get().last_readings
    await settled(await do(loading.start_without_preview, *draft, Actor(person("operator"), "test"), live=True))
    stopped = await paused.release()
    assert "switched from area 1 to area 2" in message(stopped)
    await eventually(lambda: drift.running_areas(Unit.objects.get())[1] == 2)
    Unit.objects.update(last_readings=before_the_switch)  # as on a line whose scans take seconds
    assert (await loaded(then(stopped.load), manager)).state == "done"
    held = {area: (device.get("p", 1, area), device.get("sv", 1, area)) for area in (1, 2)}
    assert held == {1: (18, 160) if then is drafts.draft_undo else (25, 300), 2: (30, 120)}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: User.objects.update(is_active=False), "has been deactivated"),
        (lambda: User.objects.get().groups.clear(), "Your role does not allow"),
        (lambda: Recipe.objects.update(archived=True), "archived"),
        (lambda: Site(pk=1, needs_approval=True).save(), "must be approved"),
    ],
)
async def test_a_load_stops_when_the_right_or_the_approval_behind_it_has_gone(paused, device, change, cause):
    change()
    assert (cause in message(await paused.release()), device.get("sv", 1)) == (True, 160)
    assert trail(state="refused") == [("", None, "refused")]


async def test_one_unit_that_fails_its_checks_keeps_all_from_being_written(simulate, unit, device, manager):
    other = await simulate(ComMe.example("Z-TIO:0"))
    second = add_unit(other.devices[0], other.url, "Line 2")
    both = library.save_version(Recipe(name="Both"), {unit: values(sv=200), second: values(sv=999)}, manager)
    async with scanning():
        draft = recipe_loads.draft_recipe_load(both, 2)
        load = await settled(await do(loading.start_without_preview, *draft, Actor(manager, "test"), live=False))
    assert ([each.job.state for each in load.unit_results], device.writes) == (["refused"] * 2, [])
    assert "Line 2, which is part of the same load" in load.unit_results[0].job.message


async def test_stop_reaches_a_unit_whatever_is_wrong_with_the_others(simulate, unit, device, as_role, person):
    wires = [await simulate(ComMe.example("Z-TIO:0")) for _ in range(2)]
    dead, part_chosen = (add_unit(wire.devices[0], wire.url, f"Other {n}") for n, wire in enumerate(wires))
    wires[0].unplugged = True
    async with scanning():
        whole = [1, 2, 3, 4]
        stop = await for_zones(as_role("operator"), "stop", {dead: whole, part_chosen: [3], unit: whole})
        await eventually(lambda: trail(unit=unit) == [("run", None, "confirmed")])
    assert (device.get("run"), trail(unit=part_chosen)) == (0, [("module_run", 1, "refused")])
    assert Command.objects.get(unit=part_chosen).where == "module_run, module 1"
    loading.cancel(stop, person("operator"))
    assert {each.unit_load.unit for each in drafts.draft_remainder(stop)[1]} == {dead, unit}


async def test_stop_cancels_a_run_that_was_queued_before_it_and_nothing_else(unit, device, person):
    operator = person("operator")
    asked = [("run", 1), ("sv", 200, 1), ("module_run", 0, 1), ("sv", 201, 2)]
    queued = [await order(operator, unit, *each) for each in asked]
    async with scanning():
        states = [(await ended(command)).state for command in queued]
    assert (states, "A STOP or HOLD by operator" in queued[0].message) == (["refused", *["confirmed"] * 3], True)
    assert [write.key for write in device.writes if write.key != "sv"] == ["module_run"]


async def test_a_band_keeps_its_temperatures_when_the_zone_changes_degrees(scan, unit, device, person, as_role):
    device.set("run", 0)
    device.set("temperature_unit", 1, 1)
    await eventually(lambda: Unit.objects.get().last_measure("sv", 1) == "°F")
    await do(as_role("supervisor").post, f"/units/{unit.pk}/channels/1/band/", {"band_low": 300, "band_high": 450})
    device.set("temperature_unit", 0, 1)
    await eventually(lambda: Unit.objects.get().last_measure("sv", 1) == "°C")
    too_hot, within = [await ended(await order(person("operator"), unit, "sv", value, 1)) for value in (450, 200)]
    assert (within.state, within.measure, "148.8889 to 232.2222 °C" in too_hot.message) == ("confirmed", "°C", True)


async def test_a_command_is_not_written_in_other_degrees_than_were_shown(unit, device, person):
    command = await order(person("operator"), unit, "sv", 200, 1)
    device.set("temperature_unit", 1, 1)
    async with scanning():
        assert "given in °C, and the device has it in °F" in (await ended(command)).message


async def test_a_stored_recipe_in_another_spelling_of_fahrenheit_is_not_loaded(scan, unit, manager):
    version = Recipe.objects.create(name="Old").versions.create(number=1, author=manager)
    Part.objects.create(version=version, unit=unit, rows=[[1, "sv", None, None, "300", "degF"]])
    assert "given in °F" in message(await previewed(recipe_loads.draft_recipe_load(version, 2), manager))


async def test_an_operation_mode_is_restored_only_in_stop(scan, unit, device, person):
    rows = to_json(
        [WantedValue(PointRef("operation_mode", 1), Decimal(3)), WantedValue(PointRef("p", 1, 1), Decimal(9))]
    )
    snapshot = Snapshot(name="As built", model="com-me", rows=rows, count=2)
    device.set("operation_mode", 0, 1)
    in_run = await loaded(snapshots.of_restoring(snapshot, unit), person("engineer"), live=True)
    assert (in_run.unit_results[0].unit_load.left_out, device.get("operation_mode", 1)) == (["operation_mode"], 0)
    await ended(await order(person("engineer"), unit, "run", 0))
    await eventually(lambda: not Unit.objects.get().point(unit.catalog["module_run"], 1).value)
    await loaded(snapshots.of_restoring(snapshot, Unit.objects.get()), person("engineer"), live=True)
    assert device.get("operation_mode", 1) == 3


async def test_refused_actions_on_many_zones_are_on_the_trail(unit, as_role, person):
    unit.loops().update(band_high=100, band_measure="°C")
    with pytest.raises(Load.DoesNotExist):
        await for_zones(as_role("operator"), "set", {unit: [1, 2]}, "200")
    for role, area in (("operator", 9), ("viewer", 2)):
        draft = drafts.draft_area_switch({unit: [3]}, area)
        with pytest.raises(Refused):
            await do(loading.start_without_preview, *draft, Actor(person(role), "test"), live=True)
    assert trail() == [("sv", 1, "refused"), ("sv", 2, "refused"), *[("area", 3, "refused")] * 2]
    assert not WriteJob.objects.exists()


async def test_a_write_to_one_zone_does_not_hide_an_outside_change_to_another(scan, unit, person):
    await ended(await order(person("operator"), unit, "sv", 200, 1))
    await scan.next_report(unit)
    await scan.next_report(unit)
    assert set().union(*(report.written for report in scan.reports)) == {("sv", 1)}


async def test_a_run_does_not_say_that_a_recipe_matches_on_the_word_of_old_readings(
    scan, unit, device, manager, person
):
    await loaded(recipe_loads.draft_recipe_load(save(unit, manager, p=25), None), manager, live=True)
    await eventually(lambda: [each.matches for each in drift.running(Unit.objects.get())] == [True])
    device.set("p", 99, 1)
    await do(lots.start, Run(lot="1"), [Unit.objects.get()], person("operator"))
    await eventually(lambda: lots.confirm_matches() or Run.objects.get().recipes[0]["matches"] is False)


async def test_a_dialog_that_showed_one_area_does_not_write_to_another(scan, unit, device, as_role):
    operator, path = as_role("operator"), f"/units/{unit.pk}/write/sv/?channel=1"
    shown = (await do(operator.get, path)).context["form"].initial
    device.set("sv", shown["expected"], 1, 2)

    async def write(value):
        await do(operator.post, path, shown | {"value": value, "key": uuid4()})
        return await ended(Command.objects.latest("pk"))

    device.set("area", 2, 1)
    assert "switched from area 1 to area 2" in (await write("170")).message
    device.set("area", 1, 1)
    written = await write("171")
    assert (written.state, written.where) == ("confirmed", "sv, channel 1, area 1")
    assert [device.get("sv", 1, area) for area in (1, 2)] == [171, shown["expected"]]


async def test_one_number_is_not_set_in_two_kinds_of_degrees(committing, simulate, as_role):
    device = ComMe.example("Z-TIO:0")
    device.set("temperature_unit", 1, 2)
    unit = add_unit(device, (await simulate(device)).url)
    for action in ("set", "shift"):
        answer = await do(as_role("operator").post, f"/zones/{action}/?zones={unit.pk}.1,{unit.pk}.2", {"value": "90"})
        assert ("°C, °F" in answer.text, Load.objects.count()) == (True, 0)


async def test_the_first_to_cancel_a_load_is_on_the_trail(paused, as_role):
    path = f"/loads/{Load.objects.get().pk}/"
    for role in ("operator", "supervisor"):
        await do(as_role(role).post, path, {"step": "cancel"})
    assert message(await paused.release()) == "operator cancelled it."
    assert AuditEntry.objects.filter(after="Cancelled").earliest("pk").username == "operator"


async def test_a_command_has_time_for_the_busy_periods_ahead_of_it(unit, person):
    engineer = person("engineer")
    for channel in (1, 2, 3):
        await order(engineer, unit, "decimal_point", 0, channel)
    last = Command.objects.get(pk=(await order(engineer, unit, "sv", 200, 4)).pk)
    assert (last.expires_at - last.created_at).total_seconds() > 10 + 3 * 6
