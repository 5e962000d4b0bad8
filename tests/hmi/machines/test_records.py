"""Recipes, lots and alarms by machine."""

from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from devices.commands.rights import Actor
from devices.errors import Refused
from devices.models import BulkRead, Unit
from devices.simulator.families.com_me import ComMe
from historian.models import NotificationRoute, PendingNotification
from hmi.loads import loading
from hmi.models import Load, Recipe
from hmi.models.recipe_values import Slot, Value
from hmi.recipes import recipe_loads
from hmi.recipes.recipe_loads import draft_machine_load
from tests.support.alarms import happen
from tests.support.machines import add_machine, post
from tests.support.plant import add_unit
from tests.support.recipes import do, loaded, save, settled
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually


def rising(channels):
    return [Value(Slot(channel, "sv"), Decimal(200 + channel), "°C") for channel in channels]


@pytest.fixture
async def plant(committing, simulate):
    """Line A is on the first unit. Line B runs backwards over the rest of it, and on into a second."""
    devices = [ComMe.example("Z-TIO:0-1"), ComMe.example("Z-TIO:0")]
    first, second = [add_unit(each, (await simulate(each)).url, name=str(n)) for n, each in enumerate(devices)]
    return (
        devices,
        first,
        add_machine("Line A", {first: [1, 2, 3, 4]}),
        add_machine("Line B", {first: [6, 5], second: [1, 2]}),
    )


async def test_a_recipe_goes_to_another_machine_by_position_and_its_drift_is_mended(plant, person, as_role):
    (one, other), first, _, line_b = plant
    manager, client = person("recipe_manager"), as_role("recipe_manager")
    version, page = save(first, manager, given=rising([1, 2, 3, 4])), f"/machines/{line_b.pk}/recipe/"
    async with scanning():
        assert (await loaded(draft_machine_load(version, None, line_b), manager, live=True)).state == "done"
        assert [one.get("sv", 6), one.get("sv", 5), other.get("sv", 1), other.get("sv", 2)] == [201, 202, 203, 204]
        assert (await do(client.get, "/api/v1/machines/Line A/live")).json()["recipes"] == []
        assert (await do(client.get, "/api/v1/machines/Line B/live")).json()["recipes"] == ["Product B v1"]

        await ended(await order(person("operator"), first, "sv", 190, 5))
        assert "-12" in (await do(client.get, page)).text
        await do(client.post, page, {"version": version.pk, "save": "yes"})
        assert [value.value for value in version.recipe.latest.parts.get().values] == [201, 190, 203, 204]
        await do(client.post, page, {"version": version.pk})
        put_back = (await settled(Load.objects.first())).load
        await do(loading.start, put_back, Actor(manager, "test"), live=True)
        await settled(put_back)
    assert (one.get("sv", 5), one.get("sv", 1)) == (202, 160)


async def test_two_machines_on_one_unit_load_at_once_and_one_takes_one_load(plant, person):
    (one, _), first, line_a, line_b = plant
    manager = person("recipe_manager")
    version = save(first, manager, given=rising([1, 2, 3, 4]))

    def start(machine, area):
        return loading.start_without_preview(
            *draft_machine_load(version, area, machine), Actor(manager, "test"), live=False
        )

    loads = [await do(start, line_a, 3), await do(start, line_b, 4)]
    with pytest.raises(Refused, match="Another load is under way on Line A"):
        await do(start, line_a, 5)
    async with scanning():
        assert [(await settled(load)).state for load in loads] == ["done", "done"]
    assert (one.get("sv", 1, 3), one.get("sv", 6, 4), one.get("sv", 1, 4), one.get("sv", 6, 3)) == (201, 201, 0, 0)


async def test_a_switch_shows_an_empty_area_and_what_no_recipe_sets_and_that_can_be_copied(plant, as_role):
    (one, _), first, *_ = plant

    async def compared(client, address, **form):
        response = await do(client.post, address, form)
        while (context := response.context).get("follow") or context.get("read_again"):
            await eventually(lambda: not BulkRead.objects.latest("pk").under_way)
            response = await (
                do(client.get, context["follow"]) if context.get("follow") else do(client.post, context["read_again"])
            )
        return response

    address = f"/areas/3/comparison/?zones={first.pk}.1,{first.pk}.2"
    async with scanning():
        assert (await do(as_role("viewer").post, address)).status_code == 403
        seen = await compared(as_role("operator"), address)
        assert (seen.context["going_to_zero"], seen.context["copy"]) == (2, None)
        assert [each["item"].key for each in seen.context["left_alone"]] == ["ev1", "ev2", "p", "i", "d"]
        client = as_role("recipe_manager")
        copied = await compared(client, (await compared(client, address)).context["copy"], copy="yes")
    assert (copied.context["left_alone"], one.get("ev2", 1, 3), one.get("sv", 1, 3), one.get("ev2", 3, 3)) == (
        [],
        -10,
        0,
        50,
    )


def test_a_recipe_goes_only_to_a_machine_of_as_many_zones_and_from_one_machine(person, panel, line_a, line_b):
    manager, short = person("recipe_manager"), add_machine("Short", {panel: [9, 10]})
    version = save(panel, manager, given=rising([1, 2]))
    assert recipe_loads.machines_that_fit(version) == [line_a, line_b]
    with pytest.raises(Refused, match="Line A has 4 zones and Short has 2"):
        draft_machine_load(version, None, short)
    both = save(panel, manager, "Both", given=rising(range(1, 9)))
    assert draft_machine_load(both, None, line_b)[1][0].unit_load.channels == [5, 6, 7, 8]
    with pytest.raises(Refused, match="is for Line A, Line B"):
        draft_machine_load(both, None, short)


def test_a_file_is_imported_by_position(as_role, line_b):
    def imported(text):
        form = {"place": f"m{line_b.pk}", "file": SimpleUploadedFile("lid.csv", text)}
        return as_role("recipe_manager").post("/recipes/import/", form)

    page = as_role("recipe_manager").get(imported(b"zone,sv\n9,200\n")["HX-Redirect"])
    assert "is not a zone of Line B, which has 4" in page.text
    imported(b"channel,sv\n1,200\n4,230\n")
    assert [(each.slot.channel, each.value) for each in Recipe.objects.get().latest.parts.get().values] == [
        (8, 200),
        (5, 230),
    ]


def test_each_machine_has_its_own_lot(as_role, line_a, line_b):
    client = as_role("operator")
    first = post(client, "runs", lot="A-1", machines=["Line A"]).json()
    assert post(client, "runs", lot="B-1", machines=["Line B"]).status_code == 201
    assert "A-1 is still running on Line A" in post(client, "runs", lot="A-2", machines=["Line A"]).json()["detail"]
    assert (
        post(client, "runs", lot="All", units=["Panel"]).status_code
        == post(client, "runs", lot="None").status_code
        == 422
    )
    assert [zone["channel"] for zone in client.get(f"/api/v1/runs/{first['id']}").json()["zones"]] == [1, 2, 3, 4]
    assert client.get("/api/v1/machines/Line B/live").json()["lots"] == ["B-1"]


def test_alarms_are_filtered_and_routed_by_machine(as_role, panel, line_a, line_b):
    NotificationRoute.objects.create(name="B", url="json://127.0.0.1:9", least_priority=3).machines.add(line_b)
    for channel in (1, 5):
        happen(panel, channel=channel)
    happen(panel, kind="unit_error", channel=None)
    client = as_role("viewer")
    for route in ("alarms", "alarms/history"):
        assert {each["channel"] for each in client.get(f"/api/v1/{route}?machine=Line B").json()["items"]} == {5, None}
    assert {each.entry.channel for each in PendingNotification.objects.all()} == {5, None}
    lines = client.get(f"/alarms/history/?machine={line_a.pk}").context["lines"]
    assert {(line.channel, line.machine) for line in lines} == {(1, "Line A"), (None, "")}


async def test_history_has_one_line_for_a_load_and_names_a_single_write(plant, person, as_role):
    _, first, line_a, _ = plant
    manager = person("recipe_manager")
    async with scanning():
        await loaded(
            draft_machine_load(save(first, manager, given=rising([1, 2, 3])), None, line_a), manager, live=True
        )
        await ended(await order(person("operator"), Unit.objects.get(name="0"), "manual", 1, 2))
    lines = (await do(as_role("viewer").get, "/alarms/history/?kind=write")).context["lines"]
    assert [line.message for line in lines] == [
        "Zone 2, Auto/manual: Auto → Manual",
        "Line A: Product B v1: 3 values were written.",
    ]
