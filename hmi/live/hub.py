"""One subscription for the whole web process, and the newest LiveState of each unit."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from devices.channel_layer import listen
from devices.clock import SYSTEM_CLOCK, Clock
from devices.frames import Report
from hmi.live.publisher import REPORTS, decode
from hmi.live.state import LiveState


class Hub:
    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self.clock = clock
        self.states: dict[int, LiveState] = {}
        self.watchers: dict[int, set[Callable[[int], None]]] = defaultdict(set)

    async def run(self) -> None:
        await listen(REPORTS, lambda message: self.accept(decode(message)))

    def accept(self, reports: Iterable[Report]) -> None:
        for report in reports:
            last = self.states.get(report.unit_id)
            if report.frame is None and last:
                self.states[report.unit_id] = LiveState(report, last.frame, last.received_at)
            else:
                self.states[report.unit_id] = LiveState(report, report.frame, self.clock.monotonic())
            for changed in self.watchers.get(report.unit_id, ()):
                changed(report.unit_id)

    def watch(self, units: Iterable[int], changed: Callable[[int], None]) -> Callable[[], None]:
        """Calls `changed` with a unit's id after each of its reports. Returns the function that stops this."""
        watched = set(units)
        for unit in watched:
            self.watchers[unit].add(changed)

        def stop() -> None:
            for unit in watched:
                self.watchers[unit].discard(changed)
                if not self.watchers[unit]:
                    del self.watchers[unit]

        return stop


hub = Hub()
