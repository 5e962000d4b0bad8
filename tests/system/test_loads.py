"""A load whose scan worker is killed."""

import os
import signal

import pytest

from devices.simulator.wires.noise import WireFault
from tests.support.waiting import eventually

RECIPE = {"p": 25, "sv": 210, "link_area": 3}


@pytest.mark.slow
async def test_a_worker_killed_at_each_step_leaves_an_exact_account_and_nothing_resumes(plant, simulate):
    wire = await simulate()
    (device,) = wire.devices
    await plant.add_unit(wire.url)
    await plant.serve()
    values = [{"channel": 1, "item": key, "value": value} for key, value in RECIPE.items()]
    made = await plant.api("POST", "recipes", json={"name": "B", "parts": [{"unit": "Line 1", "values": values}]})

    async def becomes(load, state):
        async def reached():
            found = await plant.get(f"loads/{load.json()['id']}")
            return found if found["state"] == state else None

        return await eventually(reached)

    async def new_worker():
        # As if the lease of the last had run out, which other tests wait for.
        plant.query("WITH gone AS (DELETE FROM devices_worker) UPDATE devices_link SET owner = '' RETURNING id")
        worker = await plant.start("worker", "scan")
        seen = (await plant.get("units/Line 1/live"))["time"]

        async def scanning():
            return (await plant.get("units/Line 1/live"))["time"] != seen

        await eventually(scanning)
        return worker

    worker = await new_worker()
    for step, key in enumerate(RECIPE):
        area, register = step + 4, (device.catalog[key].register + 0x2F50).to_bytes(2)

        def kill(request, register=register, pid=worker.process.pid):
            return request[7:10] == b"\x06" + register and not os.kill(pid, signal.SIGKILL)

        wire.wire_faults.append(WireFault(lost=True, when=kill))
        device.writes.clear()
        load = await plant.api("POST", "loads", json={"recipe": made.json()["recipe"], "area": area, "start": True})
        await worker.process.wait()
        worker = await new_worker()
        await becomes(load, "stopped")
        lines = (await plant.get(f"loads/{load.json()['id']}/values"))["items"]
        expected = ["confirmed"] * step + ["unknown"] + ["not_sent"] * (2 - step)
        assert {line["item"]: line["outcome"] for line in lines} == dict(zip(RECIPE, expected, strict=True))

        rest = await plant.api("POST", f"loads/{load.json()['id']}/finish")
        await becomes(rest, "ready")
        assert [device.get(name, 1, area) == value for name, value in RECIPE.items()] == [n <= step for n in range(3)]
        await plant.api("POST", f"loads/{rest.json()['id']}/start")
        await becomes(rest, "done")
        assert [write.key for write in device.writes] == list(RECIPE)
