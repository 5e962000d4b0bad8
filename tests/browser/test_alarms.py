import re

import pytest
from playwright.async_api import expect

# Chromium lets a page that is being driven make sound, so its refusal is acted out.
_BLOCK_SOUND = """
window.AudioContext = class extends AudioContext {
  constructor() { super(); this.suspend(); }
};
"""


@pytest.mark.slow
async def test_a_heater_break_is_heard_acknowledged_on_every_screen_and_found_in_the_history(site, simulate, visit):
    wire = await simulate()
    await site.add_unit(wire.url)
    await site.serve()
    operator, wall = await visit(site), await visit(site, "viewer")
    await wall.add_init_script(_BLOCK_SOUND)
    await wall.goto("/trend/")
    banner = wall.locator("#alarm-banner")
    await expect(banner).to_contain_text("No alarms")
    await operator.get_by_role("link", name="Alarms", exact=True).click()

    wire.devices[0].set("ev2_type", 0)
    wire.devices[0].loops[3].zone.heater_broken = True
    await expect(banner).to_contain_text(re.compile("1 Medium.*Line 1: Zone 3 heater break, 0.0 A", re.S))
    await expect(banner).to_have_attribute("data-sounding", "medium")
    await wall.get_by_role("button", name="Sound is blocked").click()
    await expect(wall.get_by_role("button", name="Sound is blocked")).to_be_hidden()
    await wall.get_by_role("button", name="Silence").click()
    await expect(banner).to_have_attribute("data-sounding", "")

    await operator.get_by_label("Comment").fill("<b>Fuse</b>")
    await operator.get_by_role("button", name="Acknowledge all shown").click()
    await expect(banner).not_to_contain_text("unacknowledged")
    await expect(operator.locator(".alarm-rows tbody")).to_contain_text("Acknowledged operator · <b>Fuse</b>")
    await banner.get_by_role("link", name="Zone 3").click()
    await expect(wall.locator("h1")).to_have_text("Line 1 / Zone 3")
    await banner.get_by_role("link", name="Trend").click()
    await expect(wall.locator(".legend")).to_contain_text("Zone 3 PV")

    wire.devices[0].loops[3].zone.heater_broken = False
    await expect(banner).to_contain_text("No alarms")
    await operator.get_by_role("link", name="History").click()
    row = operator.get_by_role("row").filter(has_text="Zone 3 heater break")
    await expect(row).to_contain_text(re.compile(r"Raised\s+Medium.*(0:\d\d:\d\d\s+){2}operator\s+<b>Fuse</b>", re.S))
