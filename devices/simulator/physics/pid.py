import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tuning:
    """A loop's PID settings.

    `band` is in input units, and 0 means ON/OFF action. An `integral` time of 0 means none.
    """

    band: float
    integral: float
    derivative: float
    low: float = -5
    high: float = 105
    reset: float = 0
    gap: float = 1
    # Direct action raises the output as PV rises, as for cooling.
    direct: bool = False


@dataclass
class Pid:
    output: float = 0
    _sum: float = 0
    _slope: float = 0
    _last_pv: float | None = None

    def follow(self, output: float, pv: float) -> None:
        """Tracks an output set by something else, so that taking over causes no bump."""
        self.output = self._sum = output
        self._slope = 0
        self._last_pv = pv

    def step(self, seconds: float, tuning: Tuning, sv: float, pv: float) -> float:
        sign = -1 if tuning.direct else 1
        error = sign * (sv - pv)
        slope = 0 if self._last_pv is None else sign * (pv - self._last_pv) / seconds
        self._last_pv = pv
        self._slope += (slope - self._slope) * seconds / (seconds + tuning.derivative / 2)
        if not tuning.band:
            if abs(error) > tuning.gap:
                self.output = tuning.high if error > 0 else tuning.low
            return self.output
        gain = 100 / tuning.band
        wanted = gain * (error - tuning.derivative * self._slope)
        if not tuning.integral:
            self._sum = 50 + tuning.reset
        elif tuning.low < wanted + self._sum < tuning.high or (error > 0) == (wanted + self._sum <= tuning.low):
            self._sum += gain * error * seconds / tuning.integral
        self.output = min(tuning.high, max(tuning.low, wanted + self._sum))
        return self.output


@dataclass
class Autotuner:
    """The relay method: switch the output about SV, and derive PID values from the swing that results."""

    _time: float = 0
    _heating: bool = True
    _switched_off: list[float] = field(default_factory=list)
    _lowest: float = math.inf
    _highest: float = -math.inf

    def step(self, seconds: float, tuning: Tuning, sv: float, pv: float, noise: float) -> float:
        self._time += seconds
        error = pv - sv if tuning.direct else sv - pv
        if abs(error) > noise and self._heating != (error > 0):
            self._heating = error > 0
            if not self._heating:
                self._switched_off.append(self._time)
        if len(self._switched_off) >= 2:
            self._lowest, self._highest = min(self._lowest, pv), max(self._highest, pv)
        return tuning.high if self._heating else tuning.low

    def result(self) -> tuple[float, float, float] | None:
        """Band, integral time and derivative time, once the second whole cycle is over."""
        if len(self._switched_off) < 3:
            return None
        period = self._switched_off[2] - self._switched_off[1]
        ultimate_gain = 4 * 50 / (math.pi * (self._highest - self._lowest) / 2)
        return 100 / (0.4 * ultimate_gain), 2 * period, period / 8
