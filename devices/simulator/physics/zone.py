import math
from collections import deque
from dataclasses import dataclass, field
from random import Random


@dataclass
class Zone:
    """A first-order plant with dead time, in °C. Full heat settles `gain` degrees above `ambient`."""

    gain: float = 420
    cooling: float = 150
    time_constant: float = 240
    dead_time: float = 4
    ambient: float = 24
    heater_amperes: float = 12
    # The standard deviation of the sensor's noise, and of the slow swing in load.
    noise: float = 0.04
    drift: float = 6
    temperature: float = 24
    burnout: bool = False
    heater_broken: bool = False
    relay_welded: bool = False
    random: Random = field(default_factory=lambda: Random(0))
    _load: float = 0
    _time: float = 0
    _arrived: float = 0
    _under_way: deque[tuple[float, float]] = field(default_factory=deque)

    def step(self, seconds: float, heat: float, cool: float) -> None:
        push = self.gain * self._power(heat) - self.cooling * _share(cool)
        self._under_way.append((self._time + self.dead_time, push))
        self._time += seconds
        while self._under_way and self._under_way[0][0] <= self._time:
            self._arrived = self._under_way.popleft()[1]
        kept = math.exp(-seconds / 60)
        self._load = self._load * kept + self.random.gauss(0, self.drift * math.sqrt(1 - kept * kept))
        target = self.ambient + self._arrived * (1 + self._load / self.gain)
        self.temperature += (target - self.temperature) * -math.expm1(-seconds / self.time_constant)

    def measure(self) -> float:
        return self.temperature + self.random.gauss(0, self.noise)

    def current(self, heat: float) -> float:
        """The heater's current. A CT reports the current while the output is on, whatever share of the time that is."""
        return self.heater_amperes if self._power(heat) else 0

    def settle(self, temperature: float) -> float:
        """Puts the zone at rest at `temperature`, and returns the output that keeps it there."""
        self.temperature = temperature
        self._under_way.clear()
        self._arrived = temperature - self.ambient
        return 100 * self._arrived / self.gain

    def _power(self, heat: float) -> float:
        return 0 if self.heater_broken else 1 if self.relay_welded else _share(heat)


def _share(percent: float) -> float:
    return min(1, max(0, percent / 100))
