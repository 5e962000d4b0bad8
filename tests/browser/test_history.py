import re
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.async_api import expect

# Two hours of 200.0 °C with one peak and one outage, from 09:00 on 2026-01-01 in the plant's zone.
_RECORD = """
from devices.models import Unit
from tests.support.history import compact_all, record
record(Unit.objects.get(), {n: {"pv": 2777 if n == 600 else 2000} for n in range(7200) if not 1200 < n < 1800})
compact_all()
"""
THAT_MORNING = "start=2026-01-01T00:00:00Z&end=2026-01-01T02:00:00Z"
DRAWN = "document.querySelector('#chart').data"


@pytest.fixture
async def page(simulate, site, visit):
    await site.add_unit((await simulate()).url)
    await site.execute(_RECORD)
    await site.serve()
    return await visit(site, "operator", timezone_id="America/Denver")


@pytest.mark.slow
async def test_a_supervisor_finds_a_peak_zooms_in_shares_and_exports_it(site, page):
    await page.goto(f"/trend/?{THAT_MORNING}")
    await page.get_by_role("searchbox", name="Add zones").fill("zone 2")
    await expect(page.locator("#found button")).to_have_count(1)
    await page.locator("#found button").click()
    first = page.locator(".legend tbody tr").first
    await expect(first).to_contain_text(re.compile("Zone 2 PV.*200.0.*277.7.*200.01"))
    await expect(page.get_by_label("From", exact=True)).to_have_value("2026-01-01 09:00:00")
    await page.wait_for_function(f"() => {DRAWN}?.[0].y.includes(null) && {DRAWN}[0].y.includes(277.7)")

    area = await page.locator("#chart .nsewdrag").last.bounding_box()
    await page.mouse.move(area["x"] + area["width"] * 0.05, area["y"] + 50)
    await page.mouse.down()
    await page.mouse.move(area["x"] + area["width"] * 0.12, area["y"] + 50, steps=3)
    await page.mouse.up()
    await page.wait_for_function(f"() => {DRAWN}[0].x.every((x, n, all) => !n || x - all[n - 1] === 1000)")
    await expect(first.locator("td").first).to_have_text("200.0")

    await page.get_by_role("button", name="Save this view").click()
    await page.locator("#dialog").get_by_label("Name").fill("The <b>peak</b>")
    await page.get_by_role("button", name="Save", exact=True).click()
    await page.get_by_role("link", name="The <b>peak</b>").click()
    await expect(first).to_contain_text("277.7")

    await page.get_by_role("button", name="Export").click()
    async with page.expect_download() as download:
        await page.get_by_role("button", name="Download").click()
    assert "2026-01-01T09:10:00.000+09:00,277.7,200.0" in (await (await download.value).path()).read_text("utf-8")
    await expect(page.locator("progress")).to_have_js_property("value", 1)

    await page.goto("/trend/?series=1.1.pv&start=2026-01-01T01:00:00Z&end=2026-01-01T02:00:00Z")
    await page.get_by_label("Lay another period").select_option("before")
    await expect(page.locator(".legend .earlier")).to_contain_text("277.7")


@pytest.mark.slow
async def test_picked_values_are_followed_live_with_their_writes_and_the_past_is_replayed(site, page):
    await page.get_by_role("button", name="Select zones").click()
    await page.locator('[data-channel="3"]').click()
    await page.goto("/units/1/")
    await page.get_by_role("button", name="Select zones").click()
    await page.locator('[data-channel="1"] .name').click()
    await page.locator('[data-channel="2"] [data-field="mv"]').click()
    await page.get_by_role("link", name="Open the trend").click()
    await expect(page.locator(".legend tbody th")).to_have_text([re.compile(end) for end in ("1 PV", "1 SV", "2 MV")])
    await page.get_by_role("button", name="15 min").click()
    await site.write("sv", 177, 1)
    await page.wait_for_function(f"() => {DRAWN}?.[1].y.at(-1) === 177 && {DRAWN}[3].text[0]?.includes('→ 177')")

    await page.goto("/units/1/replay/?at=2026-01-01T00:10:00Z")
    await expect(page.locator(".tile .pv").first).to_have_text("277.7")
    await expect(page.locator(".past")).to_contain_text(re.compile("this is the past.*2026-01-01 09:10:00", re.S))
    await expect(page.locator("[hx-get*=write]")).to_have_count(0)
    await page.get_by_label("Moment").fill("2026-01-01 09:25")
    await page.keyboard.press("Enter")
    await expect(page.locator(".tile").first).to_contain_text("No data")
    await page.get_by_label("Speed").select_option("600")
    await page.get_by_role("button", name="Play").click()
    await expect(page.locator(".tile .pv").first).to_have_text("200.0")


@pytest.mark.slow
async def test_an_open_trend_follows_the_servers_clock_when_the_browsers_is_put_right(site, page):
    await page.add_init_script("const now = Date.now; window.clockError = -1e12; Date.now = () => now() + clockError;")
    await page.goto("/trend/?series=Line 1/1/pv&span=60")
    await page.wait_for_function(f"() => {DRAWN}?.length")
    await page.evaluate("clockError = 0")
    for _ in range(2):  # the first may have been asked for before
        request = await page.wait_for_event("request", lambda request: "/api/v1/history?" in request.url)
    (end,) = parse_qs(urlsplit(request.url).query)["end"]
    assert abs(datetime.fromisoformat(end) - datetime.now(UTC)) < timedelta(hours=1)
