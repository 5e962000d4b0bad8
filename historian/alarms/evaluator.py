"""Evaluating one unit's alarm conditions from its reports.

It touches no database, and does little while nothing changes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from devices.catalog.settings import Settings
from devices.frames import Frame, Quality, Report, Row
from historian.alarms import device_alarms
from historian.alarms.conditions import ActiveCondition, ConditionChange
from historian.alarms.events import ModeChanges, SettingChanges
from historian.alarms.pv_limits import Limit, LimitEvaluator
from historian.models.alarm_kinds import LIMITS, AlarmKey, AlarmText, Kind
from historian.models.alarm_states import Condition

# Seconds on and off, so that neither a missed poll nor a configuration return counts.
_LOST_DELAYS = (3, 5)
# For these, a different text means a different fault.
_TEXT_MATTERS = (Kind.MODULE_ERROR, Kind.UNIT_ERROR, Kind.CT_HEATER)
# These cannot be told while a channel's scale or input is in doubt.
_BY_QUALITY = (Kind.BURNOUT, Kind.INPUT_RANGE)
_OFF = ActiveCondition(Condition.OFF, AlarmText())


@dataclass(frozen=True)
class AlarmConfig:
    """A unit's alarm settings, from the database.

    `modules` has every module that the unit should have, each with the channel numbers of its loops.
    """

    limits: Mapping[AlarmKey, Limit] = field(default_factory=dict)
    modules: Mapping[str, tuple[int, ...]] = field(default_factory=dict)


class AlarmEvaluator:
    """Turns one unit's reports into condition changes. `active` has the conditions that are not off at first."""

    def __init__(self, unit: int, alarm_config: AlarmConfig, active: Mapping[AlarmKey, ActiveCondition]) -> None:
        self._unit = unit
        self._active = dict(active)
        # When each condition that is waiting out its delay was first seen.
        self._pending: dict[AlarmKey, float] = {}
        self._lost = AlarmKey(unit, Kind.UNIT_LOST)
        self._modes = ModeChanges(unit)
        self._setting_changes = SettingChanges(unit)
        self._settings: Settings | None = None
        self.reconfigure(alarm_config)

    def reconfigure(self, alarm_config: AlarmConfig) -> None:
        self._limits = alarm_config.limits
        self._modules = dict(alarm_config.modules)
        self._limit_evaluator: LimitEvaluator | None = None
        self._last_inputs: tuple[object, ...] = ()

    def observe(self, report: Report, time: int, now: float) -> list[ConditionChange]:
        """Returns the events and condition changes that a report brings.

        `time` goes on the condition changes, and `now` is the monotonic clock.
        """
        frame = report.frame
        settings = report.settings
        if frame is None or settings is None:
            # Nothing is known of a lost unit, so its other alarms stay as they are.
            self._limit_evaluator = None
            self._last_inputs = ()
            self._pending = {alarm_key: since for alarm_key, since in self._pending.items() if alarm_key == self._lost}
            return self._debounce(self._lost, ActiveCondition(Condition.ON, AlarmText("", report.problem)), time, now)
        if self._limits:
            if self._limit_evaluator is None or self._limit_evaluator.shape != frame.shape:
                self._limit_evaluator = LimitEvaluator(self._unit, self._limits, frame.shape)
            self._limit_evaluator.compare(frame, now)
        levels = self._limit_evaluator.levels.tobytes() if self._limit_evaluator else b""
        inputs = (frame.counts[Row.STATUS :].tobytes(), levels, settings, report.signals)
        if inputs == self._last_inputs and not self._pending:
            return []
        self._last_inputs = inputs
        return self._events(report, frame, settings, time) + self._changes(report, frame, settings, time, now)

    def _events(self, report: Report, frame: Frame, settings: Settings, time: int) -> list[ConditionChange]:
        events = list(self._modes.since_last(frame, settings))
        if settings is not self._settings:
            self._settings = settings
            events += self._setting_changes.since_last(settings, report.written)
        return [ConditionChange(time, alarm_key, None, words) for alarm_key, words in events]

    def _changes(
        self, report: Report, frame: Frame, settings: Settings, time: int, now: float
    ) -> list[ConditionChange]:
        active_conditions = dict(device_alarms.loop_active_conditions(self._unit, frame, settings))
        active_conditions.update(device_alarms.module_active_conditions(self._unit, frame, settings, report.signals))
        if self._limit_evaluator:
            active_conditions.update(self._limit_evaluator.active_conditions(frame, self._active))
        fitted = {device_alarms.name_of(module): module for module in settings.layout.modules}
        for name, module in fitted.items():
            self._modules[name] = module.channels if settings.readings.catalog.kinds[module.kind].controls else ()
        for name in self._modules.keys() - fitted:
            active_conditions[AlarmKey(self._unit, Kind.MODULE_LOST, part=name)] = ActiveCondition(
                Condition.ON, AlarmText()
            )
        changes = []
        for alarm_key in {**self._pending, **self._active, **active_conditions}:
            if alarm_key in active_conditions or self._can_evaluate(alarm_key, frame):
                changes += self._debounce(alarm_key, active_conditions.get(alarm_key, _OFF), time, now)
            else:
                self._pending.pop(alarm_key, None)
        return changes

    def _can_evaluate(self, alarm_key: AlarmKey, frame: Frame) -> bool:
        if alarm_key.channel is None:
            return True
        if alarm_key.channel not in frame.shape.positions:
            return not any(alarm_key.channel in channels for channels in self._modules.values())
        if alarm_key.kind in LIMITS:
            return not (self._limit_evaluator and self._limit_evaluator.cannot_evaluate(alarm_key))
        quality = frame.quality(alarm_key.channel)
        if quality in (Quality.UNSCALED, Quality.INPUT_FAULT):
            return alarm_key.kind not in _BY_QUALITY
        return quality not in (Quality.MODULE_FAULT, Quality.MODULE_SILENT)

    def _debounce(self, alarm_key: AlarmKey, found: ActiveCondition, time: int, now: float) -> list[ConditionChange]:
        """Returns the change to the condition `found`, once that has lasted for its on or off delay."""
        previous = self._active.get(alarm_key, _OFF)
        if found.condition == previous.condition:
            self._pending.pop(alarm_key, None)
            if alarm_key.kind not in _TEXT_MATTERS or found.words.what == previous.words.what:
                return []
            self._active[alarm_key] = found
            return [
                ConditionChange(time, alarm_key, Condition.OFF),
                ConditionChange(time, alarm_key, *found),
            ]
        if now - self._pending.setdefault(alarm_key, now) < self._delay(alarm_key, found.condition):
            return []
        del self._pending[alarm_key]
        if found is _OFF:
            del self._active[alarm_key]
        else:
            self._active[alarm_key] = found
        return [ConditionChange(time, alarm_key, *found)]

    def _delay(self, alarm_key: AlarmKey, condition: Condition) -> float:
        limit = self._limits.get(alarm_key)
        if limit:
            on, off = limit.on_delay, limit.off_delay
        elif alarm_key == self._lost:
            on, off = _LOST_DELAYS
        else:
            on = off = 0
        return {Condition.ON: on, Condition.OFF: off}.get(condition, 0)
