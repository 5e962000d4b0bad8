"""A web server and Celery workers on PostgreSQL and Redis, as the processes that docker-compose.yml starts."""

import re
import sys
from pathlib import Path

import pytest

from devices.simulator.device import WriteEffect
from tests.support.site import next_unit
from tests.support.waiting import eventually

COMPOSE = (Path(__file__).parents[2] / "docker-compose.yml").read_text()
WORKERS = [line.split(", ") for line in re.findall(r"command: \[(worker, \w+)\]", COMPOSE)]


@pytest.fixture
async def wire(plant, simulate):
    wire = await simulate()
    await plant.add_unit(wire.url)
    return wire


@pytest.mark.slow
async def test_a_value_reaches_a_websocket_and_a_write_reaches_the_device(plant, wire):
    assert len(WORKERS) == 2
    workers = [await plant.start(*arguments) for arguments in WORKERS]
    await plant.serve()
    async with plant.session() as session, plant.socket(session) as live:
        wire.devices[0].set("sv", "187.5", 2)
        await next_unit(live, lambda unit: unit["loops"] and unit["loops"][1][5] == 1875)
    assert (await plant.write("sv", 205, 1))["state"] == "confirmed"
    assert wire.devices[0].writes == [("sv", 1, 2050, None, WriteEffect.STORED)]
    web_check = re.search(r'python, -c, "(.*)"', COMPOSE)[1].replace(":8000", f":{plant.port}")
    assert await (await plant.start("-c", web_check, program=[sys.executable])).process.wait() == 0
    for role in ("scan", "jobs"):
        await plant.run("worker", role, "--check")
    assert [await worker.stop() for worker in workers] == [0, 0]
    assert plant.query("SELECT owner FROM devices_link") == [("",)]
    assert (await plant.run("worker", "scan", "--check", check=False)).returncode == 1


@pytest.mark.slow
async def test_the_jobs_worker_ends_a_command_that_no_scanner_takes(plant, wire):
    plant.env["ONDO_COMMAND_SECONDS"] = "1"
    await plant.start("worker", "jobs")
    await plant.serve()
    await plant.api("POST", "commands", json={"unit": "Line 1", "item": "sv", "channel": 1, "value": 200})
    await eventually(lambda: plant.query("SELECT state FROM devices_command") == [("expired",)])
