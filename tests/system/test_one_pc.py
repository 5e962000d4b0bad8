"""`ondo serve` on SQLite, as a process."""

import socket
from contextlib import suppress

import httpx
import pytest
import websockets

from devices.models import Link, Unit
from devices.simulator.device import WriteEffect
from devices.simulator.families.com_me import ComMe
from tests.support.ports import free_port
from tests.support.site import next_unit
from tests.support.waiting import eventually


async def test_from_an_empty_folder_to_a_recorded_write(new_site, simulate):
    site, name = new_site, "押出機 №1 & co?"
    wire = await simulate(ComMe.example("Z-TIO:0,Z-TIO:3/2"))
    server = await site.serve()
    async with httpx.AsyncClient(base_url=site.url, follow_redirects=True, trust_env=False) as stranger:
        assert "ondo user add" in (await stranger.get("/")).text

    await site.run("user", "add", "night-shift", "--role", "admin", "--password-stdin", stdin="a long pass phrase\n")
    site.tokens = {"admin": (await site.run("token", "night-shift")).stdout.strip()}
    assert "with 6 loops" in (await site.add_unit_by_command(wire.url, name)).stdout
    live = await site.quality_becomes("good", name.replace("?", "%3F"))
    assert [loop["channel"] for loop in live["channels"]] == [1, 2, 3, 4, 13, 14]
    assert live["time"].endswith("+09:00")

    command = await site.write("sv", 123.4, 13, unit=name, role="admin")
    assert (command["state"], command["user"], command["before"], command["after"]) == (
        "confirmed",
        "night-shift",
        220,
        123.4,
    )
    assert wire.devices[0].writes == [("sv", 13, 1234, None, WriteEffect.STORED)]

    async def recorded():
        (series,) = (await site.get("history", unit=name, channel=13, item="sv"))["series"]
        return series["points"] and series["points"][-1][1] == 123.4

    await eventually(recorded)
    assert wire.url in (await site.run("unit", "list")).stdout
    trace = (await site.run("unit", "trace", name)).stdout
    assert "# timeouts: 0" in trace
    assert "from 01FCH" in trace
    assert await server.stop() == 0


async def test_edits_apply_without_a_restart(site, simulate):
    wire = await simulate()
    await site.add_unit(wire.url)
    await site.serve()
    await site.quality_becomes("good")
    await site.run("unit", "edit", "Line 1", "--url", f"modbus-tcp://127.0.0.1:{free_port()}", "--name", "Moved")

    async def names_the_cause():
        return "refused" in (await site.get("units/Moved/live"))["problem"]

    await eventually(names_the_cause)
    await site.run("unit", "edit", "Moved", "--url", wire.url)
    await site.quality_becomes("good", "Moved")
    await site.run("unit", "remove", "Moved")
    assert (await site.get("units"))["count"] == 0


async def test_a_second_unit_joins_a_line_that_is_being_scanned(site, simulate):
    wire = await simulate(*(ComMe.example("Z-TIO:0", address=address) for address in (1, 2)), scheme="modbus-rtu")
    add = ("unit", "add", wire.url, "--model", "com-me", "--name")
    await site.run(*add, "Line 1", "--address", "1")
    await site.serve()
    await site.quality_becomes("good")
    assert "with 4 loops" in (await site.run(*add, "Line 2", "--address", "2")).stdout
    absent = await site.run(*add, "Line 3", "--address", "3", check=False)
    assert (absent.returncode, "No reply" in absent.stderr) == (1, True)
    assert [unit["name"] for unit in (await site.get("units"))["items"]] == ["Line 1", "Line 2"]


async def test_a_queued_command_is_not_sent_after_a_crash_and_a_restart(site, simulate):
    site.env["ONDO_COMMAND_SECONDS"] = "1"
    wire = await simulate()
    await site.add_unit(wire.url)
    server = await site.serve()
    wire.unplugged = True
    await site.quality_becomes("stale")
    body = {"unit": "Line 1", "item": "sv", "channel": 1, "value": 200}
    queued = (await site.api("POST", "commands", json=body)).json()
    await server.kill()
    await site.serve()

    async def expired():
        return (await site.get(f"commands/{queued['id']}"))["state"] == "expired"

    await eventually(expired)
    wire.unplugged = False
    await site.quality_becomes("good")
    await site.write("sv", 170, 2)  # commands go in order, so the old one would have gone before this
    assert [write for write in wire.devices[0].writes if write.number == 1] == []


async def test_sockets_need_a_login_from_our_own_pages_and_end_with_it(site, simulate):
    wire = await simulate()
    await site.add_unit(wire.url)
    await site.serve()
    async with site.session() as session:
        for refused in (site.socket(None), site.socket(session, origin="http://elsewhere.example")):
            with pytest.raises(websockets.InvalidStatus, match="403"):
                await refused.__aenter__()

        async with site.socket(session) as live:
            await live.send('{"item": "sv", "channel": 1, "value": 300}')
            assert await close_code(live) == 4400

        async with site.socket(session) as live:
            await next_unit(live)
            await site.run("user", "edit", "operator", "--inactive")
            assert await close_code(live) == 4401
    assert wire.devices[0].writes == []


async def close_code(live):
    with suppress(websockets.ConnectionClosed):
        await next_unit(live, lambda unit: False)
    return live.close_code


async def test_a_taken_port_is_named(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for command in (["serve"], ["demo"], ["simulate", "com-me"]):
            result = await site.run(*command, "--port", str(taken.getsockname()[1]), check=False)
            assert (result.returncode, "already in use" in result.stderr) == (1, True)


async def test_a_second_server_on_the_same_data_is_refused(site):
    await site.serve()
    second = await site.run("serve", "--port", "0", check=False)
    assert (second.returncode, "already serving" in second.stderr) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--name", "A/B"], "slash"),
        (["--name", " "], "blank"),
        (["--name", "Line 1"], "Another unit has this name"),
        (["--name", "B", "--period", "0"], "Period"),
        (["--name", "B"], "Connection refused"),
    ],
)
async def test_a_unit_that_cannot_be_added_leaves_nothing_behind(site, simulate, arguments, cause):
    await site.add_unit((await simulate()).url)
    url = f"modbus-tcp://127.0.0.1:{free_port()}"
    result = await site.run("unit", "add", url, "--model", "com-me", *arguments, check=False)
    assert (result.returncode, cause in result.stderr) == (1, True), result.stderr
    with site.opened():
        assert (Unit.objects.get().name, Link.objects.filter(url=url).exists()) == ("Line 1", False)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"ONDO_TIME_ZONE": "Mars/Olympus"}, "not a time zone"),
        ({"REDIS_URL": "redis://127.0.0.1:9"}, "needs DATABASE_URL"),
        ({"DATABASE_URL": "postgresql://127.0.0.1:9/ondo"}, "database cannot be used"),
    ],
)
async def test_a_bad_environment_is_explained(new_site, variables, cause):
    new_site.env.update(variables)
    result = await new_site.run("serve", check=False)
    assert (result.returncode, cause in result.stderr) == (1, True)
