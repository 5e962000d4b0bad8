"""The scanner's end: each report to the web processes that want it, without ever holding up a scan."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from devices.channel_layer import broadcast, listen
from devices.clock import SYSTEM_CLOCK, Clock
from devices.frames import Report
from hmi.live.messages import INTERESTS, REPEAT_SECONDS, Interest, encode

log = logging.getLogger(__name__)

# Units that are scanned together then share a message.
_GATHERING_SECONDS = 0.004
_FORGOTTEN_AFTER = 10 * REPEAT_SECONDS


class _Made(NamedTuple):
    report: Report
    # On the monotonic clock.
    at: float


class _Listener(NamedTuple):
    units: frozenset[int]
    heard_at: float


class Publisher:
    """Sends reports to the hubs that have asked for their units.

    It keeps only each unit's newest report and frame, so a slow or absent Redis costs neither time nor memory.
    """

    def __init__(self, scanned_units: Callable[[], set[int]], clock: Clock = SYSTEM_CLOCK) -> None:
        self._scanned_units = scanned_units
        self._clock = clock
        self._newest: dict[int, _Made] = {}
        self._newest_with_a_frame: dict[int, _Made] = {}
        self._listeners: dict[str, _Listener] = {}
        # By group: the units to be sent, each with whether the hub lacks its last frame.
        self._unsent: dict[str, dict[int, bool]] = defaultdict(dict)
        self._ready = asyncio.Event()

    def publish(self, report: Report) -> None:
        unit = report.unit_id
        self._newest[unit] = made = _Made(report, self._clock.monotonic())
        if report.frame:
            self._newest_with_a_frame[unit] = made
        for group, listener in self._listeners.items():
            if unit in listener.units and made.at - listener.heard_at < _FORGOTTEN_AFTER:
                self._unsent[group].setdefault(unit, False)
                self._ready.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(listen(INTERESTS, self._hear))
            working = True
            while await self._ready.wait():
                await asyncio.sleep(_GATHERING_SECONDS)
                self._ready.clear()
                unsent, self._unsent = self._unsent, defaultdict(dict)
                sent = all([await broadcast(group, encode(self._aged(units))) for group, units in unsent.items()])
                if sent != working:
                    log.warning(
                        "Live values are flowing again." if sent else "Live values cannot be sent: Redis is away."
                    )
                working = sent

    def _hear(self, message: dict[str, Any]) -> None:
        group, units, lacking = Interest(*message["interest"])
        now = self._clock.monotonic()
        self._listeners = {name: own for name, own in self._listeners.items() if now - own.heard_at < _FORGOTTEN_AFTER}
        if group not in self._listeners:
            lacking = units
        self._listeners[group] = _Listener(frozenset(units), now)
        # Of a unit that another scanner has taken over, what this one knows is old.
        if known := lacking and self._newest.keys() & lacking & self._scanned_units():
            self._unsent[group].update(dict.fromkeys(known, True))
            self._ready.set()

    def _aged(self, units: dict[int, bool]) -> Iterator[tuple[Report, float]]:
        now = self._clock.monotonic()
        for unit, lacks_a_frame in units.items():
            newest, with_a_frame = self._newest[unit], self._newest_with_a_frame.get(unit)
            if lacks_a_frame and with_a_frame and with_a_frame is not newest:
                yield with_a_frame.report, now - with_a_frame.at
            yield newest.report, now - newest.at
