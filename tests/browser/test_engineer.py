import re

import pytest
from playwright.async_api import expect

from devices.simulator.families.com_me import ComMe
from devices.simulator.running import device_class
from devices.simulator.wires.ports import served
from tests.support.bench import make_wire
from tests.support.ports import free_port

A_TEMPERATURE = re.compile(r"^\d+\.\d+$")


@pytest.fixture
async def wire(simulate, site):
    wire = await simulate()
    await site.add_unit(wire.url)
    await site.serve()
    return wire


@pytest.mark.slow
async def test_one_form_and_one_confirmation_lead_from_the_first_login_to_a_live_value(site, simulate, visit):
    wire = await simulate(ComMe.example("Z-TIO:0,Z-DIO:0,Z-CT:0"))
    await site.serve()
    page = await visit(site, "engineer")
    await page.get_by_role("link", name="Add a unit").click()
    await page.get_by_label("Name").fill("押出機")
    await page.get_by_label("Host or serial port").fill("127.0.0.1:9")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("alert").filter(visible=True)).to_contain_text("refused")

    await page.get_by_label("Host or serial port").fill(wire.url.removeprefix("modbus-tcp://"))
    await page.keyboard.press("Enter")
    await expect(page.locator(".lamps li")).to_have_text([re.compile(kind) for kind in ("Z-TIO", "Z-DIO", "Z-CT")])
    await page.get_by_label("2", exact=True).fill("Die")
    await page.keyboard.press("Enter")
    await expect(page.locator(".tile .pv")).to_have_text([A_TEMPERATURE] * 4)
    await expect(page.locator(".tile .name").nth(1)).to_have_text("2 Die")
    assert wire.devices[0].writes == []

    await page.get_by_role("link", name="I/O").click()
    await expect(page.locator(".currents b").first).to_have_text(re.compile(r"\d+\.\d A"))
    await expect(page.locator('[data-signal^="di_"]').first).to_contain_text(re.compile("Off|Open", re.I))

    await page.goto("/settings/diagnostics/")
    await page.get_by_role("link", name="Wire trace").click()
    await expect(page.locator(".trace")).to_contain_text(re.compile("00 00 00 06 .. 03"))


@pytest.mark.slow
async def test_a_serial_line_is_searched_and_what_answers_is_added(site, simulate, visit):
    wire = await simulate(device_class("z-tio-g").example(address=7), scheme="rkc")
    await site.serve()
    page = await visit(site, "engineer")
    await page.goto("/settings/units/search/")
    await page.get_by_label("Serial port").fill(wire.url.removeprefix("rkc://").partition("?")[0])
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("The search has ended.")).to_be_visible()
    await expect(page.locator("#search")).to_contain_text("Z-TIO-G Address switch 7, rkc, 19200 bps")

    await page.get_by_role("link", name="Add this unit").click()
    await page.get_by_label("Name").fill("Bath")
    await page.get_by_label("Options").fill("timeout=5")  # so that a busy machine fails nothing
    await page.keyboard.press("Enter")
    await page.get_by_role("button", name="Add this unit").click()
    await expect(page.locator(".tile .pv")).to_have_text([A_TEMPERATURE] * 2)
    assert wire.devices[0].writes == []


@pytest.mark.slow
async def test_zones_are_named_grouped_hidden_and_found_and_outlive_a_rediscovery(site, simulate, visit):
    async with served(make_wire([ComMe.example("Z-TIO:0")], "modbus-tcp", port=(port := free_port()))) as url:
        await site.add_unit(url)
    await site.serve()
    page = await visit(site, "engineer")
    await page.goto("/units/1/setup/")
    await page.get_by_label("1: Name").fill("Nozzle")
    await page.get_by_label("1: Machine").fill("Press")
    await page.keyboard.press("Control+d")
    await page.get_by_label("4: Hidden").check()
    await page.get_by_role("button", name="Save").click()

    await simulate(ComMe.example("Z-TIO:0,Z-TIO:1"), port=port)
    await page.get_by_role("button", name="Look again").click()
    await expect(page.locator("#modules")).to_contain_text("New: 5-8")
    await page.get_by_role("button", name="Accept the changes").click()
    await expect(page.locator("#modules")).not_to_contain_text("New")

    await page.goto("/")
    await page.get_by_role("link", name="Press").click()
    await expect(page.locator(".zone .name")).to_have_text(["Nozzle", "Zone 2", "Zone 3"])
    await page.get_by_role("link", name="Table").click()
    await expect(page.locator(".zone-table .pv")).to_have_text([A_TEMPERATURE] * 3)
    for _ in range(2):
        await page.get_by_role("button", name="SV").click()
    await expect(page.locator('.zone-table [data-field="sv"]')).to_have_text(["170.0", "165.0", "160.0"])

    await page.keyboard.press("/")
    await page.keyboard.type("nozz")
    await expect(page.locator("#find-results a")).to_have_count(1)
    await page.keyboard.press("Enter")
    await expect(page.locator("h1")).to_have_text("Press / Nozzle")


@pytest.mark.slow
async def test_parameters_are_changed_side_by_side_and_a_dangerous_one_says_so_first(site, wire, visit):
    (device,) = wire.devices
    page = await visit(site, "engineer")
    await page.goto("/units/1/parameters/")
    await page.get_by_label("Integral time, heat side: All").fill("75")
    await page.get_by_label("Control response: 2").select_option(label="Fast")
    await page.get_by_role("button", name="Preview the changes").click()
    await expect(page.locator("#load")).to_contain_text("Will change 5")
    assert device.writes == []
    await page.get_by_role("button", name="Write to the running machine").click()
    await expect(page.locator("#load")).to_contain_text("Confirmed 5")
    assert [device.get("i", channel) for channel in (1, 4)] + [device.get("response", 2)] == [75, 75, 2]

    device.set("run", 0)
    await page.goto("/units/1/parameters/")
    await page.get_by_label("Find a parameter").fill("input_type")
    await page.keyboard.press("Enter")
    await page.get_by_label("Input type: 1").select_option("1")
    await page.get_by_role("button", name="Preview the changes").click()
    await expect(page.locator("#load .caution").first).to_contain_text(device.catalog["input_type"].danger)


@pytest.mark.slow
async def test_autotuning_shows_its_progress_and_the_pid_values_before_and_after(site, wire, visit):
    (device,) = wire.devices
    page = await visit(site, "engineer")
    await page.goto("/units/1/channels/1/")
    await page.locator("#change-autotune-1").click()
    await page.get_by_role("button", name="Write to the device").click()
    await expect(page.locator("#autotuning")).to_contain_text(re.compile("under way.*Before.*18.0", re.S))

    device.set("p", 12, 1)
    device.set("autotune", 0, 1)
    await expect(page.locator("#autotuning")).to_contain_text(re.compile("ended.*18.0.*After.*12.0", re.S))


@pytest.mark.slow
async def test_an_admin_adds_a_user_and_a_token_revokes_it_and_finds_both_on_the_audit_trail(site, visit):
    await site.serve()
    page = await visit(site, "admin")
    await page.goto("/settings/users/")
    await page.get_by_role("button", name="Add a user").click()
    await page.locator("dialog").get_by_label("Name").fill("night-shift")
    await page.get_by_label("Password").fill("kiln at dawn 7")
    await page.get_by_label("Operator").check()
    await page.get_by_role("button", name="Save").click()
    row = page.get_by_role("row").filter(has_text="night-shift")
    await expect(row).to_be_visible()
    await visit(site, "night-shift", "kiln at dawn 7")

    await row.get_by_role("button", name="Make a token").click()
    await page.get_by_label("What it is for").fill("Reports")
    await page.keyboard.press("Enter")
    site.tokens = {"night-shift": (await page.locator(".secret").inner_text()).strip()}
    assert (await site.api("GET", "units", "night-shift")).status_code == 200

    await page.reload()
    page.once("dialog", lambda question: question.accept())
    await row.get_by_role("button", name="Revoke").click()
    await expect(row).not_to_contain_text("Reports")
    assert (await site.api("GET", "units", "night-shift")).status_code == 401

    await page.goto("/settings/audit/changes/?text=night-shift&user=admin")
    async with page.expect_download() as download:
        await page.get_by_role("button", name="CSV", exact=True).click()
    assert "API token,Reports,revoked" in (await (await download.value).path()).read_text("utf-8")
