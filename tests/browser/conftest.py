import pytest
from playwright.async_api import async_playwright, expect

from tests.support.plant import PASSWORD
from tests.support.services import chromium

expect.set_options(timeout=60_000)

# A test is quicker than any person, and would press a button before the page's scripts had run.
_WAIT_FOR_SCRIPTS = """
const sheet = new CSSStyleSheet();
sheet.replaceSync("body { visibility: hidden }");
document.adoptedStyleSheets = [sheet];
addEventListener("load", () => (document.adoptedStyleSheets = []));
"""
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# To a browser this name is another computer on the network, which it trusts less than its own. No other resolves.
_AS_ON_A_NETWORK = "--host-resolver-rules=MAP ondo.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
_UNWANTED_FEATURES = [
    # Chromium draws its own address bar as web pages, at more cost than one of ours.
    *("InitialWebUI", "PreloadTopChromeWebUI", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup", "WebUIOmniboxPopup"),
    # Playwright turns these off too, but this list replaces its own.
    *("AimEnabled", "AvoidCorsURLLoaderRestartOnRedirect", "AvoidUnnecessaryBeforeUnloadCheckSync"),
    *("DestroyProfileOnBrowserClose", "HttpsFirstBalancedModeAutoEnable", "HttpsUpgrades", "LensOverlay"),
    *("MediaRouter", "NetworkTimeServiceQuerying", "OptimizationHints", "PaintHolding", "PreconnectToSearch"),
]
_ARGUMENTS = [*_QUIET, "--no-proxy-server", _AS_ON_A_NETWORK, f"--disable-features={','.join(_UNWANTED_FEATURES)}"]


def _is_our_fault(line):
    """Some tests stop the server, or are refused by it, and the browser logs that as an error too."""
    return line.type == "error" and not line.text.startswith(("Failed to load resource", "WebSocket connection"))


@pytest.fixture
async def visit():
    """Logs in with a new browser. The test fails if a script does, or if a page asks another host for anything."""
    complaints = []
    executable = chromium()
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=executable, args=_ARGUMENTS)

        async def log_in(site, role="operator", password=PASSWORD, **settings):
            page = await browser.new_page(base_url=site.url, viewport={"width": 1600, "height": 1000}, **settings)
            await page.add_init_script(_WAIT_FOR_SCRIPTS)
            page.set_default_timeout(60_000)
            ours = (site.url, "data:", "blob:")
            page.on("pageerror", lambda error: complaints.append(error))
            page.on("request", lambda request: request.url.startswith(ours) or complaints.append(request.url))
            page.on("console", lambda line: _is_our_fault(line) and complaints.append(line.text))
            await page.goto("/")
            await page.get_by_label("Name").fill(role)
            await page.get_by_label("Password").fill(password)
            await page.get_by_role("button", name="Log in").click()
            await page.wait_for_url(f"{site.url}/")
            return page

        yield log_in
        await browser.close()
    assert complaints == []
