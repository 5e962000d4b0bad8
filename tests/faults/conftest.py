import pytest

from tests.faults.ordeal import Ordeal


@pytest.fixture
async def ordeal_for(simulate):
    ordeals = []

    async def prepare(site):
        wires = {name: await simulate() for name in ("Line 1", "Line 2")}
        for name, wire in wires.items():
            await site.add_unit(wire.url, name)
        ordeals.append(Ordeal(site, wires))
        return ordeals[-1]

    yield prepare
    for ordeal in ordeals:
        ordeal.close()
