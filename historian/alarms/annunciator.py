"""A scanner's alarms: judged as each report comes, stored off the scan loop, and held while the database is away."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from itertools import count, islice

from devices.channel_layer import broadcast
from devices.clock import SYSTEM_CLOCK, Clock
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.frames import Report
from historian.alarms import store
from historian.alarms.conditions import ConditionChange
from historian.alarms.evaluator import AlarmEvaluator
from historian.alarms.transitions import ALARMS_CHANGED
from historian.models.alarm_kinds import AlarmKey, AlarmText, Kind
from historian.models.alarm_states import Condition
from historian.samples.recorder import Recorder

log = logging.getLogger(__name__)

_TICK_SECONDS = 1
_HISTORY_SECONDS = 10
_BATCH = 2000
_MOST_BUFFERED = 100_000
_MOST_TOLD_UNSTORED = 1000
_HISTORY = AlarmKey(None, Kind.HISTORY)


class Annunciator:
    def __init__(self, owner: str, recorder: Recorder, clock: Clock = SYSTEM_CLOCK) -> None:
        self._owner = owner
        self._recorder = recorder
        self._clock = clock
        self._database = DatabaseThread("alarms")
        self._evaluators: dict[int, AlarmEvaluator] = {}
        self._config_versions: dict[int, int] = {}
        # Units whose configuration must be loaded, each with its latest report.
        self._unconfigured: dict[int, Report] = {}
        self._buffer: deque[tuple[int, ConditionChange]] = deque()
        self._unstored: dict[AlarmKey, ConditionChange] = {}
        self._overflowed = False
        # The number of the oldest condition change in the buffer at the last tick.
        self._oldest: int | None = None
        self._sequence = count()
        self._work = asyncio.Event()
        self._flushing = asyncio.Lock()
        self._history: Condition | None = None

    def observe(self, report: Report) -> None:
        unit = report.unit_id
        if report.first:
            # Another scanner may have watched it meanwhile.
            self._evaluators.pop(unit, None)
        if unit in self._evaluators:
            self._evaluate(report)
        if unit not in self._evaluators or self._config_versions[unit] != report.config_version:
            self._unconfigured[unit] = report
            self._work.set()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_time())
                while await self._work.wait():
                    self._work.clear()
                    if not await asyncio.shield(self.flush()):
                        await asyncio.sleep(_TICK_SECONDS)
                        self._work.set()
        finally:
            await self.close()

    async def close(self) -> None:
        await self.flush()
        await self._database.close()

    async def flush(self) -> bool:
        """Says whether the database took everything."""
        async with self._flushing:
            with suppress(DatabaseUnavailable):
                await self._store()
                await self._alarm_config()
                await self._store()
                return True
        return False

    async def tick(self) -> None:
        """Apart from storing, which may hang. Screens must show an alarm even if no database can be told of it."""
        behind = self._recorder.seconds_behind
        if behind >= _HISTORY_SECONDS or not (behind > _TICK_SECONDS or self._recorder.trouble):
            condition = Condition.ON if behind >= _HISTORY_SECONDS else Condition.OFF
            if condition != self._history:
                self._history = condition
                cause = self._recorder.trouble.partition("\n")[0]
                self._keep([ConditionChange(self._clock.epoch_ms(), _HISTORY, condition, AlarmText("", cause))])
        stuck, self._oldest = self._oldest, self._buffer[0][0] if self._buffer else None
        if self._unstored and stuck == self._oldest:
            newest = list(islice(reversed(self._unstored.values()), _MOST_TOLD_UNSTORED))
            told = [(time, *alarm_key, *words) for time, alarm_key, _, words in newest]
            await broadcast(ALARMS_CHANGED, {"owner": self._owner, "unstored": told})

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            await self.tick()

    def _evaluate(self, report: Report) -> None:
        if condition_changes := self._evaluators[report.unit_id].observe(
            report, self._time_of(report), self._clock.monotonic()
        ):
            self._keep(condition_changes)

    def _time_of(self, report: Report) -> int:
        return report.frame.time if report.frame else self._clock.epoch_ms()

    def _keep(self, condition_changes: list[ConditionChange]) -> None:
        if len(self._buffer) < _MOST_BUFFERED:
            self._buffer.extend((next(self._sequence), condition_change) for condition_change in condition_changes)
        elif not self._overflowed:
            log.error("The alarm buffer is full. Transitions are lost until the database is back.")
            self._overflowed = True
        for condition_change in condition_changes:
            if condition_change.condition is Condition.ON:
                self._unstored[condition_change.alarm_key] = condition_change
            else:
                self._unstored.pop(condition_change.alarm_key, None)
        self._work.set()

    async def _store(self) -> None:
        while batch := list(islice(self._buffer, _BATCH)):
            await self._database(store.store_from, self._owner, batch)
            for _, condition_change in batch:
                self._buffer.popleft()
                if self._unstored.get(condition_change.alarm_key) is condition_change:
                    del self._unstored[condition_change.alarm_key]
        if self._overflowed:
            # Starting again from what the database holds brings it up to date.
            self._evaluators.clear()
            self._unstored.clear()
            self._overflowed, self._history = False, None

    async def _alarm_config(self) -> None:
        if not (config_versions := {unit: report.config_version for unit, report in self._unconfigured.items()}):
            return
        since = {unit: self._time_of(report) for unit, report in self._unconfigured.items()}
        for unit, (alarm_config, standing) in (await self._database(store.load_for, self._owner, since)).items():
            if unit in self._evaluators:
                self._evaluators[unit].reconfigure(alarm_config)
            else:
                self._evaluators[unit] = AlarmEvaluator(unit, alarm_config, standing)
            self._config_versions[unit] = config_versions[unit]
            self._evaluate(self._unconfigured.pop(unit))
