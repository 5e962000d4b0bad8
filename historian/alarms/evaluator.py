"""One unit's conditions, judged from its reports. It touches no database, and does little while nothing changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from devices.catalog.settings import Settings
from devices.frames import Frame, Quality, Report, Row
from historian.alarms import device_alarms
from historian.alarms.conditions import Finding, Sign
from historian.alarms.events import ModeChanges, SettingChanges
from historian.alarms.pv_limits import Limit, LimitJudge
from historian.models.alarm_kinds import LIMITS, Kind, Subject, Words
from historian.models.alarm_states import Condition

# Seconds on and off, so that neither a missed poll nor a brief return counts.
_LOST_DELAYS = (3, 5)
# For these, other words mean another fault.
_WORDS_MATTER = (Kind.MODULE_ERROR, Kind.UNIT_ERROR, Kind.CT_HEATER)
# A scale in doubt hides these.
_BY_QUALITY = (Kind.BURNOUT, Kind.INPUT_RANGE)
_OFF = Sign(Condition.OFF, Words())


@dataclass(frozen=True)
class Brief:
    """What the database says of a unit. `modules` has all that it should have, each with its loops."""

    limits: Mapping[Subject, Limit] = field(default_factory=dict)
    modules: Mapping[str, tuple[int, ...]] = field(default_factory=dict)


class Watch:
    def __init__(self, unit: int, brief: Brief, standing: Mapping[Subject, Sign]) -> None:
        self._unit = unit
        self._standing = dict(standing)
        self._pending: dict[Subject, float] = {}
        self._lost = Subject(unit, Kind.UNIT_LOST)
        self._modes, self._setting_changes = ModeChanges(unit), SettingChanges(unit)
        self._settings: Settings | None = None
        self.rebrief(brief)

    def rebrief(self, brief: Brief) -> None:
        self._limits, self._modules = brief.limits, dict(brief.modules)
        self._judge: LimitJudge | None = None
        self._seen: tuple[object, ...] = ()

    def observe(self, report: Report, time: int, now: float) -> list[Finding]:
        """`time` goes on the findings, and `now` is the monotonic clock."""
        frame, settings = report.frame, report.settings
        if frame is None or settings is None:
            # Nothing is known of a lost unit, so its other alarms stay as they are.
            self._judge, self._seen = None, ()
            self._pending = {subject: since for subject, since in self._pending.items() if subject == self._lost}
            return self._settle(self._lost, Sign(Condition.ON, Words("", report.problem)), time, now)
        if self._limits:
            if self._judge is None or self._judge.shape != frame.shape:
                self._judge = LimitJudge(self._unit, self._limits, frame.shape)
            self._judge.measure(frame, now)
        zones = self._judge.zones.tobytes() if self._judge else b""
        seen = (frame.counts[Row.STATUS :].tobytes(), zones, settings, report.signals)
        if seen == self._seen and not self._pending:
            return []
        self._seen = seen
        return self._events(report, frame, settings, time) + self._changes(report, frame, settings, time, now)

    def _events(self, report: Report, frame: Frame, settings: Settings, time: int) -> list[Finding]:
        events = list(self._modes.since_last(frame, settings))
        if settings is not self._settings:
            self._settings = settings
            events += self._setting_changes.since_last(settings, report.written)
        return [Finding(time, subject, None, words) for subject, words in events]

    def _changes(self, report: Report, frame: Frame, settings: Settings, time: int, now: float) -> list[Finding]:
        signs = dict(device_alarms.loop_signs(self._unit, frame, settings))
        signs.update(device_alarms.module_signs(self._unit, frame, settings, report.signals))
        signs.update(self._judge.signs(frame, self._standing) if self._judge else ())
        fitted = {device_alarms.name_of(module): module for module in settings.layout.modules}
        for name, module in fitted.items():
            self._modules[name] = module.channels if settings.readings.catalog.kinds[module.kind].controls else ()
        for name in self._modules.keys() - fitted:
            signs[Subject(self._unit, Kind.MODULE_LOST, part=name)] = Sign(Condition.ON, Words())
        findings = []
        for subject in {**self._pending, **self._standing, **signs}:
            if subject in signs or self._can_judge(subject, frame):
                findings += self._settle(subject, signs.get(subject, _OFF), time, now)
            else:
                self._pending.pop(subject, None)
        return findings

    def _can_judge(self, subject: Subject, frame: Frame) -> bool:
        if subject.channel is None:
            return True
        if subject.channel not in frame.shape.positions:
            return not any(subject.channel in channels for channels in self._modules.values())
        if subject.kind in LIMITS:
            return not (self._judge and self._judge.cannot_judge(subject))
        quality = frame.quality(subject.channel)
        return quality < Quality.MODULE_FAULT and not (quality is Quality.UNSCALED and subject.kind in _BY_QUALITY)

    def _settle(self, subject: Subject, sign: Sign, time: int, now: float) -> list[Finding]:
        standing = self._standing.get(subject, _OFF)
        if sign.condition == standing.condition:
            self._pending.pop(subject, None)
            if subject.kind not in _WORDS_MATTER or sign.words.what == standing.words.what:
                return []
            self._standing[subject] = sign
            return [Finding(time, subject, Condition.OFF), Finding(time, subject, *sign)]
        if now - self._pending.setdefault(subject, now) < self._delay(subject, sign.condition):
            return []
        del self._pending[subject]
        if sign is _OFF:
            del self._standing[subject]
        else:
            self._standing[subject] = sign
        return [Finding(time, subject, *sign)]

    def _delay(self, subject: Subject, condition: Condition) -> float:
        limit = self._limits.get(subject)
        on, off = (limit.on_delay, limit.off_delay) if limit else _LOST_DELAYS if subject == self._lost else (0, 0)
        return {Condition.ON: on, Condition.OFF: off}.get(condition, 0)
