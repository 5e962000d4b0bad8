"""One unit's conditions, judged from its reports. It touches no database, and does little while nothing changes."""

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
# For these, other words mean another fault.
_WORDS_MATTER = (Kind.MODULE_ERROR, Kind.UNIT_ERROR, Kind.CT_HEATER)
# A scale in doubt hides these.
_BY_QUALITY = (Kind.BURNOUT, Kind.INPUT_RANGE)
_OFF = ActiveCondition(Condition.OFF, AlarmText())


@dataclass(frozen=True)
class AlarmConfig:
    """What the database says of a unit. `modules` has all that it should have, each with its loops."""

    limits: Mapping[AlarmKey, Limit] = field(default_factory=dict)
    modules: Mapping[str, tuple[int, ...]] = field(default_factory=dict)


class AlarmEvaluator:
    def __init__(self, unit: int, alarm_config: AlarmConfig, standing: Mapping[AlarmKey, ActiveCondition]) -> None:
        self._unit = unit
        self._standing = dict(standing)
        self._pending: dict[AlarmKey, float] = {}
        self._lost = AlarmKey(unit, Kind.UNIT_LOST)
        self._modes, self._setting_changes = ModeChanges(unit), SettingChanges(unit)
        self._settings: Settings | None = None
        self.reconfigure(alarm_config)

    def reconfigure(self, alarm_config: AlarmConfig) -> None:
        self._limits, self._modules = alarm_config.limits, dict(alarm_config.modules)
        self._limit_evaluator: LimitEvaluator | None = None
        self._seen: tuple[object, ...] = ()

    def observe(self, report: Report, time: int, now: float) -> list[ConditionChange]:
        """`time` goes on the condition changes, and `now` is the monotonic clock."""
        frame, settings = report.frame, report.settings
        if frame is None or settings is None:
            # Nothing is known of a lost unit, so its other alarms stay as they are.
            self._limit_evaluator, self._seen = None, ()
            self._pending = {alarm_key: since for alarm_key, since in self._pending.items() if alarm_key == self._lost}
            return self._settle(self._lost, ActiveCondition(Condition.ON, AlarmText("", report.problem)), time, now)
        if self._limits:
            if self._limit_evaluator is None or self._limit_evaluator.shape != frame.shape:
                self._limit_evaluator = LimitEvaluator(self._unit, self._limits, frame.shape)
            self._limit_evaluator.measure(frame, now)
        zones = self._limit_evaluator.zones.tobytes() if self._limit_evaluator else b""
        seen = (frame.counts[Row.STATUS :].tobytes(), zones, settings, report.signals)
        if seen == self._seen and not self._pending:
            return []
        self._seen = seen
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
        active_conditions.update(
            self._limit_evaluator.active_conditions(frame, self._standing) if self._limit_evaluator else ()
        )
        fitted = {device_alarms.name_of(module): module for module in settings.layout.modules}
        for name, module in fitted.items():
            self._modules[name] = module.channels if settings.readings.catalog.kinds[module.kind].controls else ()
        for name in self._modules.keys() - fitted:
            active_conditions[AlarmKey(self._unit, Kind.MODULE_LOST, part=name)] = ActiveCondition(
                Condition.ON, AlarmText()
            )
        condition_changes = []
        for alarm_key in {**self._pending, **self._standing, **active_conditions}:
            if alarm_key in active_conditions or self._can_evaluate(alarm_key, frame):
                condition_changes += self._settle(alarm_key, active_conditions.get(alarm_key, _OFF), time, now)
            else:
                self._pending.pop(alarm_key, None)
        return condition_changes

    def _can_evaluate(self, alarm_key: AlarmKey, frame: Frame) -> bool:
        if alarm_key.channel is None:
            return True
        if alarm_key.channel not in frame.shape.positions:
            return not any(alarm_key.channel in channels for channels in self._modules.values())
        if alarm_key.kind in LIMITS:
            return not (self._limit_evaluator and self._limit_evaluator.cannot_evaluate(alarm_key))
        quality = frame.quality(alarm_key.channel)
        return quality < Quality.MODULE_FAULT and not (quality is Quality.UNSCALED and alarm_key.kind in _BY_QUALITY)

    def _settle(
        self, alarm_key: AlarmKey, active_condition: ActiveCondition, time: int, now: float
    ) -> list[ConditionChange]:
        standing = self._standing.get(alarm_key, _OFF)
        if active_condition.condition == standing.condition:
            self._pending.pop(alarm_key, None)
            if alarm_key.kind not in _WORDS_MATTER or active_condition.words.what == standing.words.what:
                return []
            self._standing[alarm_key] = active_condition
            return [
                ConditionChange(time, alarm_key, Condition.OFF),
                ConditionChange(time, alarm_key, *active_condition),
            ]
        if now - self._pending.setdefault(alarm_key, now) < self._delay(alarm_key, active_condition.condition):
            return []
        del self._pending[alarm_key]
        if active_condition is _OFF:
            del self._standing[alarm_key]
        else:
            self._standing[alarm_key] = active_condition
        return [ConditionChange(time, alarm_key, *active_condition)]

    def _delay(self, alarm_key: AlarmKey, condition: Condition) -> float:
        limit = self._limits.get(alarm_key)
        on, off = (limit.on_delay, limit.off_delay) if limit else _LOST_DELAYS if alarm_key == self._lost else (0, 0)
        return {Condition.ON: on, Condition.OFF: off}.get(condition, 0)
