"""One loop over some hours, as evenly spaced samples."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from devices.messages import Message
from historian.diagnosis.arrays import Mask, Values, stretches_of

MINUTE = 60
# An output that is this near its limit, in percent, is at it.
_NEAR_A_LIMIT = 0.5


@dataclass(frozen=True, eq=False)
class LoopRecord:
    """Times are in seconds, and an unknown value is NaN. The analysis takes the output to heat."""

    start: float
    step: float
    pv: Values
    sv: Values
    # Cooling counts below zero.
    mv: Values
    # In RUN, and under PID or ON/OFF control.
    automatic: Mask
    # In RUN, with an output that a person has set.
    manual: Mask
    current: Values | None = None
    output_limits: tuple[float, float] = (0, 100)
    measure: str = ""
    # The least change that PV can show.
    resolution: float = 0.1
    # A swing no larger than this is ordinary ripple.
    tolerance: float = 0.5

    def __len__(self) -> int:
        return len(self.pv)

    def part(self, during: slice) -> "LoopRecord":
        lines: dict[str, Any] = {
            name: line[during] for name in self.__match_args__ if isinstance(line := getattr(self, name), np.ndarray)
        }
        return replace(self, start=self.time_at(during.start), **lines)

    @property
    def degree(self) -> float:
        """One kelvin in PV's own measure. Every threshold is a multiple of it."""
        return 1.8 if self.measure == "°F" else 1

    def celsius(self, temperature: float) -> float:
        """A temperature in °C, in PV's own measure."""
        return temperature * 1.8 + 32 if self.measure == "°F" else temperature

    def samples_in(self, seconds: float) -> int:
        return max(2, round(seconds / self.step))

    def time_at(self, index: int) -> float:
        return self.start + index * self.step

    def in_words(self, amount: float) -> str:
        rounded = round(amount, 1) if abs(amount) >= 1 else float(f"{amount:.2g}")
        return f"{rounded:g} {self.measure}".rstrip()

    @cached_property
    def deviation(self) -> Values:
        return self.pv - self.sv

    @cached_property
    def changes(self) -> Values:
        """From each PV to the next."""
        return self.pv[1:] - self.pv[:-1]

    @cached_property
    def steady(self) -> list[slice]:
        """The stretches of automatic control at one SV, with no value missing."""
        known = self.automatic & ~np.isnan(self.deviation)
        known[1:] &= self.sv[1:] == self.sv[:-1]
        return stretches_of(known, at_least=12)

    @cached_property
    def at_most(self) -> Mask:
        return self.mv >= self.output_limits[1] - _NEAR_A_LIMIT

    @cached_property
    def at_least(self) -> Mask:
        return self.mv <= self.output_limits[0] + _NEAR_A_LIMIT

    @cached_property
    def held(self) -> slice | None:
        """The end of the last steady stretch, up to an hour of it, if the loop held its SV for half an hour or more."""
        least = self.samples_in(30 * MINUTE)
        for stretch in self.steady[::-1]:
            for count in (2 * least, least):
                end = slice(stretch.stop - count, stretch.stop)
                if end.start >= stretch.start and self.holds_sv(end):
                    return end
        return None

    def holds_sv(self, stretch: slice) -> bool:
        deviation = self.deviation[stretch]
        is_near = abs(deviation.sum()) <= len(deviation) * self.degree and abs(deviation).max() <= 5 * self.degree
        return bool(is_near)


def duration_in_words(seconds: float) -> Message:
    if seconds < 3 * MINUTE:
        return Message("{number} s", number=f"{seconds:.3g}")
    if seconds < 180 * MINUTE:
        return Message("{number} min", number=f"{seconds / MINUTE:.0f}")
    return Message("{number} h", number=f"{seconds / MINUTE / 60:.1f}")
