"""What docs/integration.md promises, of real sites."""

import csv
import json
import re
import sys
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from devices.simulator.device import WriteEffect
from devices.simulator.faults import inject
from tests.support.mqtt import retained, subscribed
from tests.support.ports import free_port
from tests.support.services import Mosquitto
from tests.support.waiting import eventually

DOC = (Path(__file__).parents[2] / "docs" / "integration.md").read_text(encoding="utf-8")
STATUS, ALARMS, VALUES = "ondo/status", "ondo/alarms", "ondo/units/Line 1/values"


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", DOC, re.DOTALL)


def fields(payload):
    return {key: fields(value[0]) if key in ("channels", "units", "alarms") else None for key, value in payload.items()}


@pytest.fixture
def broker(tmp_path):
    broker = Mosquitto(tmp_path)
    yield broker
    broker.stop()


async def publish_to(site, broker):
    async with site.session("admin") as session:
        form = {"enabled": "on", "host": "127.0.0.1", "port": broker.port, "prefix": "ondo", "client_id": "ondo1"}
        saved = await session.post("/settings/mqtt/", data=form, headers={"X-CSRFToken": session.cookies["csrftoken"]})
        assert saved.status_code == 302


async def run_example(site, script, role):
    site.env |= {"ONDO_URL": site.url, "ONDO_TOKEN": site.tokens[role], "NO_PROXY": "127.0.0.1"}
    process = await site.start("-c", script, program=[sys.executable])
    return await process.process.wait(), process.output.strip()


async def metrics(site):
    async with httpx.AsyncClient(
        headers={"Authorization": f"Bearer {site.tokens['viewer']}"}, trust_env=False
    ) as client:
        text = (await client.get(f"{site.url}/metrics", timeout=60)).raise_for_status().text
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


@pytest.mark.slow
async def test_one_pc_runs_the_examples_through_a_stalled_broker_and_leaves_a_will(site, simulate, broker):
    wire = await simulate()
    inject(wire, wire.devices[0], "burnout 2")
    await site.add_unit(wire.url)
    server = await site.serve()
    await publish_to(site, broker)
    async with subscribed(broker) as heard:
        await heard.last(ALARMS, lambda alarms: alarms["count"])
        for topic, example in zip(
            (VALUES, "ondo/machines/Line 1/state", STATUS, ALARMS), examples("json"), strict=True
        ):
            assert fields(await heard.last(topic)) == fields(json.loads(example))

        broker.freeze()
        read_history, write_setpoint = examples("python")
        status, said = await run_example(site, write_setpoint, "viewer")
        assert (status, said.startswith("Not sent")) == (1, True)
        assert await run_example(site, write_setpoint, "operator") == (0, "Changed from 160.0 to 210.5")
        assert wire.devices[0].writes == [("sv", 1, 2105, None, WriteEffect.STORED)]

        async def stored():
            return (await site.get("history", unit="Line 1", channel=1, item="sv"))["series"][0]["points"][-1][1] > 160

        await eventually(stored)
        status, table = await run_example(site, read_history, "viewer")
        *_, last = csv.DictReader(table.splitlines())
        assert (status, last["sv 1"], last["pv 2"], float(last["pv 1"]) > 0) == (0, "210.5", "", True)

        broker.thaw()
        await heard.last(VALUES, lambda values: values["channels"][0]["sv"] == 210.5)
        await server.kill()
        await heard.last(STATUS, lambda status: not status["online"])
    kept = await retained(broker)
    assert (kept.keys(), kept[STATUS]["units"]) == ({STATUS, ALARMS}, [])


@pytest.mark.slow
async def test_a_plant_publishes_each_scan_once_and_any_server_has_the_metrics(plant, simulate, broker):
    await plant.add_unit((await simulate()).url)
    for name in ("one", "two"):
        await plant.start("worker", "scan", "--name", name)
    standby = await plant.start("serve", "--port", str(free_port()))
    await plant.serve()
    await standby.prints("Ondo is at")

    async def counted():
        found = {(sample.name, sample.labels.get("result")): sample.value for sample in await metrics(plant)}
        expected = [("ondo_scans_total", "made"), ("ondo_unit_up", None), ("ondo_mqtt_connected", None)]
        return found["ondo_scanners", None] == 2 and all(found.get(key) for key in expected)

    async with subscribed(broker) as heard:
        await publish_to(plant, broker)
        await eventually(counted)
        await eventually(lambda: len(heard.on(VALUES)) > 10)
    assert {sample.name for sample in await metrics(plant)} == set(re.findall(r"\| `(ondo_\w+)`", DOC))
    times = [values["time"] for values in heard.on(VALUES) if not values["problem"]]
    assert (times, broker.log.count("as ondo1")) == (sorted(set(times)), 1)
