"""A scanner's alarms: evaluated for each report, stored off the scan loop, and spooled in a database outage."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from itertools import count, islice

from devices.channel_layer import broadcast
from devices.clock import SYSTEM_CLOCK, Clock
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.frames import Report
from historian.alarms import store
from historian.alarms.conditions import ConditionChange
from historian.alarms.evaluator import AlarmEvaluator
from historian.alarms.forwarding import CHANGES, NumberedChange
from historian.alarms.transitions import ALARMS_CHANGED
from historian.forwarding.forwarder import Forwarder
from historian.forwarding.spool import Spool
from historian.models.alarm_kinds import AlarmKey, AlarmText, Kind
from historian.models.alarm_states import Condition
from historian.samples.recorder import Recorder

log = logging.getLogger(__name__)

_TICK_SECONDS = 1
_HISTORY_SECONDS = 10
_MOST_BUFFERED = 100_000
_MOST_BROADCAST_UNSTORED = 1000
_HISTORY_ALARM = AlarmKey(None, Kind.HISTORY)


class Annunciator:
    """Passes each report to its unit's evaluator, and stores the condition changes that result."""

    def __init__(self, owner: str, recorder: Recorder, clock: Clock = SYSTEM_CLOCK, spool: Spool | None = None) -> None:
        self._owner = owner
        self._recorder = recorder
        self._clock = clock
        self._database = DatabaseThread("alarms")
        self._evaluators: dict[int, AlarmEvaluator] = {}
        self._config_versions: dict[int, int] = {}
        # Units whose configuration must be loaded, each with its latest report.
        self._unconfigured: dict[int, Report] = {}
        self._forwarder = Forwarder(CHANGES, self._database, spool, clock, self._on_stored)
        self._unstored: dict[AlarmKey, ConditionChange] = {}
        self._overflowed = False
        # Some were waiting at the last tick, and none has been stored since.
        self._is_stuck = False
        self._sequence = count()
        self._work = asyncio.Event()
        self._flushing = asyncio.Lock()
        self._history_condition: Condition | None = None

    def observe(self, report: Report) -> None:
        unit = report.unit_id
        if report.first:
            # Another scanner may have evaluated it meanwhile.
            self._evaluators.pop(unit, None)
        if unit in self._evaluators:
            self._evaluate(report)
        if unit not in self._evaluators or self._config_versions[unit] != report.config_version:
            self._unconfigured[unit] = report
            self._work.set()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._tick_forever())
                tasks.create_task(self._forwarder.keep_spooling())
                self._work.set()  # an earlier scanner may have left some in the spool
                while await self._work.wait():
                    self._work.clear()
                    if not await asyncio.shield(self.flush()):
                        await asyncio.sleep(_TICK_SECONDS)
                        self._work.set()
        finally:
            await self.close()

    async def close(self) -> None:
        await self._forwarder.close()
        await self._database.close()

    async def flush(self) -> bool:
        """Stores the buffer and loads pending configurations. Says whether the database took everything."""
        async with self._flushing:
            with suppress(DatabaseUnavailable):
                await self._store()
                await self._load_configs()
                await self._store()
                return True
        return False

    async def tick(self) -> None:
        """Checks that history is being written, and broadcasts the alarms that are stuck in the buffer.

        It runs apart from storing, which may hang. Screens must show an alarm even if it cannot be stored.
        """
        behind = self._recorder.seconds_behind
        failing = behind >= _HISTORY_SECONDS
        healthy = behind <= _TICK_SECONDS and not self._recorder.problem
        # Between the two, the alarm stays as it is.
        if failing or healthy:
            condition = Condition.ON if failing else Condition.OFF
            if condition != self._history_condition:
                self._history_condition = condition
                cause = self._recorder.problem.partition("\n")[0]
                self._enqueue(
                    [ConditionChange(self._clock.epoch_ms(), _HISTORY_ALARM, condition, AlarmText("", cause))]
                )
        was_stuck, self._is_stuck = self._is_stuck, bool(self._forwarder.in_memory or self._forwarder.is_spooling)
        if self._unstored and was_stuck:
            newest = list(islice(reversed(self._unstored.values()), _MOST_BROADCAST_UNSTORED))
            rows = [(time, *alarm_key, *words) for time, alarm_key, _, words in newest]
            await broadcast(ALARMS_CHANGED, {"owner": self._owner, "unstored": rows})

    async def _tick_forever(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            await self.tick()

    def _evaluate(self, report: Report) -> None:
        evaluator = self._evaluators[report.unit_id]
        if changes := evaluator.observe(report, self._time_of(report), self._clock.monotonic()):
            self._enqueue(changes)

    def _time_of(self, report: Report) -> int:
        return report.frame.time if report.frame else self._clock.epoch_ms()

    def _enqueue(self, changes: list[ConditionChange]) -> None:
        if self._forwarder.in_memory < _MOST_BUFFERED:
            self._forwarder.add(NumberedChange(self._owner, next(self._sequence), change) for change in changes)
        elif not self._overflowed:
            log.error("The alarm buffer is full. Transitions are lost until the database is back.")
            self._overflowed = True
        for change in changes:
            if change.condition is Condition.ON:
                self._unstored[change.alarm_key] = change
            else:
                self._unstored.pop(change.alarm_key, None)
        self._work.set()

    def _on_stored(self, stored: Sequence[NumberedChange]) -> None:
        self._is_stuck = False
        for _owner, _number, change in stored:
            if self._unstored.get(change.alarm_key) == change:
                del self._unstored[change.alarm_key]

    async def _store(self) -> None:
        await self._forwarder.flush()
        if self._overflowed:
            # Starting again from what the database holds brings it up to date.
            self._evaluators.clear()
            self._unstored.clear()
            self._overflowed = False
            self._history_condition = None

    async def _load_configs(self) -> None:
        if not self._unconfigured:
            return
        config_versions = {unit: report.config_version for unit, report in self._unconfigured.items()}
        since = {unit: self._time_of(report) for unit, report in self._unconfigured.items()}
        loaded = await self._database(store.load_for, self._owner, since)
        for unit, (alarm_config, active) in loaded.items():
            if unit in self._evaluators:
                self._evaluators[unit].reconfigure(alarm_config)
            else:
                self._evaluators[unit] = AlarmEvaluator(unit, alarm_config, active)
            self._config_versions[unit] = config_versions[unit]
            self._evaluate(self._unconfigured.pop(unit))
