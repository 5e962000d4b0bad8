import math
from collections import deque
from dataclasses import dataclass, field
from random import Random

from devices.simulator.physics.sensor import Sensor

_SECONDS_BETWEEN_STICKS = 1800


@dataclass(eq=False)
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
    # For how many seconds the relay stays closed when it sticks, as it then does now and again.
    relay_sticks_for: float = 0
    # The share of its first power and current that the heater still has.
    heater_strength: float = 1
    sensor: Sensor = field(default_factory=Sensor)
    # The zone whose sensor is wired to this one's input.
    swapped_with: "Zone | None" = field(default=None, repr=False)
    # Heat flows to and from these. `coupling` is that flow for each degree, as a share of the flow to the ambient.
    neighbours: "list[Zone]" = field(default_factory=list, repr=False)
    coupling: float = 0
    random: Random = field(default_factory=lambda: Random(0))
    _load: float = 0
    _time: float = 0
    _stuck_until: float = 0
    _arrived: float = 0
    _under_way: deque[tuple[float, float]] = field(default_factory=deque)

    def step(self, seconds: float, heat: float, cool: float) -> None:
        if self.relay_sticks_for and heat > 0 and self.random.random() < seconds / _SECONDS_BETWEEN_STICKS:
            self._stuck_until = self._time + self.relay_sticks_for
        push = self.gain * self.heater_strength * self._power(heat) - self.cooling * _share(cool)
        self._under_way.append((self._time + self.dead_time, push))
        self._time += seconds
        while self._under_way and self._under_way[0][0] <= self._time:
            self._arrived = self._under_way.popleft()[1]
        kept = math.exp(-seconds / 60)
        self._load = self._load * kept + self.random.gauss(0, self.drift * math.sqrt(1 - kept * kept))
        target = self.ambient + self._arrived * (1 + self._load / self.gain)
        for neighbour in self.neighbours:
            target += self.coupling * (neighbour.temperature - self.temperature)
        self.temperature += (target - self.temperature) * -math.expm1(-seconds / self.time_constant)
        self.sensor.step(seconds, self.temperature - self.ambient, self.random)

    def measure(self) -> float:
        zone = self.swapped_with or self
        return zone.sensor.measure(zone.ambient, zone.temperature - zone.ambient, zone.noise, self.random)

    def mend(self) -> None:
        self.burnout = self.heater_broken = self.relay_welded = False
        self.relay_sticks_for, self._stuck_until, self.heater_strength, self.swapped_with = 0, 0, 1, None
        self.sensor.mend()

    def current(self, heat: float) -> float:
        """The heater's current. A CT reports the current while the output is on, whatever share of the time that is."""
        return self.heater_amperes * self.heater_strength if self._power(heat) else 0

    def settle(self, temperature: float) -> float:
        """Puts the zone at rest at `temperature`, and returns the output that keeps it there."""
        self.temperature = temperature
        self._under_way.clear()
        self._arrived = temperature - self.ambient
        return 100 * self._arrived / self.gain

    def _power(self, heat: float) -> float:
        is_closed = self.relay_welded or self._time < self._stuck_until
        return 0 if self.heater_broken else 1 if is_closed else _share(heat)


def _share(percent: float) -> float:
    return min(1, max(0, percent / 100))
