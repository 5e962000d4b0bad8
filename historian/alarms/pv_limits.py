"""Ondo's own limits on PV, judged for all of a unit's channels at once."""

from collections import deque
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.frames import Frame, Quality, Row, Shape
from historian.alarms.conditions import ActiveCondition
from historian.alarms.device_alarms import ActiveConditions, is_controlling, shown
from historian.models.alarm_kinds import LIMITS, AlarmKey, AlarmText, Kind
from historian.models.alarm_states import Condition

# Long enough that the last digit's flicker is no rate to speak of.
RATE_SECONDS = 30

_CLEAR, _IN_DEADBAND, _BEYOND, _UNKNOWN = range(4)
_EXPECTED_WHEN_STOPPED = (Kind.LOW, Kind.DEVIATION)


class Limit(NamedTuple):
    """`value` is in `measure`, or for a rate in `measure` a minute."""

    value: Decimal
    measure: str
    deadband: Decimal = Decimal(0)
    on_delay: int = 0
    off_delay: int = 0

    def in_measure(self, measure: str, kind: str) -> "Limit":
        """So that a limit stays the same temperature when a channel is switched between °C and °F."""
        if {self.measure, measure} != {"°C", "°F"}:
            return self
        zero, degree = 32 if kind in (Kind.HIGH, Kind.LOW) else 0, Decimal("1.8")
        if measure == "°F":
            return self._replace(value=self.value * degree + zero, deadband=self.deadband * degree, measure=measure)
        value, deadband = (round(amount / degree, 4) for amount in (self.value - zero, self.deadband))
        return self._replace(value=value, deadband=deadband, measure=measure)


class LimitEvaluator:
    """For frames of one shape. Its arrays have a line for each kind of limit and a column for each channel."""

    def __init__(self, unit: int, limits: Mapping[AlarmKey, Limit], shape: Shape) -> None:
        self.shape = shape
        self._unit = unit
        self._limits: dict[AlarmKey, Limit] = {}
        self._trip, self._reset = np.full((2, len(LIMITS), len(shape.columns)), np.inf)
        for alarm_key, stated in limits.items():
            if (position := shape.positions.get(alarm_key.channel or 0)) is not None:
                column, line = shape.columns[position], LIMITS.index(Kind(alarm_key.kind))
                limit = self._limits[alarm_key] = stated.in_measure(column.measure, alarm_key.kind)
                trip = -limit.value if alarm_key.kind == Kind.LOW else limit.value
                self._trip[line, position] = trip.scaleb(column.decimals)
                self._reset[line, position] = (trip - limit.deadband).scaleb(column.decimals)
        self._set = np.isfinite(self._trip)
        self._earlier: deque[tuple[float, NDArray[np.float64]]] = deque()
        self._amounts = self._trip
        self.zones = np.zeros(self._trip.shape, np.int8)

    def measure(self, frame: Frame, now: float) -> None:
        """Renews `zones`, which stay the same for as long as no limit is crossed."""
        quality = frame.counts[Row.QUALITY]
        pv = np.where(quality <= Quality.UNDER_RANGE.value, frame.counts[Row.PV], np.nan)
        self._amounts = amounts = np.array([pv, -pv, abs(pv - frame.counts[Row.SV]), self._rates(pv, now)])
        zones = (amounts > self._trip).astype(np.int8) + (amounts > self._reset)
        zones[np.isnan(amounts) & self._set & (quality != Quality.UNUSED.value)] = _UNKNOWN
        self.zones = zones

    def active_conditions(self, frame: Frame, standing: Collection[AlarmKey]) -> ActiveConditions:
        for line, position in np.argwhere((self.zones == _BEYOND) | (self.zones == _IN_DEADBAND)).tolist():
            alarm_key = AlarmKey(self._unit, LIMITS[line], self.shape.channels[position])
            if self.zones[line, position] == _BEYOND or alarm_key in standing:
                stopped = not is_controlling(int(frame.counts[Row.STATUS, position]))
                condition = (
                    Condition.SUPPRESSED if stopped and alarm_key.kind in _EXPECTED_WHEN_STOPPED else Condition.ON
                )
                yield (
                    alarm_key,
                    ActiveCondition(condition, self._words(frame, alarm_key, self._amounts[line, position])),
                )

    def cannot_evaluate(self, alarm_key: AlarmKey) -> bool:
        position = self.shape.positions[alarm_key.channel or 0]
        return bool(self.zones[LIMITS.index(Kind(alarm_key.kind)), position] == _UNKNOWN)

    def _rates(self, pv: NDArray[np.float64], now: float) -> NDArray[np.float64]:
        earlier = self._earlier
        earlier.append((now, pv))
        while len(earlier) > 1 and now - earlier[1][0] >= RATE_SECONDS:
            earlier.popleft()
        then, old = earlier[0]
        return abs(pv - old) * (60 / (now - then) if now - then >= RATE_SECONDS else np.nan)

    def _words(self, frame: Frame, alarm_key: AlarmKey, amount: float) -> AlarmText:
        channel, limit = alarm_key.channel or 0, f"{self._limits[alarm_key].value.normalize():f}"
        if alarm_key.kind == Kind.RATE:
            column = self.shape.columns[self.shape.positions[channel]]
            return AlarmText("", f"{amount / 10**column.decimals:.{column.decimals}f} {column.measure}/min", limit)
        if alarm_key.kind == Kind.DEVIATION:
            limit = f"{frame.value(Row.SV, channel)} ± {limit}"
        return AlarmText("", shown(frame, Row.PV, channel), limit)
