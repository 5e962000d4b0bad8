"""The newest LiveState of each unit that something in this web process wants. It hears of no others."""

import asyncio
import secrets
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any

from devices.channel_layer import broadcast, listen
from devices.clock import SYSTEM_CLOCK, Clock
from devices.frames import Report
from hmi.live.messages import INTERESTS, REPEAT_SECONDS, Interest, decode
from hmi.live.state import LiveState

# A unit is wanted for this long after its last use, so that the next page or request has it at once.
_KEPT_SECONDS = 15
# Scanners answer within milliseconds. After this long, none has the unit.
_ANSWER_SECONDS = 1


class Hub:
    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self.clock = clock
        self.states: dict[int, LiveState] = {}
        self.watchers: dict[int, set[Callable[[int], None]]] = defaultdict(set)
        self._kept_until: dict[int, float] = {}
        # The units that scanners have been asked for, and those of them that have been waited for in vain.
        self._asked: set[int] = set()
        self._unanswered: set[int] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ask_now: Callable[[], None] = lambda: None

    async def run(self) -> None:
        group, is_due = f"reports.{secrets.token_hex(8)}", asyncio.Event()
        self._loop, self._ask_now = asyncio.get_running_loop(), is_due.set
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(listen(group, self._hear))
                while True:
                    is_due.clear()
                    await self._ask(group)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(REPEAT_SECONDS):
                            await is_due.wait()
        finally:
            self._loop = None

    def accept(self, reports: Iterable[Report], age: float = 0) -> None:
        for report in reports:
            last = self.states.get(report.unit_id)
            if report.frame is None and last:
                self.states[report.unit_id] = LiveState(report, last.frame, last.received_at)
            else:
                self.states[report.unit_id] = LiveState(report, report.frame, self.clock.monotonic() - age)
            for changed in self.watchers.get(report.unit_id, ()):
                changed(report.unit_id)

    def watch(
        self, units: Iterable[int], changed: Callable[[int], None], kept_seconds: float = _KEPT_SECONDS
    ) -> Callable[[], None]:
        """Calls `changed` with a unit's id after each of its reports. Returns the function that stops this."""
        watched = set(units)
        for unit in watched:
            self.watchers[unit].add(changed)
        if not watched <= self._asked:
            self._ask_now()

        def stop() -> None:
            until = self.clock.monotonic() + kept_seconds
            for unit in watched:
                self._kept_until[unit] = max(until, self._kept_until.get(unit, until))
                self.watchers[unit].discard(changed)
                if not self.watchers[unit]:
                    del self.watchers[unit]

        return stop

    async def states_of(self, units: Collection[int], kept_seconds: float = _KEPT_SECONDS) -> dict[int, LiveState]:
        """It waits for the scanners' answer about those that it was not hearing of. That causes no scan."""
        missing, complete = set(units) - self.states.keys() - self._unanswered, asyncio.Event()

        def changed(unit: int) -> None:
            missing.discard(unit)
            if not missing:
                complete.set()

        stop = self.watch(units, changed, kept_seconds)
        try:
            if missing and self._loop:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_ANSWER_SECONDS):
                        await complete.wait()
                self._unanswered |= missing
            return self._known(units)
        finally:
            stop()

    def states_for_a_thread(self, units: Collection[int], kept_seconds: float = _KEPT_SECONDS) -> dict[int, LiveState]:
        """As `states_of`, for a request."""
        if (loop := self._loop) is None:
            return self._known(units)
        return asyncio.run_coroutine_threadsafe(self.states_of(units, kept_seconds), loop).result()

    def current(self, states: dict[int, LiveState]) -> dict[int, Report]:
        """The reports of those that are not stale."""
        now = self.clock.monotonic()
        return {unit: state.report for unit, state in states.items() if not state.is_stale(now)}

    def _known(self, units: Collection[int]) -> dict[int, LiveState]:
        return {unit: state for unit in units if (state := self.states.get(unit))}

    def _hear(self, message: dict[str, Any]) -> None:
        for report, age in decode(message):
            if report.unit_id in self._asked:
                self.accept([report], age)

    async def _ask(self, group: str) -> None:
        """It is repeated, since a scanner may have missed it or only just started."""
        now = self.clock.monotonic()
        self._kept_until = {unit: until for unit, until in self._kept_until.items() if until > now}
        asked_before, self._asked = self._asked, self.watchers.keys() | self._kept_until.keys()
        for unit in asked_before - self._asked:
            self.states.pop(unit, None)
        self._unanswered &= self._asked
        if self._asked or asked_before:
            interest = Interest(group, list(self._asked), list(self._asked - self.states.keys()))
            await broadcast(INTERESTS, {"interest": list(interest)})


hub = Hub()
