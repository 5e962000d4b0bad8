"""The steps of the guides, as each role takes them in the demo."""

import re

import pytest
from playwright.async_api import expect

A_TEMPERATURE = re.compile(r"^\d+\.\d$")


@pytest.fixture
async def demo(new_site, visit):
    process = await new_site.start("demo", "--port", str(new_site.port))

    async def log_in(role):
        return await visit(new_site, role, (await process.prints(rf"\n{role} +(\S+)"))[1])

    process.log_in = log_in
    return process


async def press(place, *names):
    for name in names:
        await place.get_by_role("button", name=name, exact=True).click()


async def open_machine(page, name):
    await page.goto("/")
    await page.get_by_role("link", name=name, exact=True).click()
    await expect(page.locator(".zone .pv").first).to_have_text(A_TEMPERATURE)
    return page.locator(".machine-bar"), page.locator("#dialog"), page.locator('.zone [data-field="sv"]')


@pytest.mark.slow
@pytest.mark.timeout(480)
async def test_the_operators_guide(demo):
    page = await demo.log_in("operator")
    cards = page.locator(".machine-card")
    await expect(cards.locator(".machine-state")).to_have_text(["Normal", "Heating up", *["Normal"] * 4])
    await expect(cards.nth(0)).to_contain_text(re.compile("PE film v1.*F-0417", re.S))
    await expect(cards.nth(3)).to_contain_text(re.compile(r"Anneal, segment 4 of 6, 1 h \d+ min left"))
    await page.set_viewport_size({"width": 1024, "height": 768})
    await expect(cards.nth(0).locator(".cells")).to_be_hidden()
    await page.set_viewport_size({"width": 1600, "height": 1000})

    bar, dialog, set_values = await open_machine(page, "Line A")
    await page.get_by_role("button", name="Barrel 2 SV").click()
    await dialog.get_by_label("New value").fill("17")
    await press(dialog, "Review")
    await expect(dialog).to_contain_text("That is a large change: -153.0 °C.")
    await press(dialog, "Back", "Clear", "+5", "+1", "Review", "Write to the device")
    await expect(page.locator("#notice")).to_contain_text("Confirmed")
    await expect(set_values.nth(2)).to_have_text("176.0")
    await page.get_by_role("link", name="1 differ").click()
    await press(page, "Put the recipe back", "Write to the running machine")
    await expect(page.locator("#load")).to_contain_text("Written and verified")
    await page.get_by_role("link", name=re.compile(". Line A")).click()

    await press(bar, "Shift")
    await dialog.get_by_label("From").select_option(label="Die left")
    await press(dialog, "+1", "Review")
    await expect(dialog.locator("tbody tr")).to_have_count(3)
    await press(dialog, "Shift")
    await expect(set_values.nth(15)).to_have_text("219.0")
    await press(bar, "Standby")
    await press(dialog, "Standby")
    await expect(set_values).to_have_text(["140.0"] * 16)
    await expect(bar.locator(".machine-state")).to_have_text("Standby")
    await press(bar, "Resume")
    await press(dialog, "Resume")
    await expect(set_values.nth(15)).to_have_text("219.0")

    bar, dialog, _ = await open_machine(page, "Annealing furnace")
    await page.wait_for_function("() => document.querySelector('.chart').data?.[0].name === 'Plan'")
    await press(bar, "Hold")
    await press(dialog, "Hold it")
    await expect(bar.locator(".machine-state")).to_have_text("Held")
    await expect(page.locator(".zone .state")).to_have_text(["Held"] * 6)
    await press(bar, "Start")
    await dialog.get_by_role("button", name="Stress relief").click()
    await press(dialog, "Start")
    await expect(bar).to_contain_text("Stress relief, segment 1 of 3")

    bar, _, _ = await open_machine(page, "Cap mould")
    demo.type("burnout 40")
    await expect(bar).to_contain_text("Tip 4 sensor burnout")
    await press(page.locator("#own-alarms"), "Acknowledge")
    await expect(page.locator("#own-alarms")).to_contain_text("Acknowledged")


@pytest.mark.slow
@pytest.mark.timeout(480)
async def test_the_supervisors_guide_and_a_changeover_that_raises_no_alarm(demo):
    page = await demo.log_in("recipe_manager")
    await open_machine(page, "Line B")
    await page.get_by_role("link", name="Load a recipe").click()
    await page.get_by_role("row", name="PP sheet").get_by_role("button", name="Load").click()
    await press(page, "Preview")
    await expect(page.locator("h1")).to_have_text("Line B: PP sheet v2 → area 2")
    await expect(page.locator(".left-alone")).to_contain_text(re.compile(r"Event 2 set value\s*16\s*-10.0\s+50.0"))
    await press(page, "Copy those in use to area 2")
    await expect(page.locator(".comparison")).to_contain_text("is the same in area 2")
    await press(page, "Write to the device")
    await expect(page.locator("#load")).to_contain_text("Written and verified")

    page = await demo.log_in("supervisor")
    bar, dialog, _ = await open_machine(page, "Line B")
    await press(bar, "Switch over")
    await dialog.get_by_role("button", name="Area 3").click()
    await expect(dialog).to_contain_text("I mean to send 16 zones to an SV of 0")
    await press(dialog, "Switch over", "Back")
    await dialog.get_by_role("button", name="PP sheet v2").click()
    await expect(dialog.locator("tbody tr").first).to_have_text(re.compile(r"B Feed\s*150.0\s*158.0 °C"))
    await press(dialog, "Switch over")
    await expect(page.locator(".record").first).to_contain_text(re.compile("PP sheet v2.*matches", re.S))
    await page.get_by_label("Lot number").fill("S-0001")
    await press(page, "Start a run")
    await expect(page.locator(".record").last).to_contain_text("S-0001")
    await expect(page.locator("#alarm-banner")).to_contain_text("No alarms")

    await open_machine(page, "Line A")
    await page.get_by_role("link", name="Trend \u203a").click()
    await expect(page.locator(".legend tbody tr")).to_have_count(32)
    await press(page, "Deviation", "Second cursor")
    await expect(page.locator(".legend tbody tr")).to_have_count(16)
    await page.get_by_label("Y from").fill("-4")
    await page.get_by_label("Y to").fill("4")
    await page.keyboard.press("Tab")
    await page.wait_for_function("() => String(document.querySelector('#chart').layout.yaxis2.range) === '-4,4'")
    await page.locator("#chart").press("ArrowLeft")
    await expect(page.locator("#between-cursors")).to_have_text(re.compile(r"Δ 0:29:\d\d"))
    await page.get_by_role("link", name="Replay from the cursor").click()
    await expect(page.locator(".past h1")).to_have_text("Line A")
    await expect(page.locator(".tile .pv")).to_have_text([A_TEMPERATURE] * 16)

    await page.goto("/alarms/performance/")
    await page.get_by_role("link", name="Last night").click()
    await expect(page.get_by_label("From")).to_have_value(re.compile(" 18:00$"))


@pytest.mark.slow
async def test_an_engineer_makes_a_machine_and_is_asked_before_edits_are_lost(site, simulate, visit):
    await site.add_unit((await simulate()).url)
    await site.serve()
    page, asked = await visit(site, "engineer"), []
    page.on("dialog", lambda dialog: asked.append(dialog.type) or dialog.dismiss())
    await page.goto("/settings/machines/")
    await page.get_by_role("link", name="Add a machine").click()
    await page.get_by_label("Name", exact=True).fill("Press")
    await page.get_by_label("Kind").select_option("hot_runner")
    await press(page, "Add: Zone 1, Line 1 1", "Add: Zone 2, Line 1 2", "Move up: Zone 2, Line 1 2")
    async with page.expect_event("dialog"):
        await page.get_by_role("link", name="Alarms", exact=True).click(no_wait_after=True)
    await press(page, "Save")
    await expect(page.locator(".hot_runner .zone .name")).to_have_text(["Zone 2", "Zone 1"])
    assert asked == ["beforeunload"]

    await press(page, "Stop")
    await expect(page.locator("#dialog")).to_contain_text("would also stop Line 1")
    await press(page.locator("#dialog"), "Stop: Press, Line 1", "Stop")
    await expect(page.locator(".machine-state")).to_have_text("Stopped")
