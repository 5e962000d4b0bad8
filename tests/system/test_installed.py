"""Ondo as it is once installed. `.ci/installs` runs these on real installations, with their own libraries."""

import re
import subprocess
import sys
import sysconfig
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.support.plant import PASSWORD
from tests.support.site import next_unit
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
FAMILIES = {"com-me": "modbus-tcp", "srv": "modbus-tcp", "z-tio-g": "modbus-rtu", "srx": "rkc"}


@pytest.fixture(scope="module")
def program(request, tmp_path_factory):
    if installed := request.config.getoption("installed"):
        return (installed,)
    # Otherwise from a wheel with the checkout's libraries, so that no network is needed.
    folder = tmp_path_factory.mktemp("installed")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", folder, ROOT], check=True)
    # Without the site module, the checkout's editable install is not on the path.
    paths = [str(folder), sysconfig.get_path("purelib")]
    return (sys.executable, "-S", "-c", f"import sys; sys.path[:0] = {paths}; import hmi.__main__")


@pytest.fixture
def installed(new_site, program):
    new_site.program = program
    return new_site


async def write_and_see_it_live_and_in_the_trend(site, unit):
    await site.quality_becomes("good", unit)
    if unit == "srx":  # the simulated one runs a program, which has its own set value
        assert (await site.write("program_mode", 2, 1, unit, "admin"))["state"] == "confirmed"
    value = round((await site.get(f"units/{unit}/live"))["channels"][0]["sv"]) + 3
    assert (await site.write("sv", value, 1, unit, "admin"))["state"] == "confirmed"
    now = datetime.now(UTC)
    span = {"start": (now - timedelta(minutes=1)).isoformat(), "end": (now + timedelta(hours=1)).isoformat()}

    async def is_in_the_trend():
        (series,) = (await site.get("history", unit=unit, channel=1, item="sv", **span))["series"]
        return value in [point for _time, point in series["points"]]

    await eventually(is_in_the_trend)


@pytest.mark.slow
async def test_the_demo_runs_with_its_templates_and_static_files(installed):
    demo = await installed.start("demo", "--port", str(installed.port))
    password = (await demo.prints(r"viewer +(\S+)"))[1]
    async with installed.session("viewer", password) as session:
        page = (await session.get("/units/1/channels/1/")).raise_for_status().text
        assets = re.findall(r'"(/static/[^"]+)"', page)
        assets.append("/static/plotly/plotly.min.js")
        assert len(assets) > 5
        assert {(await session.get(asset)).status_code for asset in assets} == {200}
    installed.env["ONDO_DATA"] += "/demo"
    installed.tokens = {"admin": (await installed.run("token", "admin")).stdout.strip()}
    await write_and_see_it_live_and_in_the_trend(installed, "Panel 1")
    assert "Traceback" not in demo.output


@pytest.mark.slow
async def test_every_family_gives_a_live_value_takes_a_write_and_shows_it_in_its_trend(installed):
    simulators = {
        model: await installed.start("simulate", model, "--protocol", protocol, "--port", "0")
        for model, protocol in FAMILIES.items()
    }
    await installed.run("user", "add", "admin", "--role", "admin", "--password-stdin", stdin=PASSWORD)
    installed.tokens = {"admin": (await installed.run("token", "admin")).stdout.strip()}
    for model, simulator in simulators.items():
        url = (await simulator.prints(r" at (\S+)\n"))[1]
        await installed.add_unit_by_command(f"{url}{'&' if '?' in url else '?'}timeout=5", model, model, period="1")
    server = await installed.serve()
    async with installed.session("admin") as session:
        for model in FAMILIES:
            await write_and_see_it_live_and_in_the_trend(installed, model)
            async with installed.socket(session, model) as live:
                await next_unit(live)
    assert await server.stop() == 0
    assert "Traceback" not in server.output
