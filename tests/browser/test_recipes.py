import re

import pytest
from playwright.async_api import expect
from pypdf import PdfReader

from devices.simulator.running import device_class
from tests.browser.test_every_page import faults_of
from tests.support.plant import PASSWORD

PASTE = """(input, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
}"""


@pytest.mark.slow
async def test_a_file_is_imported_edited_loaded_and_switched_to(site, simulate, visit):
    wire = await simulate()
    (device,) = wire.devices
    await site.add_unit(wire.url)
    await site.serve()
    page = await visit(site, "recipe_manager")
    await page.get_by_role("link", name="Recipes").click()
    await page.get_by_role("button", name="Import").click()
    file = {
        "name": "Lid.csv",
        "mimeType": "text/csv",
        "buffer": "Kanal 1-4;\nChannel;SV (°C)\n1;210,5\n".encode("cp1252"),
    }
    await page.get_by_label("File").set_input_files(file)
    await page.locator("dialog").get_by_role("button", name="Import").click()

    def cell(zone, item="Set value"):
        return page.get_by_label(f"{zone} Zone {zone}: {item}")

    await expect(cell(1)).to_have_value("210.5")
    await cell(1).press("Control+d")
    await cell(3).evaluate(PASTE, "220\t25\r\nwarm\t26\r\n")
    await expect(cell(4)).to_have_attribute("aria-invalid", "true")
    await expect(page.get_by_role("button", name="Load", exact=True)).to_be_disabled()
    await cell(4).fill("230")
    await page.get_by_role("button", name="Save as a new version").click()
    await expect(page.locator("h1")).to_have_text("Lid v2")

    await page.get_by_role("button", name="Load", exact=True).click()
    await page.get_by_role("button", name="Preview").click()
    await expect(page.locator("#load")).to_contain_text(re.compile("Will change 6.*Nothing that is running", re.S))
    await page.get_by_role("button", name="Write to the device").click()
    await expect(page.locator("#load")).to_contain_text(re.compile("Written and verified.*Confirmed 6", re.S))
    assert (device.get("sv", 4), device.get("sv", 4, 2)) == (175, 230)

    operator = await visit(site)
    await operator.goto("/units/1/areas/")
    await expect(operator.locator(".areas").first).to_contain_text("230.0")
    await operator.get_by_role("button", name="Switch over: Area 2").click()
    await expect(operator.locator("dialog")).to_contain_text("Lid v2")
    await operator.locator("dialog").get_by_role("button", name="Switch over").click()
    await expect(operator.locator("#load")).to_contain_text("Written and verified")
    await operator.get_by_role("link", name="Line 1", exact=True).click()
    await expect(operator.locator('.tile [data-field="sv"]')).to_have_text(["210.5", "210.5", "220.0", "230.0"])
    await expect(operator.locator(".recipe-badge")).to_contain_text(re.compile("Lid v2.*matches", re.S))


@pytest.mark.slow
async def test_an_srx_program_is_captured_plotted_and_stepped(site, simulate, visit):
    wire = await simulate(device_class("srx").example("X-TIO:0"), scheme="modbus-rtu+tcp")
    await site.add_unit(wire.url, model="srx")
    await site.serve()
    page = await visit(site, "admin")
    await page.goto("/recipes/")
    await page.get_by_role("button", name="Capture from a machine").click()
    await page.get_by_label("With the stored programs").check()
    await page.get_by_role("button", name="Read").click()
    await page.get_by_label("2: Segment level", exact=True).fill("777")
    await page.keyboard.press("Enter")
    await page.wait_for_function("() => document.querySelector('.profile').data?.[0].y[2] === 777")
    await page.get_by_label("8: Segment time", exact=True).fill("5")
    await page.keyboard.press("Enter")
    await expect(page.locator("#parts .caution")).to_have_text(
        re.compile("Segment 8 will not run.*different in: Zone 2")
    )
    await page.get_by_label("Name", exact=True).fill("Firing")
    await page.get_by_role("button", name="Save as a new version").click()
    await expect(page.locator("h1")).to_have_text("Firing v1")

    await page.goto("/units/1/channels/1/")
    await expect(page.locator("#program [data-position]")).to_contain_text(re.compile(r"Segment 1 · \d+ min left"))
    await page.locator("#program").get_by_role("button", name="Step").click()
    await page.get_by_role("button", name="Write to the device").click()
    await expect(page.locator("#program .now")).to_have_text("2")


@pytest.mark.slow
async def test_a_pasted_sheet_is_corrected_saved_and_converted(site, simulate, visit):
    await site.add_unit((await simulate()).url)
    await site.serve()
    page = await visit(site, "recipe_manager")
    await page.goto("/recipes/")
    await page.get_by_role("button", name="Import").click()
    await page.get_by_label("Or paste").fill("All in °F\nStation\tHot\tSpeed\n1\t410\t12\n")
    await page.locator("dialog").get_by_role("button", name="Import").click()
    await expect(page.get_by_role("button", name="Save")).to_be_disabled()
    for column, choice in (("A", "zones"), ("B", "item:sv"), ("C", "ignored")):
        await page.get_by_label(f"Column {column}", exact=True).select_option(choice)
        await expect(page.locator(".corrected")).to_have_count("ABC".index(column) + 1)
    await expect(page.locator(".product")).to_contain_text(re.compile(r"sv \(°F\).*410.*Column C", re.S))
    assert await faults_of(page) == []
    await page.get_by_label("Name", exact=True).fill("Lid")
    await page.get_by_role("button", name="Save").click()

    await page.get_by_role("button", name="Convert").click()
    await expect(page.locator("dialog")).to_contain_text(re.compile("410 °F.*210.0 °C", re.S))
    await page.locator("dialog").get_by_role("button", name="Save as a new version").click()
    await expect(page.locator("h1")).to_have_text("Lid v2")
    await expect(page.get_by_role("button", name="Convert")).to_have_count(0)


@pytest.mark.slow
async def test_a_lot_is_started_watched_signed_and_verified(site, simulate, visit):
    await site.add_unit((await simulate()).url)
    await site.serve()
    page = await visit(site, "supervisor")
    await page.goto("/machines/1/")
    await page.get_by_label("Lot number").fill("HT-1")
    await page.get_by_role("button", name="Specification").click()
    for label, text in (("Tolerance", "50"), ("Soak from", "0"), ("Soak up to", "400"), ("Soak for", "2 s")):
        await page.get_by_label(label).fill(text)
    await page.locator("dialog").get_by_role("button", name="Start").click()
    await expect(page.locator(".lot-progress")).to_contain_text("✓ 0:00:02")
    await page.get_by_role("link", name="HT-1").click()
    await page.get_by_role("button", name="End the run").click()
    await page.locator("dialog").get_by_role("button", name="End the run").click()
    await expect(page.locator("h1")).to_contain_text("Pass")

    await page.get_by_role("button", name="Sign").click()
    await page.get_by_label("Your password").fill(PASSWORD)
    await page.locator("dialog").get_by_role("button", name="Sign").click()
    digest = await page.locator("dd code").inner_text()
    async with page.expect_download() as download:
        await page.get_by_role("link", name="Certificate").click()
    assert digest in PdfReader(await (await download.value).path()).pages[0].extract_text()
    assert digest in (await site.run("verify", "HT-1")).stdout
