import csv
import sqlite3
from contextlib import closing

import pytest

from tests.support.waiting import eventually


@pytest.mark.slow
async def test_what_was_stored_outlives_kill_9_and_is_exported_from_the_command_line(site, simulate):
    wire = await simulate()
    await site.add_unit(wire.url)
    server = await site.serve()

    async def stored():
        return (await site.get("history", unit="Line 1", channel=1))["series"][0]["points"][4:]

    seen = await eventually(stored)
    await server.kill()
    with closing(sqlite3.connect(site.folder / "data" / "ondo.sqlite3")) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)

    file = site.folder / "export.csv"
    await site.run("export", str(file), "--unit", "Line 1", "--start", seen[0][0])
    header, *rows = csv.reader(file.read_text("utf-8-sig").splitlines())
    assert (len(header), [[row[0], float(row[1])] for row in rows[: len(seen)]]) == (5, seen)

    refused = await site.run("export", str(file), "--unit", "Line 2", "--start", "2026-01-01", check=False)
    assert (refused.returncode, "no unit 'Line 2'" in refused.stderr, file.stat().st_size > 0) == (1, True, True)
    assert "samples 30 days" in (await site.run("retention", "--raw-days", "30")).stdout
