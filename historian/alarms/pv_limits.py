"""Ondo's own limits on PV, evaluated for all of a unit's channels at once."""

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
    """One limit on a channel's PV.

    `value` is in `measure`, or for a rate in `measure` a minute.
    """

    value: Decimal
    measure: str
    deadband: Decimal = Decimal(0)
    on_delay: int = 0
    off_delay: int = 0

    def in_measure(self, measure: str, kind: str) -> "Limit":
        """Converts the limit, so that it stays the same temperature when a channel changes between °C and °F."""
        if {self.measure, measure} != {"°C", "°F"}:
            return self
        zero = 32 if kind in (Kind.HIGH, Kind.LOW) else 0
        degree = Decimal("1.8")
        if measure == "°F":
            return self._replace(value=self.value * degree + zero, deadband=self.deadband * degree, measure=measure)
        value, deadband = (round(amount / degree, 4) for amount in (self.value - zero, self.deadband))
        return self._replace(value=value, deadband=deadband, measure=measure)


class LimitEvaluator:
    """Compares frames of one shape with a unit's limits.

    Its arrays have a line for each kind of limit and a column for each channel. `levels` says of each limit whether PV
    is clear of it, in its deadband, beyond it or unknown.
    """

    def __init__(self, unit: int, limits: Mapping[AlarmKey, Limit], shape: Shape) -> None:
        self.shape = shape
        self._unit = unit
        self._limits: dict[AlarmKey, Limit] = {}
        self._trip, self._reset = np.full((2, len(LIMITS), len(shape.columns)), np.inf)
        for alarm_key, stated in limits.items():
            if (position := shape.positions.get(alarm_key.channel or 0)) is not None:
                column = shape.columns[position]
                line = LIMITS.index(Kind(alarm_key.kind))
                limit = self._limits[alarm_key] = stated.in_measure(column.measure, alarm_key.kind)
                trip = -limit.value if alarm_key.kind == Kind.LOW else limit.value
                self._trip[line, position] = trip.scaleb(column.decimals)
                self._reset[line, position] = (trip - limit.deadband).scaleb(column.decimals)
        self._has_limit = np.isfinite(self._trip)
        self._earlier: deque[tuple[float, NDArray[np.float64]]] = deque()
        self._amounts = self._trip
        self.levels = np.zeros(self._trip.shape, np.int8)

    def compare(self, frame: Frame, now: float) -> None:
        """Updates `levels` from a frame. They stay the same for as long as no limit is crossed."""
        quality = frame.counts[Row.QUALITY]
        pv = np.where(quality <= Quality.UNDER_RANGE.value, frame.counts[Row.PV], np.nan)
        self._amounts = amounts = np.array([pv, -pv, abs(pv - frame.counts[Row.SV]), self._rates(pv, now)])
        levels = (amounts > self._trip).astype(np.int8) + (amounts > self._reset)
        levels[np.isnan(amounts) & self._has_limit & (quality != Quality.UNUSED.value)] = _UNKNOWN
        self.levels = levels

    def active_conditions(self, frame: Frame, active: Collection[AlarmKey]) -> ActiveConditions:
        """Yields the limits that are exceeded, and those of `active` that are still in their deadband."""
        for line, position in np.argwhere((self.levels == _BEYOND) | (self.levels == _IN_DEADBAND)).tolist():
            alarm_key = AlarmKey(self._unit, LIMITS[line], self.shape.channels[position])
            if self.levels[line, position] == _BEYOND or alarm_key in active:
                stopped = not is_controlling(int(frame.counts[Row.STATUS, position]))
                condition = (
                    Condition.SUPPRESSED if stopped and alarm_key.kind in _EXPECTED_WHEN_STOPPED else Condition.ON
                )
                yield (
                    alarm_key,
                    ActiveCondition(condition, self._text(frame, alarm_key, self._amounts[line, position])),
                )

    def cannot_evaluate(self, alarm_key: AlarmKey) -> bool:
        position = self.shape.positions[alarm_key.channel or 0]
        return bool(self.levels[LIMITS.index(Kind(alarm_key.kind)), position] == _UNKNOWN)

    def _rates(self, pv: NDArray[np.float64], now: float) -> NDArray[np.float64]:
        earlier = self._earlier
        earlier.append((now, pv))
        while len(earlier) > 1 and now - earlier[1][0] >= RATE_SECONDS:
            earlier.popleft()
        then, old = earlier[0]
        return abs(pv - old) * (60 / (now - then) if now - then >= RATE_SECONDS else np.nan)

    def _text(self, frame: Frame, alarm_key: AlarmKey, amount: float) -> AlarmText:
        channel = alarm_key.channel or 0
        limit = f"{self._limits[alarm_key].value.normalize():f}"
        if alarm_key.kind == Kind.RATE:
            column = self.shape.columns[self.shape.positions[channel]]
            return AlarmText("", f"{amount / 10**column.decimals:.{column.decimals}f} {column.measure}/min", limit)
        if alarm_key.kind == Kind.DEVIATION:
            limit = f"{frame.value(Row.SV, channel)} ± {limit}"
        return AlarmText("", shown(frame, Row.PV, channel), limit)
