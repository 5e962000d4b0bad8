"""Fixtures: a COM-ME on a socket, its unit in the test database, and a real scanner."""

import pytest

from tests.support.bench import with_timeout
from tests.support.plant import add_unit
from tests.support.scanning import scanning


@pytest.fixture
async def wire(simulate):
    return await simulate()


@pytest.fixture
def device(wire):
    return wire.devices[0]


@pytest.fixture
def unit(wire, device, committing, settings):
    settings.COMMAND_SECONDS = 60
    return add_unit(device, with_timeout(wire.url, 0.5))


@pytest.fixture
async def scan(unit):
    async with scanning() as scan:
        await scan.next_report(unit)
        yield scan
