"""Actions on a machine, against a simulated unit and the real scanner."""

from datetime import timedelta

import pytest
from django.utils import timezone

from devices.models import Command, Machine, Unit
from devices.simulator.families.com_me import ComMe
from hmi.machines import standby
from hmi.models import Load
from tests.support.machines import act, add_machine, live, post
from tests.support.plant import add_unit
from tests.support.recipes import do
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually

WORKING = [160, 165, 170, 175]


@pytest.fixture
def device():
    return ComMe.example("Z-TIO:0-2")


@pytest.fixture
async def panel(committing, simulate, device):
    return add_unit(device, (await simulate(device)).url, name="Panel")


@pytest.fixture
def operator(as_role, line_a, line_b):
    return as_role("operator")


def set_values(device):
    return [device.get("sv", channel) for channel in (1, 2, 3, 4)]


def running(device):
    return [device.running(device.point("pv", channel)) for channel in (1, 5, 9)]


async def refusal(client, machine, action, **rest):
    response = await do(post, client, f"machines/{machine}/actions", action=action, **rest)
    assert response.status_code == 422
    return response.json()["detail"]


async def test_stop_and_run_move_no_other_machine_and_give_each_zones_outcome(operator, device, hub):
    async with scanning() as scan:
        stopped = await act(operator, "Line B", "stop")
        assert [(zone["channel"], zone["outcome"]) for zone in stopped["zones"]] == [
            (n, "confirmed") for n in (8, 7, 6, 5)
        ]
        assert running(device) == [True, False, True]
        assert (await live(operator, "Line B", scan, hub))["state"] == "stopped"
        assert (await act(operator, "Line B", "run"))["state"] == "done"
    assert [(write.key, write.number) for write in device.writes] == [("module_run", 2)] * 2


async def test_a_shared_module_is_refused_and_the_page_offers_the_wider_action(operator, panel, device):
    left, _ = add_machine("Left", {panel: [9, 10]}), add_machine("Right", {panel: [11, 12]})
    assert "would also stop Right, whose channels 11-12" in await refusal(operator, "Left", "stop")
    assert Command.objects.get().state == "refused"
    address = f"/machines/{left.pk}/actions/stop/"
    assert "Stop: Left, Right" in (await do(operator.get, address)).text
    wider = await do(operator.get, f"{address}?wider=on")
    async with scanning():
        await do(operator.post, address, {"wider": "on", "key": wider.context["key"]})
        await eventually(lambda: running(device) == [True, True, False])


async def test_run_never_starts_a_whole_unit_under_other_machines(operator, panel, line_a, device):
    device.set("run", 0)
    async with scanning():
        await eventually(lambda: Unit.objects.get().point(panel.catalog["run"], None).value == 0)
        assert "Panel as a whole is set to STOP" in (await do(operator.get, f"/machines/{line_a.pk}/actions/run/")).text
        assert (await act(operator, "Line A", "run"))["state"] == "done"
    assert [(write.key, write.number) for write in device.writes] == [("module_run", 1)]
    assert running(device) == [True, False, False]


async def test_a_machine_that_is_the_whole_unit_is_stopped_and_run_with_it(as_role, panel, device):
    operator = as_role("operator")
    async with scanning():
        assert (await act(operator, "Panel", "stop"))["state"] == "done"
        assert (device.writes[0].key, device.get("run"), running(device)) == ("run", 0, [False] * 3)
        assert (await act(operator, "Panel", "run"))["state"] == "done"
    assert (device.get("run"), running(device)) == (1, [True] * 3)


async def test_standby_outlives_a_restart_and_a_second_standby(operator, device, hub):
    async with scanning():
        await act(operator, "Line A", "standby", value=100)
        await act(operator, "Line A", "standby", value="162")
    assert set_values(device) == [160, 162, 162, 162]
    async with scanning() as scan:
        assert (await live(operator, "Line A", scan, hub))["state"] == "standby"
        assert "Resume it first" in await refusal(operator, "Line A", "switch", value=2)
        assert (await act(operator, "Line A", "resume"))["state"] == "done"
        assert "not in standby" in await refusal(operator, "Line A", "resume")
    assert (set_values(device), {write.number for write in device.writes}) == (WORKING, {1, 2, 3, 4})


async def test_resume_leaves_a_zone_that_someone_has_set_meanwhile(operator, person, panel, device):
    Machine.objects.update(standby_value=30, standby_is_offset=True, standby_measure="°C")
    async with scanning():
        await act(operator, "Line A", "standby")
        assert set_values(device) == [130, 135, 140, 145]
        await ended(await order(person("operator"), panel, "sv", 150, 2))
        resumed = await act(operator, "Line A", "resume")
    assert [zone["outcome"] for zone in resumed["zones"]] == ["confirmed", "unchanged", "confirmed", "confirmed"]
    assert set_values(device) == [160, 150, 170, 175]


async def test_an_action_is_planned_from_what_the_one_before_it_did(operator, device):
    device.set("sv", 100, bank=2)
    async with scanning():
        await act(operator, "Line A", "switch", value=2)
        await act(operator, "Line A", "shift", value=5)
        await act(operator, "Line A", "standby", value=50)
        assert (await act(operator, "Line A", "resume"))["state"] == "done"
    assert set_values(device) == [105] * 4


async def test_a_zone_in_standby_stays_in_its_machine(as_role, operator, panel):
    engineer, fewer = as_role("engineer"), {"name": "Line A", "zones": [{"unit": "Panel", "channel": 1}]}
    address = "/api/v1/machines/Line A"
    async with scanning():
        await act(operator, "Line A", "standby", value=100)
        for response in (
            await do(engineer.put, address, fewer, "application/json"),
            await do(engineer.delete, address),
            await do(engineer.post, f"/units/{panel.pk}/setup/", {"1-machine": "Line B"}),
        ):
            assert "Line A is in standby. Resume it first." in response.text
        await act(operator, "Line A", "resume")
    assert (await do(engineer.put, address, fewer, "application/json")).status_code == 200


async def test_a_standby_is_forgotten_only_once_it_is_over(operator, line_a, monkeypatch):
    def a_week_later():
        later = timezone.now() + timedelta(days=7)
        with monkeypatch.context() as patch:
            patch.setattr(timezone, "now", lambda: later)
            standby.end_those_that_are_over()
        return Machine.objects.get(pk=line_a.pk).standby_since

    async with scanning():
        await act(operator, "Line A", "standby", value=100)
        assert a_week_later()
        await act(operator, "Line A", "resume")
    assert a_week_later() is None


async def test_the_band_holds_for_any_standby_but_the_stored_one(operator, panel, device):
    panel.loops().update(band_low=150, band_measure="°C")
    Machine.objects.update(standby_value=120, standby_measure="°C")
    assert "outside the operator band" in await refusal(operator, "Line A", "standby", value=100)
    async with scanning():
        await act(operator, "Line A", "standby")
    assert set_values(device) == [120] * 4


@pytest.mark.parametrize(
    ("action", "value", "cause"),
    [
        ("standby", None, "no stored standby"),
        ("standby", 300, "none would be lowered"),
        ("standby", "warm", "not a number"),
        ("standby", 100.05, "steps of 0.1"),
        ("shift", 500, "out of range"),
        ("shift", None, "needs a value"),
        ("switch", 9, "no memory area 9"),
        ("switch", 1.5, "whole number"),
        ("stop", 1, "takes no value"),
        ("hold", None, "runs no program"),
        ("explode", None, "action"),
    ],
)
async def test_a_mistake_is_named_and_queues_nothing(operator, action, value, cause):
    assert cause in await refusal(operator, "Line A", action, value=value)
    assert not Load.objects.exists()


async def test_an_action_needs_its_role_and_is_made_once_for_one_key(as_role, operator):
    def ask(client):
        body = {"action": "shift", "value": 5}
        return client.post(
            "/api/v1/machines/Line A/actions", body, "application/json", headers={"Idempotency-Key": "k"}
        )

    assert (await do(ask, operator)).json()["id"] == (await do(ask, operator)).json()["id"]
    assert (await do(ask, as_role("recipe_manager"))).status_code == 403


async def test_the_dialog_shifts_a_range_and_writes_only_what_it_showed(operator, person, panel, line_b, device):
    address, asked = f"/machines/{line_b.pk}/actions/shift/", {"value": "-2.5", "first": 2, "last": 3}

    def confirming(page):
        return {**asked, "seen": page.context["plan"].digest, "key": page.context["key"]}

    shown = await do(operator.get, address, asked)
    assert [change.after for change, _ in shown.context["rows"]] == ["187.5 °C", "182.5 °C"]
    async with scanning():
        await ended(await order(person("operator"), panel, "sv", 200, 7))
        await eventually(lambda: Unit.objects.get(pk=panel.pk).loops().get(number=7).setting("sv") == 200)
        again = await do(operator.post, address, confirming(shown))
        assert "has changed since this was shown" in again.text
        for _ in range(2):
            await do(operator.post, address, confirming(again))
        await eventually(lambda: device.get("sv", 6) == 182.5)
    assert (Load.objects.count(), [float(device.get("sv", n)) for n in (8, 7, 6, 5)]) == (1, [195, 197.5, 182.5, 180])
