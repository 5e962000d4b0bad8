"""What each release stored still opens, whole. The files come from make.py."""

import zipfile
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/data.zip"))


def picked(page, *names):
    return [tuple(item[name] for name in names) for item in page["items"]]


def test_some_release_is_stored():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("form", ["data folder", pytest.param("backup", marks=pytest.mark.slow)])
async def test_a_stored_site_opens_whole(new_site, release, form):
    site = new_site
    site.tokens = {"admin": (release / "token").read_text()}
    if form == "backup":
        await site.run("restore", str(release / "site.ondo-backup"))
    else:
        with zipfile.ZipFile(release / "data.zip") as archive:
            archive.extractall(site.folder / "data")
    await site.serve()
    await check_history(site)
    await check_records(site)
    await check_recipes(site, release)
    await check_snapshots(site, release)
    if release.name not in ("0.1.0", "0.2.0.dev0"):
        await check_lots_and_codec_2(site)
    async with site.session("operator") as session:
        assert "第一工場" in (await session.get("/", follow_redirects=True)).text


async def check_history(site):
    async def pv(start, end, **more):
        (series,) = (await site.get("history", unit="Line 1", channel=1, item="pv", start=start, end=end, **more))[
            "series"
        ]
        return [value for _, value in series["points"]]

    assert await pv("2026-01-01T00:00:00Z", "2026-01-01T00:00:06Z") == [200.1, -20.5, None, 7000.0, 200.4, 200.55]
    assert {-20.5, 7000.0} <= set(await pv("2025-12-01T00:00:00Z", "2026-02-01T00:00:00Z", points=100))
    run = await site.get("runs/1")
    assert (run["lot"], run["tolerance"], run["ended"]) == ("LOT-1", 2.5, "2026-01-01T09:00:06.000+09:00")
    assert [run["zones"][0][name] for name in ("name", "min", "max")] == ["ダイ", -20.5, 7000.0]


async def check_lots_and_codec_2(site):
    span = {"start": "2026-01-01T01:00:00Z", "end": "2026-01-01T01:00:41Z"}
    (series,) = (await site.get("history", unit="Line 1", channel=1, item="pv", **span))["series"]
    assert [value for _, value in series["points"]] == [*[200.0, 200.3] * 20, 200.0]
    assert picked(await site.get("notes", start="2026-01-01T00:00:00Z"), "text") == [("Door opened",)]
    assert picked(await site.get("calibrations"), "reference") == [("Cal-7",)]
    assert (await site.api("GET", "runs/1/certificate")).content.startswith(b"%PDF")
    await site.run("verify")


async def check_records(site):
    assert picked(await site.get("units"), "name", "model") == [("Line 1", "com-me")]
    assert picked(await site.get("commands"), "user", "item", "channel", "state", "after") == [
        ("admin", "sv", 2, "confirmed", 215.5),
        ("admin", "sv", 1, "confirmed", 215.5),
        ("operator", "p", 1, "refused", None),
        ("operator", "sv", 1, "confirmed", 210.5),
    ]
    alarms = await site.get("alarms/history", kind="heater_break")
    assert picked(alarms, "channel", "time_to_acknowledge", "user", "comment") == [(1, 2, "operator", "Heater ordered")]


async def check_recipes(site, release):
    version = await site.get("recipes/1/versions/1")
    assert (version["author"], version["approver"]) == ("admin", "operator")
    assert [(value["channel"], value["value"]) for value in version["parts"][0]["values"]] == [(1, 215.5), (2, 215.5)]
    assert picked(await site.get("loads"), "title", "state") == [("Product B v1", "done")]
    assert picked(await site.get("loads/1/values"), "before", "value", "outcome") == [(210.5, 215.5, "confirmed")] * 2
    for name in ("recipe.csv", "recipe.xlsx", "recipe.json"):
        upload = {"data": {"name": name, "unit": "Line 1"}, "files": {"file": (release / name).read_bytes()}}
        made = (await site.api("POST", "recipes/import", **upload)).raise_for_status().json()
        assert (await site.get(f"recipes/{made['recipe']}/versions/1"))["parts"] == version["parts"]


async def check_snapshots(site, release):
    made = await site.api("POST", "snapshots/import", files={"file": (release / "snapshot.json").read_bytes()})
    for snapshot in (1, made.raise_for_status().json()["id"]):
        values = (await site.get(f"snapshots/{snapshot}/file"))["values"]
        assert [(value["item"], value["channel"], value.get("area"), value["value"]) for value in values] == [
            ("sv", 1, 2, "180.0"),
            ("pv_bias", 2, None, "-1.5"),
        ]
