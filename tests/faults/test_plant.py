"""A web server and two scan workers, on a PostgreSQL and a Redis of their own."""

import asyncio
import signal
import sys

import pytest

from tests.support.site import next_unit
from tests.support.waiting import eventually

A_MINUTE_OF_SCANS = 300


def owners(site):
    found = site.query("SELECT name, owner FROM devices_unit JOIN devices_link link ON link.id = link_id")
    return {unit: owner.partition(":")[0] for unit, owner in found}


@pytest.fixture
async def ordeal(plant, ordeal_for):
    ordeal = await ordeal_for(plant)
    ordeal.workers = {name: await plant.start("worker", "scan", "--name", name) for name in "ab"}
    ordeal.server = await plant.serve()
    await eventually(lambda: set(owners(plant).values()) == {"a", "b"})
    await ordeal.begin()
    return ordeal


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP], ids=lambda blow: blow.name)
@pytest.mark.slow
async def test_another_worker_takes_over_and_then_shares_with_a_new_one(plant, ordeal, blow):
    name = owners(plant)["Line 1"]
    victim = ordeal.workers[name].process
    await ordeal.at_the_next_write("Line 1", lambda: victim.send_signal(blow))
    await eventually(lambda: set(owners(plant).values()) == {"a", "b"} - {name})
    await plant.quality_becomes("good")
    if blow == signal.SIGSTOP:
        victim.send_signal(signal.SIGCONT)
    else:
        await plant.start("worker", "scan", "--name", name)
    await eventually(lambda: set(owners(plant).values()) == {"a", "b"})
    await ordeal.end()


@pytest.mark.slow
async def test_redis_is_restarted(plant, ordeal, redis):
    jobs = await plant.start("worker", "jobs")
    await jobs.prints("is starting")
    async with plant.session() as session, plant.socket(session) as live:
        await ordeal.at_the_next_write("Line 1", redis.stop)
        await plant.quality_becomes("stale")
        await ordeal.writes_arrive()
        redis.start()
        ordeal.wires["Line 1"].devices[0].set("sv", "111.1", 4)
        await next_unit(live, lambda unit: unit["loops"] and unit["loops"][3][5] == 1111)
    await ordeal.end()
    (restarted,) = plant.query("SELECT now()")
    await eventually(lambda: plant.query("SELECT name FROM hmi_jobrun WHERE finished_at > %s", *restarted))


@pytest.mark.parametrize("scans", [3, A_MINUTE_OF_SCANS])
@pytest.mark.slow
async def test_postgresql_is_restarted_or_away_for_a_minute(plant, ordeal, postgres, scans):
    before, seen = owners(plant), []
    async with plant.session() as session, plant.socket(session) as live:
        try:
            await ordeal.at_the_next_write("Line 1", postgres.stop)
            assert (await session.get("/")).status_code == 503
            while len(seen) < scans:
                seen.append((await next_unit(live))["time"])
        finally:
            await asyncio.to_thread(postgres.start)
    await ordeal.end()
    assert set(seen) <= await ordeal.times_stored("Line 1")
    assert owners(plant) == before


@pytest.mark.slow
async def test_the_web_server_is_killed(plant, ordeal):
    await ordeal.at_the_next_write("Line 1", ordeal.server.process.kill)
    await ordeal.server.process.wait()
    await plant.serve()
    await ordeal.end()


_FREEZE_HOLDING_A_LOCK = """
import asyncio, os, threading, django
os.environ["DJANGO_SETTINGS_MODULE"] = "hmi.settings"
django.setup()
from django.db import transaction
from devices.db.thread import DatabaseThread
from devices.models import Worker

def freeze():
    with transaction.atomic():
        Worker("frozen", "2026-01-01T00:00Z").save()
        print("locked", flush=True)
        threading.Event().wait()

asyncio.run(DatabaseThread("test")(freeze))
"""


@pytest.mark.slow
async def test_a_process_that_is_frozen_inside_a_transaction_loses_its_locks(plant):
    frozen = await plant.start("-c", _FREEZE_HOLDING_A_LOCK, program=[sys.executable])
    await frozen.prints("locked")
    same_row = "INSERT INTO devices_worker VALUES ('frozen', now(), 7) RETURNING beats"
    assert await asyncio.to_thread(plant.query, same_row) == [(7,)]
