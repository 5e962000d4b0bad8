"""A bare pymodbus loop that makes Ondo's four reads of each unit every second, and keeps nothing."""

import asyncio
import time
from itertools import count

from pymodbus.client import AsyncModbusTcpClient

from devices.catalog.families.com_me import CATALOG
from devices.drivers.access.modbus import spans
from devices.protocols.modbus import MOST_READ

_FAST_SCAN = ("pv", "event_state", "mode_state", "mv", "current", "sv_monitor")
_REGISTERS = [(CATALOG[key].register or 0) + channel for key in _FAST_SCAN for channel in range(64)]
_READS = list(spans(_REGISTERS, longest=MOST_READ, gap=MOST_READ))


def cpu_ms_per_scan(ports: list[int], seconds: int) -> float:
    async def poll(client: AsyncModbusTcpClient, started: float) -> None:
        for second in count(1):
            for read in _READS:
                assert not (await client.read_holding_registers(read.start, count=len(read), device_id=0)).isError()
            if second == seconds:
                return
            await asyncio.sleep(started + second - time.monotonic())

    async def measure() -> float:
        clients = [AsyncModbusTcpClient("127.0.0.1", port=port) for port in ports]
        await asyncio.gather(*(client.connect() for client in clients))
        before, started = time.thread_time(), time.monotonic()
        await asyncio.gather(*(poll(client, started) for client in clients))
        used = time.thread_time() - before
        for client in clients:
            client.close()
        return 1000 * used / (seconds * len(ports))

    assert len(_READS) == 4
    return asyncio.run(measure())
