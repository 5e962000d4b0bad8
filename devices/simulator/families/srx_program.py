"""One channel's way through its stored patterns."""

from dataclasses import dataclass, replace

from devices.catalog.points import Point

_ENDLESS = 1000
_MOST_SEGMENTS_AT_ONCE = 64


@dataclass
class Program:
    """One channel's running program. `running` is the point that names its pattern."""

    running: Point
    segment: int = 1
    runs: int = 0
    elapsed: float = 0
    start: float = 0
    sv: float = 0
    ended: bool = False
    waiting: bool = False

    @property
    def time_left(self) -> float:
        """The time left in the segment, in the unit of the segment times."""
        return max(0, self._stored("segment_time") - self.elapsed)

    @property
    def time_signals(self) -> int:
        """A bit for each output that one of the pattern's time signals has on now."""
        outputs = 0
        for signal in range(1, 17) if not self.ended else ():
            if output := int(self._stored("signal_output", signal)):
                on, off = (
                    (self._stored(f"signal_{end}_segment", signal), self._stored(f"signal_{end}_time", signal))
                    for end in ("on", "off")
                )
                outputs |= (on <= (self.segment, self.elapsed) < off) << output - 1
        return outputs

    def advance(self, seconds: float, pv: float) -> int | None:
        """Runs the program on. Returns the pattern to go on with, if this one has ended and links to another."""
        self.elapsed += seconds / (60 if self.running.setting("time_unit") == 3 else 1)
        for _ in range(_MOST_SEGMENTS_AT_ONCE):
            level, time, zone = (self._stored(key) for key in ("segment_level", "segment_time", "wait_zone"))
            if self.ended or self.elapsed < time:
                self.sv = level if self.ended else self.start + (level - self.start) * self.elapsed / time
                break
            self.sv = level
            self.waiting = 0 < zone < abs(pv - level)
            if self.waiting:
                self.elapsed = time
                break
            if linked := self.step(carry=self.elapsed - time):
                return linked
        return None

    def step(self, carry: float = 0) -> int | None:
        self.start = self._stored("segment_level")
        self.elapsed = carry
        if self.segment < self._stored("end_segment"):
            self.segment += 1
            return None
        self.runs += 1
        repeats = self._stored("pattern_repeats")
        linked = int(self._stored("link_pattern"))
        again = repeats == _ENDLESS or self.runs < repeats
        self.ended = not again and not linked
        if not self.ended:
            self.segment, self.runs = 1, self.runs if again else 0
        return None if again else linked or None

    def _stored(self, key: str, index: int | None = None) -> float:
        point = self.running.beside(key)
        pattern = int(self.running.value)
        bank = (pattern - 1) * 16 + (index or self.segment) if "segment" in point.item.indexes else pattern
        return float(replace(point, bank=bank).value)
