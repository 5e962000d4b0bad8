"""`ondo serve` alone, on SQLite."""

import resource
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.support.services import missing
from tests.support.site import next_unit
from tests.support.waiting import eventually

FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


@pytest.mark.slow
async def test_the_server_is_killed(site, ordeal_for):
    ordeal, server = await ordeal_for(site), await site.serve()
    await ordeal.begin()
    await ordeal.at_the_next_write("Line 1", server.process.kill)
    await server.process.wait()
    await site.serve()
    await ordeal.end()


@pytest.mark.slow
async def test_the_disk_is_full(site, ordeal_for):
    def allow_files_of(size):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    ordeal, server = await ordeal_for(site), await site.serve()
    await ordeal.begin()
    async with site.session() as session, site.socket(session) as live:
        await ordeal.at_the_next_write("Line 1", lambda: allow_files_of(0))
        seen = {(await next_unit(live))["time"] for _ in range(5)}

        async def says_so():
            return "history" in {alarm["kind"] for alarm in (await site.get("alarms"))["items"]}

        await eventually(says_so)
        assert (await session.get("/")).status_code == 200
        allow_files_of(resource.RLIM_INFINITY)
    await ordeal.end()
    assert seen <= await ordeal.times_stored("Line 1")


@pytest.mark.slow
async def test_the_clock_is_stepped_either_way(site, ordeal_for):
    def step_to(offset):
        (site.folder / "next").write_text(offset)
        (site.folder / "next").replace(site.folder / "offset")

    ordeal = await ordeal_for(site)
    library = FAKETIME or missing("libfaketime is not installed")
    step_to("+0")
    site.env |= {
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(site.folder / "offset"),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    await site.serve()
    await ordeal.begin()
    for hours in (2, -1):
        await ordeal.at_the_next_write("Line 1", lambda hours=hours: step_to(f"{hours:+}h"))

        async def has_stepped(hours=hours):
            scanned = datetime.fromisoformat((await site.get("units/Line 1/live"))["time"])
            return round((scanned - datetime.now(UTC)) / timedelta(hours=1)) == hours

        await eventually(has_stepped)
        await ordeal.writes_arrive()
    await ordeal.end()


@pytest.mark.slow
async def test_the_server_is_killed_while_the_database_is_locked(site, ordeal_for):
    def spooled(name):
        return sum(path.stat().st_size for path in (site.folder / "data" / "spool" / name).glob("*/*.spool"))

    ordeal, server = await ordeal_for(site), await site.serve()
    async with site.session() as session, site.socket(session) as live:
        await site.quality_becomes("good")
        with closing(sqlite3.connect(site.folder / "data" / "ondo.sqlite3", timeout=30)) as database:
            database.execute("BEGIN IMMEDIATE")
            ordeal.wires["Line 1"].devices[0].loops[2].zone.burnout = True
            seen = {(await next_unit(live))["time"] for _ in range(5)}
            await eventually(lambda: spooled("alarms") and spooled("scans"))
            size = spooled("scans")
            await eventually(lambda: spooled("scans") > size)
            server.process.kill()
            await server.process.wait()
    killed_at = datetime.now(UTC)
    await site.serve()
    await eventually(lambda: not any((site.folder / "data" / "spool").glob("*/*/*.spool")))
    assert seen <= await ordeal.times_stored("Line 1")
    with closing(sqlite3.connect(site.folder / "data" / "ondo.sqlite3")) as database:
        assert not database.execute(
            "SELECT 1 FROM historian_journalentry GROUP BY unit_id, time HAVING count(*) > 1"
        ).fetchall()
    (raised,) = (each for each in (await site.get("alarms/history"))["items"] if each["kind"] == "burnout")
    assert datetime.fromisoformat(raised["time"]) < killed_at
