"""One link that this scanner owns, and the pollers on it."""

import asyncio
import logging
from dataclasses import asdict
from typing import Any

from devices.clock import Clock
from devices.drivers.target import Target
from devices.errors import BadTarget
from devices.frames import Report
from devices.links.link import Guard, Link
from devices.links.trace import TRACE_HEADER
from devices.scanning.bus_scheduler import Line
from devices.scanning.link_config import LinkOrders, UnitOrders
from devices.scanning.poller import Poller, Services

log = logging.getLogger(__name__)


class Holding:
    def __init__(self, url: str, services: Services, write_guard: Guard, clock: Clock) -> None:
        self.url = url
        self.pollers: dict[int, Poller] = {}
        self._services = services
        self._write_guard = write_guard
        self._clock = clock
        self._line = Line(clock)
        self._link: Link | None = None

    async def follow(self, orders: LinkOrders) -> None:
        await self._stop([unit for unit, poller in self.pollers.items() if poller.orders != orders.units.get(unit)])
        for unit in orders.units.values():
            if unit.id in self.pollers:
                self.pollers[unit.id].follow(unit)
            else:
                self._start(unit)

    async def close(self) -> None:
        await self._stop(list(self.pollers))
        if self._link:
            self._link.close()

    def statistics(self) -> dict[str, Any]:
        counters = asdict(self._link.counters) if self._link else {}
        scans = {str(unit): self._line.scan_seconds(unit) for unit in self.pollers}
        counts = {str(unit): asdict(poller.counts) for unit, poller in self.pollers.items()}
        line = {"load": self._line.load, "round_seconds": self._line.round_seconds}
        return {**counters, **line, "scan_seconds": scans, "scans": counts}

    def trace(self) -> str:
        return "\n".join([TRACE_HEADER, *(self._link.trace.lines() if self._link else [])])

    def _start(self, unit: UnitOrders) -> None:
        try:
            target = Target(self.url, unit.model, unit.address, unit.options)
        except BadTarget as mistake:
            self._services.publish(Report(unit.id, None, unit.period, str(mistake)))
            return
        self._link = self._link or Link(target.endpoint, self._write_guard)
        self.pollers[unit.id] = Poller(unit, target.driver(self._link, self._clock), self._line, self._services)

    async def _stop(self, units: list[int]) -> None:
        await asyncio.gather(*(self.pollers.pop(unit).stop() for unit in units))
