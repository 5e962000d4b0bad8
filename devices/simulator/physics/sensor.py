"""A zone's thermocouple, and the ways in which it goes wrong while it still gives a number."""

import math
from dataclasses import dataclass
from random import Random

_SECONDS_BETWEEN_JUMPS = 400


@dataclass
class Sensor:
    # Its own time constant.
    lag: float = 0
    # The share of the zone's rise above ambient that reaches it. Out of its well, that is less than 1.
    contact: float = 1
    # The standard deviation of what its cable picks up.
    interference: float = 0
    # The size of the jumps that a loose terminal makes.
    jump: float = 0
    is_reversed: bool = False
    is_frozen: bool = False
    _rise: float | None = None
    _is_jumping: bool = False
    _shown: float | None = None

    def step(self, seconds: float, rise: float, random: Random) -> None:
        lag = self.lag if self.contact == 1 else self.lag + 15
        kept = math.exp(-seconds / lag) if lag and self._rise is not None else 0
        self._rise = (self._rise or 0) * kept + rise * self.contact * (1 - kept)
        if self.jump and random.random() < seconds / (10 if self._is_jumping else _SECONDS_BETWEEN_JUMPS):
            self._is_jumping = not self._is_jumping

    def measure(self, ambient: float, rise: float, noise: float, random: Random) -> float:
        if not self.is_frozen or self._shown is None:
            felt = rise if self._rise is None or (not self.lag and self.contact == 1) else self._rise
            jump = self.jump if self._is_jumping else 0
            scatter = random.gauss(0, math.hypot(noise, self.interference))
            self._shown = ambient + (-felt if self.is_reversed else felt) + jump + scatter
        return self._shown

    def mend(self) -> None:
        self.contact, self.interference, self.jump = 1, 0, 0
        self.is_reversed = self.is_frozen = False
