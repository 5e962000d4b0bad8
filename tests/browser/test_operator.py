import re
from decimal import Decimal
from types import SimpleNamespace

import pytest
from playwright.async_api import expect

from devices.simulator.families.com_me import ComMe
from tests.support.waiting import eventually

A_TEMPERATURE = re.compile(r"^\d+\.\d$")
LAST_IN_TREND = "name => document.querySelector('.chart').data?.find(trace => trace.name === name).y.at(-1)"


@pytest.fixture
async def wire(simulate, site):
    wire = await simulate(ComMe.example("Z-TIO:0"))
    await site.add_unit(wire.url)
    wire.server = await site.serve()
    return wire


async def review(page, value):
    await page.get_by_label("New value").fill(value)
    await page.get_by_role("button", name="Review").click()


@pytest.mark.slow
async def test_an_operator_changes_a_setpoint_in_the_demo_and_watches_pv_follow(new_site, visit):
    demo = await new_site.start("demo", "--port", str(new_site.port))
    page = await visit(new_site, password=(await demo.prints(r"operator +(\S+)"))[1])
    await expect(page.get_by_text("Simulated plant")).to_be_visible()

    await page.get_by_role("link", name="Line A", exact=True).click()
    await page.get_by_role("link", name="Unit: Panel 1").click()
    await expect(page.locator(".tile .pv")).to_have_text([A_TEMPERATURE] * 64)
    await page.set_viewport_size({"width": 1920, "height": 1080})
    # A script lays the tiles out anew for the new size.
    await page.wait_for_function("() => document.documentElement.scrollHeight <= 1080")
    first = await page.locator(".tiles").first.inner_text()
    await expect(page.locator(".tiles").first).not_to_have_text(first, use_inner_text=True)

    await page.locator('[data-channel="37"]').click()
    await expect(page.locator(".face .pv")).to_have_text(A_TEMPERATURE)
    await page.get_by_role("button", name="Set SV").click()
    await review(page, "250")
    await expect(page.locator("dialog .change")).to_have_text("235.0 °C → 250.0 °C")
    await page.get_by_role("button", name="Write to the device").click()
    await expect(page.locator("#notice")).to_contain_text("Confirmed")

    await expect(page.locator('.face [data-field="sv"]')).to_have_text("250.0")
    await page.wait_for_function(f"() => ({LAST_IN_TREND})('SV') === 250 && ({LAST_IN_TREND})('PV') > 240")
    assert await demo.stop() == 0
    assert [path.name for path in (new_site.folder / "data").iterdir()] == ["demo"]


@pytest.mark.slow
async def test_typed_text_survives_live_updates_and_a_changed_value_is_not_overwritten(site, wire, visit):
    (device,) = wire.devices
    page = await visit(site)
    await page.goto("/units/1/channels/1/")
    await page.get_by_role("button", name="Set SV").click()
    await page.get_by_label("New value").fill("18")

    device.set("sv", 222, 1)
    await expect(page.locator(".settings")).to_contain_text("222.0 °C")
    await expect(page.get_by_label("New value")).to_have_value("18")
    await expect(page.get_by_label("New value")).to_be_focused()

    await review(page, "180")
    await page.get_by_role("button", name="Write to the device").click()
    await expect(page.locator("dialog")).to_contain_text("is now 222.0 °C")
    await expect(page.locator("dialog .verdict")).to_have_text("Refused")
    assert (device.writes, device.get("sv", 1)) == ([], Decimal(222))


@pytest.mark.slow
async def test_a_value_out_of_range_is_explained_and_kept_for_correction(site, wire, visit):
    page = await visit(site)
    await page.goto("/units/1/channels/1/")
    await page.get_by_role("button", name="Set SV").click()
    await review(page, "1800")
    await expect(page.locator("dialog .error")).to_contain_text("0.0 to 320.0 °C")
    await expect(page.get_by_label("New value")).to_have_value("1800")


@pytest.mark.slow
async def test_many_zones_are_shifted_by_keypad_with_one_preview_and_an_outcome_for_each(site, wire, visit):
    page = await visit(site, has_touch=True)
    await page.get_by_role("button", name="Select zones").tap()
    for channel in (1, 3):
        await page.locator(f'[data-channel="{channel}"]').tap()
    await page.get_by_role("button", name="Shift SV").tap()
    for key in ("2", ".", "5", "sign"):
        await page.locator(f'[data-key="{key}"]').tap()
    await page.get_by_role("button", name="Preview").tap()
    await page.get_by_role("button", name="Write to the running machine").tap()
    await expect(page.locator("td .verdict")).to_have_text(["Confirmed"] * 2)
    assert [wire.devices[0].get("sv", channel) for channel in (1, 2, 3)] == [157.5, 165, 167.5]


@pytest.mark.slow
async def test_stop_names_the_zones_that_a_module_lacks_and_then_needs_one_confirmation(site, wire, visit):
    page = await visit(site)
    await page.get_by_role("button", name="Select zones").click()
    for channel in (1, 2, 3):
        await page.locator(f'[data-channel="{channel}"]').click()
    await page.get_by_role("button", name="STOP", exact=True).click()
    await expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("would reach Zone 4 too")
    await page.get_by_role("button", name="Add those zones").click()
    await page.get_by_role("button", name="Stop these zones").click()
    await expect(page.locator("td .verdict")).to_have_text(["Confirmed"])
    assert wire.devices[0].get("run") == 0


@pytest.mark.slow
async def test_a_zone_leads_with_its_worst_alarm_and_a_shelved_one_leaves_a_mark(site, wire, visit):
    page = await visit(site, "supervisor")
    await page.goto("/units/1/channels/2/")
    await expect(page.locator(".tuning")).to_contain_text(
        re.compile(r"Proportional band.*18.0 °C.*Deviation high", re.S)
    )
    wire.devices[0].loops[2].zone.heater_broken = True
    await expect(page.locator(".face .state")).to_contain_text("Heater break")
    await page.locator("#own-alarms").get_by_role("button", name="Acknowledge", exact=True).first.click()
    wire.devices[0].set("ev1_type", 0)
    wire.devices[0].set("ev2_type", 0)
    wire.devices[0].set("ev4_type", 0)
    wire.devices[0].loops[2].zone.burnout = True
    await expect(page.locator(".face .state")).to_have_text(re.compile("^Sensor burnout"))
    await page.locator("#own-alarms li", has_text="burnout").get_by_role("button", name="Shelve").click()
    await page.get_by_label("Reason").fill("On order")
    await page.locator("#dialog").get_by_role("button", name="Shelve").click()
    await expect(page.locator(".face .state")).to_contain_text("Shelved")


@pytest.mark.slow
async def test_a_write_works_over_plain_http_from_another_computer(site, wire, visit):
    page = await visit(SimpleNamespace(url=f"http://ondo.test:{site.port}"))
    await page.goto("/units/1/channels/1/")
    assert not await page.evaluate("isSecureContext")
    await page.get_by_role("button", name="Set SV").click()
    await review(page, "180")
    await page.get_by_role("button", name="Write to the device").click()
    await expect(page.locator('.face [data-field="sv"]')).to_have_text("180.0")


async def test_burnout_and_a_pulled_cable_never_look_like_a_temperature(site, wire, visit):
    page = await visit(site, "viewer")
    await page.goto("/units/1/")
    first, second = (page.locator(f'[data-channel="{channel}"]') for channel in (1, 2))
    wire.devices[0].loops[2].zone.burnout = True
    await expect(second).to_contain_text("Sensor burnout")
    await expect(second.locator(".pv")).to_have_text("—")

    wire.unplugged = True
    await expect(first).to_contain_text(re.compile(r"Stale \d+ s"))
    await expect(first.locator(".pv")).to_have_css("text-decoration-line", "line-through")
    await expect(page.locator(".problem")).to_contain_text("No reply from")

    wire.unplugged = False
    await expect(first).not_to_contain_text("Stale")


@pytest.mark.slow
async def test_the_browser_finds_values_stale_by_its_own_clock(site, wire, visit):
    page = await visit(site, "viewer")
    passing = True

    def relay(socket):
        socket.connect_to_server().on_message(lambda message: passing and socket.send(message))

    await page.route_web_socket(re.compile("/ws/"), relay)
    await page.clock.install()
    await page.goto("/units/1/")
    await expect(page.locator(".tile .pv").first).to_have_text(A_TEMPERATURE)

    passing = False
    await page.clock.pause_at(await page.evaluate("Date.now()") / 1000 + 0.6)
    await page.clock.run_for(2000)  # with the pause above: three periods and 2 s
    await expect(page.locator(".tile").first).to_contain_text("Stale")


@pytest.mark.slow
async def test_a_page_outlives_a_restart_of_the_server_and_draws_the_gap(site, wire, visit):
    page = await visit(site, "viewer")
    await page.goto("/units/1/channels/1/")
    await expect(page.locator(".pv")).to_have_text(A_TEMPERATURE)
    await eventually(lambda: page.evaluate(f"({LAST_IN_TREND})('PV')"))

    await wire.server.stop()
    await expect(page.get_by_text("No connection to the Ondo server")).to_be_visible()
    await expect(page.locator(".face")).to_contain_text("Stale")

    await site.serve()
    await expect(page.locator(".face")).not_to_contain_text("Stale")
    await page.wait_for_function("() => document.querySelector('.chart').data?.[0].y.includes(null)")


@pytest.mark.slow
async def test_logging_out_in_one_tab_ends_the_other(site, wire, visit):
    page = await visit(site)
    await expect(page.locator(".pv").first).to_have_text(A_TEMPERATURE)
    token = await page.locator("[name=csrfmiddlewaretoken]").first.input_value()
    await page.request.post("/logout/", form={"csrfmiddlewaretoken": token})
    await expect(page.get_by_role("button", name="Log in")).to_be_visible()


@pytest.mark.slow
async def test_a_name_holding_markup_stays_text(site, wire, visit):
    markup = '<img src=x onerror="alert(1)">'
    page = await visit(site, "engineer")
    await page.goto("/units/1/channels/1/")
    await page.get_by_role("button", name="Rename").click()
    await page.locator("dialog input[name=name]").fill(markup)
    await page.get_by_role("button", name="Save").click()
    await expect(page.locator("h1")).to_have_text(f"Line 1 / {markup}")
    await page.goto("/")
    await expect(page.locator(".cell .name").first).to_have_text(markup)
