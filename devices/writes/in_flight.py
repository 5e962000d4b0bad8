"""The writes to one unit that have been sent and not yet read back, so that its lanes can allow for each other."""

import asyncio
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from devices.catalog.layout import Location
from devices.catalog.points import Point
from devices.clock import Clock
from devices.drivers.point_write import PointWrite
from devices.errors import DeviceError
from devices.writes.lanes import WriteLane
from devices.writes.record import Claim
from devices.writes.values import PointRef


@dataclass(eq=False)
class SentRequest:
    """One request that writes, from the moment that it goes out."""

    # The job that it is part of.
    sender: object
    lane: WriteLane
    writes: Sequence[PointWrite]
    claims: Mapping[PointRef, Claim]
    # Whether control uses each point.
    live: Mapping[PointRef, bool]
    # `Selector.moves_by_others` when it went out.
    selector_moves: int = 0
    # Why it was not acknowledged.
    failure: DeviceError | None = None
    # What other jobs sent before it was read back.
    overtaken_by: list["SentRequest"] = field(default_factory=list)
    settled: asyncio.Event = field(default_factory=asyncio.Event)

    def write_to(self, point: Point, *, live: bool) -> PointWrite | None:
        """Its write to the same value in the device. A running area is also one of the stored ones."""
        for write, is_live in zip(self.writes, self.live.values(), strict=True):
            own = write.point
            if own.number == point.number:
                if own.item is point.item and (own.bank == point.bank or (own.item.in_area and live and is_live)):
                    return write
                if point.item.key == own.item.level_key or own.item.key == point.item.level_key:
                    return write
        return None

    def points_beside(self, points: Iterable[Point]) -> list[Point]:
        """Its points on the modules of these."""
        modules = {Location(point.location.module) for point in points}
        return [own for own, _ in self.writes if any(map(own.location.shares_a_module_with, modules))]


class InFlight:
    def __init__(self, clock: Clock) -> None:
        self.requests: list[SentRequest] = []
        self._clock = clock
        self._watchers: dict[int, tuple[object, list[SentRequest]]] = {}
        self._busy_until: dict[Location, float] = {}

    @contextmanager
    def watched(self, watcher: object) -> Iterator[list[SentRequest]]:
        """Gives a list of the other jobs' requests that are in flight, which each further one joins."""
        others = [request for request in self.requests if request.sender is not watcher]
        self._watchers[id(others)] = watcher, others
        try:
            yield others
        finally:
            del self._watchers[id(others)]

    def add(self, request: SentRequest) -> None:
        for earlier in self.requests:
            if earlier.sender is not request.sender:
                earlier.overtaken_by.append(request)
        for watcher, others in self._watchers.values():
            if watcher is not request.sender:
                others.append(request)
        self.requests.append(request)

    def settle(self, request: SentRequest) -> None:
        if not request.settled.is_set():
            self.requests.remove(request)
            request.settled.set()

    def note_busy(self, writes: Iterable[PointWrite]) -> None:
        for point, _ in writes:
            if point.item.busy_seconds:
                self._busy_until[Location(point.location.module)] = self._clock.monotonic() + point.item.busy_seconds

    def busy_seconds(self, writes: Iterable[PointWrite]) -> float:
        """How long the modules of these writes would still drop them."""
        now = self._clock.monotonic()
        self._busy_until = {module: until for module, until in self._busy_until.items() if until > now}
        busy = self._busy_until.items()
        ends = (until for point, _ in writes for module, until in busy if module.shares_a_module_with(point.location))
        return max(ends, default=now) - now
