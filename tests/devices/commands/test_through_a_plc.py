"""The scanner and the write path on units behind a PLC, with the SRX's times shortened."""

import asyncio
import json
from decimal import Decimal

import pytest

from devices import commissioning
from devices.commands.rights import Actor
from devices.commands.submit import WriteOrder, submit_order
from devices.drivers.target import Target
from devices.errors import BadTarget, Refused
from devices.frames import Row
from devices.models import Command, Link
from devices.simulator.families.srx import Srx
from devices.simulator.families.srx_plc import side_by_side
from devices.writes.values import PointRef, WantedValue
from hmi.loads import loading
from hmi.recipes import recipe_loads
from tests.support.plc import commands_to, hurry, writes_to
from tests.support.recipes import do, loaded, outcomes, save
from tests.support.scanning import ended, order, scanning


@pytest.fixture
async def wire(simulate):
    devices = [Srx.example("X-TIO:0-1"), Srx.example("X-TIO:0")]
    devices[1].set("program_mode", 2)
    devices[1].set("sv", 250)
    side_by_side(devices)
    return hurry(await simulate(*devices, scheme="melsec"))


@pytest.fixture
def add(wire, committing):
    def commission(name, query):
        target = Target(f"{wire.url}&decimals=1&timeout=10&{query}", "srx")
        return do(commissioning.commission, name, target, Decimal("0.1"))

    return commission


async def test_units_share_a_plcs_port_and_are_lost_one_at_a_time(add, wire, person):
    first, second = await add("A", "frozen=1"), await add("B", "start=2000&writes=yes")
    with pytest.raises(BadTarget, match="D1299-D1598 overlaps D1000-D1299, which A has"):
        await add("C", "start=1299")
    assert (Link.objects.count(), first.loops().count(), second.loops().count()) == (1, 4, 2)
    async with scanning(worker="any") as scan:
        assert (await scan.next_report(first)).frame.value(Row.PV, 4) > 300
        assert (await scan.next_report(second)).frame.value(Row.SV, 1) == 250
        wire.plc.partners[0].connected = False
        assert "stale" in await scan.next_problem(first)
        command = await ended(await order(person("operator"), second, "sv", 260, 1))
    assert (command.state, command.before, wire.devices[1].get("sv", 1)) == ("confirmed", "250.0", 260)
    assert not [report for report in scan.reports if report.unit_id == second.pk and report.problem]
    assert min(register for register, _ in writes_to(wire)) == 2000


async def test_a_read_only_unit_refuses_at_once_by_every_way_in(add, wire, person, as_role):
    unit, engineer = await add("A", ""), person("admin")
    client = as_role("admin")
    body = json.dumps({"unit": "A", "item": "sv", "channel": 1, "value": 200})
    api = await do(client.post, "/api/v1/commands", body, content_type="application/json")
    dialog = await do(client.post, f"/units/{unit.pk}/write/sv/?channel=1", {"value": "200"})
    zones = await do(client.post, f"/zones/set/?zones={unit.pk}.1", {"value": "200"})
    assert api.status_code == 422
    assert all(b"This unit is read-only" in response.content for response in (api, dialog, zones))
    with pytest.raises(Refused, match="read-only"):
        await do(
            loading.preview,
            *recipe_loads.draft_recipe_load(save(unit, engineer, sv=200), None),
            Actor(engineer, "test"),
        )
    with pytest.raises(Refused, match="read-only"):
        await do(submit_order, WriteOrder(unit, [WantedValue(PointRef("sv", 1), Decimal(1))]), Actor(engineer, "test"))
    for page in ("", "channels/1/", "parameters/", "setup/", "plc/"):
        assert (await do(client.get, f"/units/{unit.pk}/{page}")).status_code == 200
    assert writes_to(wire) == []


async def test_commands_that_wait_together_have_time_for_those_ahead_and_end_each_by_itself(add, wire, person):
    unit, engineer = await add("A", "writes=yes"), person("engineer")
    wishes = [("sv", 101, 1), ("sv", 2000, 2), ("p", 12, 1), ("sv", 104, 1)]
    commands = [await order(engineer, unit, *wish) for wish in wishes]
    lives = [expires - made for made, expires in Command.objects.order_by("pk").values_list("created_at", "expires_at")]
    assert [round(life.total_seconds()) for life in lives] == [40, 70, 100, 130]
    async with scanning():
        await asyncio.gather(*map(ended, commands))
    assert [(command.state, command.before, command.after) for command in commands] == [
        ("confirmed", "400.0", "101.0"),
        ("refused", "400.0", "400.0"),
        ("confirmed", "30.0", "12.0"),
        ("confirmed", "101.0", "104.0"),
    ]


async def test_a_recipe_loads_by_specified_transfers(add, wire, person):
    unit, manager = await add("A", "writes=yes"), person("recipe_manager")
    version = save(unit, manager, sv=210, p=12, i=90, ev1=5)
    async with scanning() as scan:
        await scan.next_report(unit)
        status = await loaded(recipe_loads.draft_recipe_load(version, None), manager, live=True)
    assert (outcomes(status), wire.devices[0].get("i", 2)) == ({"confirmed": 8}, 90)
    assert 1 not in commands_to(wire)


async def test_the_command_line_is_its_users_own_leave(new_site, wire):
    target = (f"{wire.url}&decimals=1", "--model", "srx", "sv", "--channel", "1", "--json")
    refused = await new_site.run("write", *target, "--value=20.5", "--option", "writes=no", check=False)
    assert (refused.returncode, "read-only" in refused.stderr, writes_to(wire)) == (1, True, [])
    written = await new_site.run("write", *target, "--value=20.5")
    assert (json.loads(written.stdout)["values"], commands_to(wire)) == ([{"channel": 1, "value": 20.5}], [2, 2])
    assert (await new_site.run("read", *target)).stdout == written.stdout


async def test_the_form_adds_a_unit_and_allows_writes_later(wire, committing, as_role):
    client = as_role("engineer")
    form = {"name": "A", "model": "srx", "scheme": "melsec", "place": wire.url[9:].partition("?")[0], "address": 0}
    form |= {"period": 1, "device": "D", "start": 2000, "channels": 10, "decimals": 1, "input": "C", "writes": "no"}
    added = await do(client.post, "/settings/units/new/", form | {"confirmed": "yes"})
    edit = f"{added.url}setup/link/"
    assert (await do(client.get, edit)).context["form"].initial.items() >= {"start": "2000", "input": "C"}.items()
    assert (await do(as_role("operator").post, edit, form | {"writes": "yes"})).status_code == 403
    await do(as_role("engineer").post, edit, form | {"writes": "yes"})
    options = Link.objects.get().units.get().options
    assert (options["writes"], options["start"], writes_to(wire)) == ("yes", "2000", [])
