"""A running site is backed up and moved, with the real commands."""

import asyncio

import httpx
import pytest

from tests.support.site import Site
from tests.support.waiting import eventually


@pytest.mark.slow
async def test_a_running_site_moves_to_postgresql(site, simulate, postgres, tmp_path):
    wire, file = await simulate(), str(tmp_path / "site.ondo-backup")
    await site.add_unit(wire.url)
    server = await site.serve()
    start = (await site.quality_becomes("good"))["time"]
    command = await site.write("sv", 205.5, 1)

    async def samples(of):
        span = {"start": start, "end": "2200-01-01T00:00:00Z"}
        (series,) = (await of.get("history", unit="Line 1", channel=1, item="pv", **span))["series"]
        return [point for point in series["points"] if point[1] is not None]

    recorded = await eventually(lambda: samples(site))
    async with site.session() as session:
        cookie = {"Cookie": f"sessionid={session.cookies['sessionid']}"}
    assert "Saved" in (await site.run("backup", file)).stdout
    refused = await site.run("restore", file, "--replace", check=False)
    assert (refused.returncode, "This site is running" in refused.stderr) == (1, True)
    await server.stop()

    (folder := tmp_path / "plant").mkdir()
    plant = Site(folder, site.tokens, DATABASE_URL=postgres.create("moved"))
    try:
        assert "Restored" in (await plant.run("restore", file)).stdout
        await plant.serve()
        await plant.quality_becomes("good")
        assert await plant.get(f"commands/{command['id']}") == command
        assert (await samples(plant))[: len(recorded)] == recorded
        async with httpx.AsyncClient(trust_env=False, timeout=60) as browser:
            assert (await browser.get(f"{plant.url}/api/v1/units", headers=cookie)).status_code == 200
        refused = await plant.run("restore", file, "--replace", check=False)
        assert (refused.returncode, "This site is running" in refused.stderr) == (1, True)
        assert [write.key for write in wire.devices[0].writes] == ["sv"]
    finally:
        await plant.close()


async def test_bad_files_and_paths_are_refused_in_words(site, tmp_path):
    (tmp_path / "cut").write_bytes(b"ondo-backup 1\n\x1f\x8b")
    causes = {("restore", "cut"): "cut short", ("restore", "data"): "Cannot use", ("backup", "no/b"): "Cannot write"}
    results = await asyncio.gather(*(site.run(verb, str(tmp_path / name), check=False) for verb, name in causes))
    for result, cause in zip(results, causes.values(), strict=True):
        assert (result.returncode, cause in result.stderr) == (1, True), result.stderr


@pytest.mark.slow
async def test_a_scheduled_backup_is_made_by_the_running_site_and_a_failed_one_is_an_alarm(site):
    async def save(**more):
        form = {"enabled": "on", "folder": str(folder), "time_of_day": "02:00", "keep": 2, **more}
        token = {"csrfmiddlewaretoken": session.cookies["csrftoken"]}
        assert (await session.post("/settings/storage/backups/", data=form | token)).status_code == 302

    async def page_shows_it():
        return "Last good backup" in (await session.get("/settings/storage/")).text

    async def alarm():
        return next((each for each in (await site.get("alarms"))["items"] if each["kind"] == "backup"), None)

    (folder := site.folder / "nightly").mkdir()
    server = await site.serve()
    async with site.session("admin") as session:
        await save()
        await eventually(page_shows_it)
    (made,) = folder.iterdir()
    await site.run("restore", str(made), "--check")
    folder.rename(site.folder / "unmounted")
    await site.execute("from hmi.models import BackupSchedule\nBackupSchedule.objects.update(wanted_now=True)")
    assert "No such file" in (await eventually(alarm))["message"]
    assert "Traceback" not in server.output
