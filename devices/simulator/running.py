"""Finding a model's simulator, and keeping it running."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from devices.catalog import family_module
from devices.simulator.device import Device
from devices.simulator.wires.ports import served
from devices.simulator.wires.wire import Wire


def device_class(model: str) -> type[Device]:
    family: type[Device] = family_module("simulator", model).DEVICE
    return family


@asynccontextmanager
async def running(wire: Wire) -> AsyncIterator[str]:
    """Serves the wire and keeps its plant moving, so that no request waits for it to catch up."""

    async def keep_up() -> None:
        while True:
            await asyncio.sleep(1)
            for device in wire.devices:
                device.advance()
            if wire.plc:
                wire.plc.advance()

    async with served(wire) as url:
        ticking = asyncio.create_task(keep_up())
        try:
            yield url
        finally:
            ticking.cancel()
