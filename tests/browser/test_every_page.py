"""A walk through the whole demo, by its own links and buttons."""

import re
from urllib.parse import parse_qs, urlsplit

import pytest
from axe_playwright_python.async_playwright import Axe
from django.urls import resolve
from playwright.async_api import expect

MARKUP = "<img src=x><b>"
PANEL, PHONE = {"width": 1024, "height": 768}, {"width": 390, "height": 844}
# Between them they have every colour.
ALSO_IN_THE_DARK = ("/", "/machines/10/", "/alarms/", "/trend/", "/settings/")
TREND = "/trend/?series=1.3.pv"
# Each kind of page is visited once: the extruder's, and those that only the furnace has.
STARTS = ("/units/1/", "/", "/units/4/plc/", "/units/4/channels/1/", "/units/1/channels/3/", "/machines/10/", TREND)
CHARTS = ("compare-runs", "zone-health", "tuning-advice")
DOWNLOADS = re.compile(r"^/api/|format=|download|/export")

_PUT_MARKUP_IN_NAMES = f"""
from django.db.models import F, Value
from django.db.models.functions import Concat
from devices.models import Channel, Machine, Unit
from hmi.models import Recipe, Site
Site(pk=1, name={MARKUP!r}).save()
for model in (Channel, Machine, Unit, Recipe):
    model.objects.update(name=Concat(F("name"), Value({MARKUP!r})))
"""
# Some pages read from the device, and then load themselves again.
_SETTLED = """() => document.querySelector("#alarm-banner .high")
  && (window.Plotly || !/^.trend|channels.\\d+.$/.test(location.pathname))
  && !document.querySelector("[hx-post][hx-trigger*=load]:not(#reading, .comparison), progress[hx-get]")
  && !document.querySelector("[data-pending], #reading [role=status]")"""
_LINKS = "[...document.querySelectorAll('a[href]')].map((a) => a.pathname + a.search)"
_GRAVE_FINDINGS = """async (part) => (await axe.run(part, { resultTypes: ["violations"] })).violations
  .filter(({ impact }) => impact === "serious" || impact === "critical")
  .map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 200)}`)"""
_TOO_SMALL_TO_TOUCH = """[...document.querySelectorAll("button, .button, select, input, nav a")]
  .filter((node) => node.checkVisibility())
  .map((node) => (node.matches("[type=checkbox], [type=radio]") && node.closest("label")) || node)
  .filter((node) => node.getBoundingClientRect().height < 43.5)
  .map((node) => node.outerHTML.slice(0, 120))"""


def name_of(address):
    return resolve(urlsplit(address).path).url_name


def kind_of(address):
    parts = urlsplit(address)
    return resolve(parts.path).route, *parse_qs(parts.query).get("view", ())


async def faults_of(page, part="html"):
    if not await page.evaluate("'axe' in window"):
        await page.evaluate(Axe().axe_script)
    faults = await page.evaluate(_GRAVE_FINDINGS, part)
    if await page.locator("img[src=x]").count():
        faults.append("a name was taken as markup")
    return faults + [f"too small to touch: {html}" for html in (await page.evaluate(_TOO_SMALL_TO_TOUCH))[:1]]


async def faults_of_dialogs(page, seen):
    faults = []
    for button in await page.locator('button[hx-get][hx-target="#dialog"]:visible:enabled').all():
        if (kind := kind_of(await button.get_attribute("hx-get"))) not in seen:
            seen.add(kind)
            await button.press("Enter")
            await expect(page.locator("#dialog")).to_be_visible()
            faults += [f"{kind}: {fault}" for fault in await faults_of(page, "#dialog")]
            await page.keyboard.press("Escape")
    return faults


@pytest.mark.timeout(600)
@pytest.mark.slow
async def test_every_page_and_dialog_is_accessible_fits_each_screen_and_keeps_names_as_text(new_site, visit):
    demo = await new_site.start("demo", "--port", str(new_site.port))
    page = await visit(new_site, "admin", (await demo.prints(r"admin +(\S+)"))[1], has_touch=True)
    await new_site.execute(_PUT_MARKUP_IN_NAMES, ONDO_DATA=str(new_site.folder / "data" / "demo"))
    for fault in ("heater-break 3", "burnout 22", "oven link-loss"):
        demo.type(fault)
    await expect(page.locator("#alarm-banner")).to_contain_text(re.compile("2 High.*1 Medium", re.S))

    faults, waiting, seen, charted = [], list(STARTS), set(map(kind_of, STARTS)), set()
    page.on("console", lambda line: line.type == "error" and faults.append(f"{page.url}: {line.text}"))
    page.on("request", lambda request: "plotly" in request.url and charted.add(name_of(page.url)))
    while waiting:
        await page.set_viewport_size(PANEL)
        assert (await page.goto(waiting.pop(0))).status == 200, page.url
        await page.wait_for_function(_SETTLED)
        found = await faults_of(page) + await faults_of_dialogs(page, seen)
        if urlsplit(page.url).path in ALSO_IN_THE_DARK:
            await page.emulate_media(color_scheme="dark")
            found += [f"dark: {fault}" for fault in await faults_of(page)]
            await page.emulate_media(color_scheme="light")
        await page.set_viewport_size(PHONE)
        try:
            await expect(page.locator("html")).to_have_js_property("scrollWidth", PHONE["width"], timeout=20_000)
        except AssertionError:
            found.append("wider than a phone")
        faults += [f"{page.url}: {fault}" for fault in found]
        for link in await page.evaluate(_LINKS):
            if not DOWNLOADS.search(link) and kind_of(link) not in seen:
                seen.add(kind_of(link))
                waiting.append(link)

    assert not faults, "\n".join(faults)
    assert len(seen) > 50
    assert {"trend", "faceplate"} <= charted <= {"trend", "faceplate", "machine", "areas", "recipe", "run", *CHARTS}
