"""A furnace's program: where it is, when it ends, and actions on all of its zones."""

import pytest

from devices.models import BulkRead, Machine
from devices.simulator.families.com_me import ComMe
from devices.simulator.families.srx import Srx
from tests.support.machines import act, add_machine, live, post
from tests.support.plant import add_unit
from tests.support.recipes import do
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually

ZONES = (1, 2, 3, 4)


async def read_programs(client, machine):
    await do(client.post, f"/machines/{machine.pk}/programs/")
    await eventually(lambda: BulkRead.objects.latest("pk").state == "done")


@pytest.fixture
def srx():
    device = Srx.example("X-TIO:0-1")
    for channel in ZONES:
        device.set("pattern_repeats", 2, channel, bank=1)
        device.set("end_segment", 1, channel, bank=2)
        device.set("segment_level", 400, channel, bank=17)
        device.set("segment_time", 30, channel, bank=17)
    return device


@pytest.fixture
async def furnace(committing, simulate, srx):
    unit = add_unit(srx, (await simulate(srx, scheme="modbus-rtu+tcp")).url, name="Furnace")
    Machine.objects.update(pattern_names={"1": "Anneal"})
    return unit


def held(device, key):
    return [device.get(key, channel) for channel in ZONES]


async def test_all_zones_are_held_and_released_together(as_role, furnace, srx, hub):
    client = as_role("operator")
    async with scanning() as scan:
        assert {zone["outcome"] for zone in (await act(client, "Furnace", "hold"))["zones"]} == {"confirmed"}
        assert (held(srx, "hold"), (await live(client, "Furnace", scan, hub))["state"]) == ([1] * 4, "held")
        await act(client, "Furnace", "release")
        assert (held(srx, "hold"), (await live(client, "Furnace", scan, hub))["state"]) == ([0] * 4, "normal")
    refused = await do(post, client, "machines/Furnace/actions", action="standby", value=100)
    assert "takes no notice of SV" in refused.json()["detail"]


@pytest.mark.parametrize(("item", "value"), [("hold", 1), ("program_mode", 0), ("step", 1)])
async def test_a_zone_that_goes_its_own_way_is_named(as_role, person, furnace, hub, item, value):
    client = as_role("operator")
    async with scanning() as scan:
        await ended(await order(person("operator"), furnace, item, value, 3))

        async def named():
            found = await live(client, "Furnace", scan, hub)
            return "Out of step with the other zones: Zone 3" in found["details"] and found

        assert (await eventually(named))["state"] == "attention"


async def test_an_sv_during_a_program_says_that_it_has_no_effect(person, furnace):
    async with scanning() as scan:
        await scan.next_report(furnace)
        assert "no effect until FIX" in (await ended(await order(person("operator"), furnace, "sv", 300, 1))).message


@pytest.mark.slow
async def test_the_plan_gives_the_profile_and_the_end_over_all_its_runs(as_role, furnace, hub):
    client = as_role("operator")
    async with scanning() as scan:
        await read_programs(client, furnace.own_machine)
        program = (await live(client, "Furnace", scan, hub))["program"]
    assert (program["name"], program["segment"], program["segments"]) == ("Pattern 1: Anneal", 1, 6)
    assert program["seconds_left"] == pytest.approx(2 * 120 * 60, abs=120)
    assert [level for _, level, _ in program["profile"]] == [None, *[400, 650, 650, 820, 820, 400] * 2]


@pytest.mark.slow
async def test_another_pattern_is_started_in_one_action_and_a_reset_takes_the_hold_off(as_role, furnace, srx):
    client = as_role("operator")
    async with scanning():
        await act(client, "Furnace", "hold")
        assert (await act(client, "Furnace", "start", value=2))["state"] == "done"
        assert [held(srx, key) for key in ("pattern", "program_mode", "hold")] == [[2] * 4, [1] * 4, [0] * 4]
        await act(client, "Furnace", "hold")
        assert (await act(client, "Furnace", "reset"))["state"] == "done"
        assert [held(srx, key) for key in ("program_mode", "hold")] == [[0] * 4] * 2
        assert (await act(client, "Furnace", "start", value=1))["state"] == "done"
        stepped = await act(client, "Furnace", "step")
    assert (stepped["state"], held(srx, "segment")) == ("done", [2] * 4)
    assert (await do(post, client, f"loads/{stepped['id']}/finish")).status_code == 422


@pytest.mark.slow
async def test_linked_areas_are_a_program_too(as_role, committing, simulate, hub):
    device, client = ComMe.example("Z-TIO:0"), as_role("operator")
    for channel in ZONES:
        for area, (sv, link) in {3: (150, 4), 4: (200, 5), 5: (100, 0)}.items():
            for key, value in {"sv": sv, "soak_time": 600, "link_area": link, "ramp_up": 10, "ramp_down": 20}.items():
                device.set(key, value, channel, bank=area)
    unit = add_unit(device, (await simulate(device)).url)
    kiln = add_machine("Kiln", {unit: ZONES}, kind="furnace")
    async with scanning() as scan:
        await read_programs(client, kiln)
        await act(client, "Kiln", "start", value=3)
        program = (await live(client, "Kiln", scan, hub))["program"]
        assert (program["name"], program["segment"]) == ("Areas 3 → 4 → 5", 1)
        # Two soaks, and two ramps of five minutes.
        assert program["seconds_left"] == pytest.approx(1800, abs=60)
        standby = await do(post, client, "machines/Kiln/actions", action="standby", value=50)
        assert "would go on to the next" in standby.json()["detail"]
        await act(client, "Kiln", "step")
        assert held(device, "area") == [4] * 4
        await act(client, "Kiln", "reset")
    assert (held(device, "area"), device.running(device.point("pv", 1))) == ([3] * 4, False)
    assert "no way to hold" in (await do(post, client, "machines/Kiln/actions", action="hold")).json()["detail"]


@pytest.mark.slow
async def test_each_of_two_steps_at_once_moves_one_segment(as_role, furnace, srx):
    client = as_role("operator")
    async with scanning():
        await do(post, client, "machines/Furnace/actions", action="step")
        assert (await act(client, "Furnace", "step"))["state"] == "done"
    assert held(srx, "segment") == [3] * 4


@pytest.mark.slow
async def test_the_dialogs_count_a_patterns_repeats_and_say_that_run_leaves_a_reset(as_role, person, furnace):
    client, actions = as_role("operator"), f"/machines/{furnace.own_machine.pk}/actions"
    async with scanning():
        await read_programs(client, furnace.own_machine)
        await ended(await order(person("operator"), furnace, "program_mode", 0, 2))
    assert "4 h 0 min, up to 820" in (await do(client.get, f"{actions}/start/")).text
    assert "A zone in RESET stays so" in (await do(client.get, f"{actions}/run/")).text
