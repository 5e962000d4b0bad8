"""The scanner, the pages and the write path, which know no family, on each of them."""

import asyncio
import re

import pytest
from django.db import connections

from devices.catalog import MODELS
from devices.frames import Row
from devices.simulator.running import device_class
from tests.support.plant import add_unit
from tests.support.scanning import ended, order, scanning

ROUTES = [
    (model, scheme)
    for model in MODELS
    for scheme in device_class(model).schemes
    if "+" not in scheme and scheme != "melsec"
]


@pytest.mark.parametrize(("model", "scheme"), ROUTES)
async def test_an_operator_watches_and_changes_a_loop(committing, simulate, person, as_role, model, scheme):
    device = device_class(model).example({"com-me": "Z-TIO:0", "srv": "V-TIO:0", "srx": "X-TIO:0,X-DI:1"}.get(model))
    unit = add_unit(device, (await simulate(device, scheme=scheme)).url, period="0.2")
    async with scanning() as scan:
        assert (await scan.next_report(unit)).frame.value(Row.PV, 2) > 0
        command = await ended(await order(person("operator"), unit, "sv", "45.5", 2))
    assert (command.state, float(device.get("sv", 2))) == ("confirmed", 45.5)

    await asyncio.to_thread(check_pages, as_role("operator"), unit)


def check_pages(client, unit):
    dialogs = re.findall(
        r'hx-(?:get|post)="([^"]*/write/[^"]*)"', client.get(f"/units/{unit.pk}/channels/2/").content.decode()
    )
    assert len(dialogs) >= 4
    assert {client.get(path).status_code for path in (*dialogs, f"/units/{unit.pk}/")} == {200}
    assert b"out of range" in client.post(dialogs[0], {"value": "5000"}).content
    connections.close_all()
