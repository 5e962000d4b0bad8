"""Nothing outside Ondo can stall it."""

import asyncio
import fcntl
import os
import signal
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from urllib.parse import urlsplit

import httpx
import pytest

from devices.simulator.faults import inject
from tests.support.proxy import proxy_to
from tests.support.site import ONDO, Process
from tests.support.waiting import eventually


@pytest.mark.slow
async def test_scans_and_pages_go_on_while_nobody_reads_the_output(site, simulate):
    async def answers():
        try:
            return await site.get("units")
        except httpx.TransportError:
            return None

    wire = await simulate()
    await site.add_unit(wire.url)
    unread, full = os.pipe()
    os.write(full, bytes(fcntl.fcntl(full, fcntl.F_GETPIPE_SZ)))
    pipes = {"stdin": subprocess.DEVNULL, "stdout": full, "stderr": full}
    server = await asyncio.create_subprocess_exec(*ONDO, "serve", "--port", str(site.port), env=site.env, **pipes)
    (nothing := site.folder / "nothing.log").touch()
    site.processes.append(Process(server, nothing))
    await eventually(answers)
    await site.quality_becomes("good")
    inject(wire, wire.devices[0], "link-loss")  # which is logged
    await site.quality_becomes("stale")
    inject(wire, wire.devices[0], "clear")
    await site.quality_becomes("good")
    assert await site.processes[-1].stop() == 0
    os.close(unread)
    os.close(full)


@pytest.mark.slow
async def test_jobs_and_live_values_come_back_after_redis_connections_fall_silent(plant, simulate):
    def last_notified():
        return plant.query("SELECT finished_at FROM hmi_jobrun WHERE name = 'notify'")

    await plant.add_unit((await simulate()).url)
    async with proxy_to(urlsplit(plant.env["REDIS_URL"]).port) as proxy:
        plant.env["REDIS_URL"] = f"redis://127.0.0.1:{proxy.port}/0"
        workers = [await plant.start("worker", role) for role in ("scan", "jobs")]
        await plant.serve()
        await plant.quality_becomes("good")
        await eventually(last_notified)
        proxy.silence_open_connections()
        await plant.quality_becomes("stale")
        await plant.quality_becomes("good")
        before = last_notified()
        await eventually(lambda: last_notified() != before)
        proxy.silence_open_connections()
        assert await asyncio.gather(*(worker.stop() for worker in workers)) == [0, 0]


@pytest.mark.slow
async def test_500_requests_at_once_are_all_answered_on_few_connections(plant, simulate):
    async def ask():
        reader, writer = await asyncio.open_connection("127.0.0.1", plant.port)
        writer.write(f"GET /api/v1/units HTTP/1.0\r\nAuthorization: Bearer {plant.tokens['viewer']}\r\n\r\n".encode())
        answer = await reader.read()
        writer.close()
        return answer.split()[1]

    await plant.add_unit((await simulate()).url)
    await plant.serve()
    flood, most = asyncio.gather(*(ask() for _ in range(500))), 0
    while not flood.done():
        ((connections,),) = plant.query("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()")
        most = max(most, connections)
        await asyncio.wait([flood], timeout=0.2)
    assert Counter(flood.result()) == {b"200": 500}
    assert most < 20


@pytest.mark.slow
async def test_a_health_check_stays_away_from_the_database(plant):
    await plant.start("worker", "jobs")
    await eventually(lambda: plant.query("SELECT name FROM hmi_jobrun"))
    plant.env["DATABASE_URL"] += "_that_does_not_exist"
    await plant.run("worker", "jobs", "--check")


async def test_a_damaged_page_of_the_database_is_a_503_that_says_so(site, simulate):
    await site.add_unit((await simulate()).url)
    file = site.folder / "data" / "ondo.sqlite3"
    database = sqlite3.connect(file)
    pages = database.execute("SELECT rootpage FROM sqlite_master WHERE tbl_name = 'historian_block'").fetchall()
    ((size,),) = database.execute("PRAGMA page_size")
    database.close()
    with file.open("r+b") as damaged:
        for (page,) in pages:
            damaged.seek((page - 1) * size)
            damaged.write(b"\xff" * size)
    server = await site.serve()
    asked = {"unit": "Line 1", "channel": 1, "item": "pv", "start": "2026-01-01T00:00Z", "end": "2026-01-02T00:00Z"}
    answer = await site.api("GET", "history", params=asked)
    assert (answer.status_code, "damaged" in answer.json()["detail"]) == (503, True)
    assert "Traceback" not in server.output


@pytest.mark.slow
async def test_scans_go_on_while_the_web_servers_loop_is_held_up(site, simulate):
    """As it is by some hundred TLS handshakes at once. Here a signal's handler holds it for good."""
    await site.add_unit((await simulate()).url)
    held = (
        "import signal, threading; signal.signal(signal.SIGUSR1, lambda *_: (print('held'), threading.Event().wait()))"
    )
    program = (sys.executable, "-c", f"{held}; import hmi.__main__")
    server = await site.start("serve", "--port", str(site.port), program=program)
    await server.prints("Ondo is at")
    await site.quality_becomes("good")
    server.process.send_signal(signal.SIGUSR1)
    await server.prints("held")
    with closing(sqlite3.connect(site.folder / "data" / "ondo.sqlite3")) as database:
        ((before,),) = database.execute("SELECT count(*) FROM historian_journalentry")
        await eventually(
            lambda: database.execute("SELECT count(*) FROM historian_journalentry").fetchone()[0] > before + 10
        )
