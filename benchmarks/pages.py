"""The 64-loop page in Chromium at 4 frames a second: its longest task, its memory, and what it loads."""

import json
import shutil
from typing import Any

import click
import httpx
from playwright.sync_api import Browser, CDPSession, sync_playwright

from benchmarks.plant import plant
from benchmarks.sites import add_unit, admin_client, free_port, process, scratch_site, wait_for

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_MEMORY_SAMPLES = 5


@click.command()
@click.option("--seconds", default=30, show_default=True, help="For which each view's tasks are traced.")
@click.option("--minutes", default=3.0, show_default=True, help="For which the memory is watched.")
def main(seconds: int, minutes: float) -> None:
    with scratch_site(), plant(1) as machines:
        unit, port = add_unit("Unit", f"modbus-tcp://127.0.0.1:{machines.ports[0]}", "0.25"), free_port()
        with process("hmi", "serve", "--port", str(port)), admin_client(port) as client:
            wait_for(lambda: unit.loops().exists())
            # Playwright runs an event loop, in which Django refuses to make a query.
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
                _measure(browser, client, unit.pk, seconds, minutes)


def _measure(browser: Browser, client: httpx.Client, unit: int, seconds: int, minutes: float) -> None:
    site = str(client.base_url)
    page = browser.new_page(base_url=site, viewport={"width": 1920, "height": 1080})
    page.context.add_cookies([{"name": name, "value": value, "url": site} for name, value in client.cookies.items()])
    requests: list[str] = []
    page.on("request", lambda request: requests.append(request.url))
    for view in ("profile", "table", "tiles"):
        page.goto(f"/units/{unit}/?view={view}")
        page.locator("[data-channel] .pv", has_text=".").nth(63).wait_for()
        browser.start_tracing(page=page, categories=["toplevel"])
        page.wait_for_timeout(1000 * seconds)
        tasks = _main_thread_ms(browser)
        click.echo(f"{view}: the longest of {len(tasks):,} main-thread tasks took {max(tasks):.1f} ms")
    click.echo(f"Of {len(requests)} requests, {sum('plotly' in url for url in requests)} were for Plotly")
    tools = page.context.new_cdp_session(page)
    for _ in range(_MEMORY_SAMPLES):
        page.wait_for_timeout(60_000 * minutes / _MEMORY_SAMPLES)
        click.echo(_memory(tools))


def _main_thread_ms(browser: Browser) -> list[float]:
    events: list[dict[str, Any]] = json.loads(browser.stop_tracing())["traceEvents"]
    main = {(event["pid"], event["tid"]) for event in events if event["args"].get("name") == "CrRendererMain"}
    return [
        event["dur"] / 1000
        for event in events
        if (event["pid"], event["tid"]) in main and event["name"].endswith("RunTask") and "dur" in event
    ]


def _memory(tools: CDPSession) -> str:
    tools.send("HeapProfiler.collectGarbage")
    heap, dom = tools.send("Runtime.getHeapUsage"), tools.send("Memory.getDOMCounters")
    return f"heap {heap['usedSize'] / 1024:,.0f} KiB, {dom['nodes']:,} nodes, {dom['jsEventListeners']} listeners"


if __name__ == "__main__":
    main()
