"""One link that this scanner owns, and the pollers on it."""

import asyncio
import logging
from typing import Any

from devices.clock import Clock
from devices.drivers.remembered import Remembered
from devices.drivers.target import Target
from devices.errors import BadTarget
from devices.frames import Report
from devices.links.link import Guard, OpenLink
from devices.links.scan_lock import ScanLock
from devices.links.trace import TRACE_HEADER
from devices.scanning.bus_scheduler import BusScheduler
from devices.scanning.line_quality import LineQuality
from devices.scanning.link_config import LinkConfig, UnitConfig
from devices.scanning.poller import Poller, PollerServices

log = logging.getLogger(__name__)


class OwnedLink:
    def __init__(self, url: str, services: PollerServices, write_guard: Guard, clock: Clock) -> None:
        self.url = url
        self.pollers: dict[int, Poller] = {}
        self._services = services
        self._write_guard = write_guard
        self._clock = clock
        self._scan_lock = ScanLock()
        self._scheduler = BusScheduler(clock, self._scan_lock)
        self.quality = LineQuality(clock)
        self._link: OpenLink | None = None

    async def follow(self, config: LinkConfig) -> None:
        changed = {unit: poller for unit, poller in self.pollers.items() if poller.config != config.units.get(unit)}
        await self._stop(list(changed))
        for unit in config.units.values():
            if unit.id in self.pollers:
                self.pollers[unit.id].follow(unit)
            else:
                # What its last poller remembered may not have been stored yet.
                last = changed.get(unit.id)
                self._start(unit, last.remembered if last else Remembered.from_json(unit.remembered))

    async def close(self) -> None:
        await self._stop(list(self.pollers))
        if self._link:
            self._link.close()

    def statistics(self) -> dict[str, Any]:
        counters = dict(vars(self._link.counters)) if self._link else {}
        if self._link:
            self.quality.note(self._link.counters)
        quality = {"error_rate": self.quality.error_rate, "poor": self.quality.is_poor}
        scans = {str(unit): self._scheduler.scan_seconds(unit) for unit in self.pollers}
        counts = {str(unit): dict(vars(poller.counts)) for unit, poller in self.pollers.items()}
        scheduler = {"load": self._scheduler.load, "round_seconds": self._scheduler.round_seconds}
        return {**counters, **quality, **scheduler, "scan_seconds": scans, "scans": counts}

    def trace(self) -> str:
        return "\n".join([TRACE_HEADER, *(self._link.trace.lines() if self._link else [])])

    def _start(self, unit: UnitConfig, remembered: Remembered) -> None:
        try:
            target = Target(self.url, unit.model, unit.address, unit.options)
        except BadTarget as mistake:
            self._services.publish(Report(unit.id, None, unit.period, str(mistake)))
            return
        self._link = self._link or OpenLink(target.endpoint, self._write_guard, self._clock, self._scan_lock)
        driver = target.driver(self._link, self._clock)
        driver.remembered = remembered.as_stated(unit.power_cycles_stated)
        self.pollers[unit.id] = Poller(unit, driver, self._scheduler, self._services)

    async def _stop(self, units: list[int]) -> None:
        await asyncio.gather(*(self.pollers.pop(unit).stop() for unit in units))
