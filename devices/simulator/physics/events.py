"""A controller's event: a comparison with a gap, a delay, a hold and an interlock."""

from dataclasses import dataclass

from devices.catalog.events import EventInput, Side


@dataclass(frozen=True)
class EventSetup:
    watch: EventInput
    side: Side
    limit: float
    gap: float = 0
    delay: float = 0
    # Stay off after a start until the value has been normal once.
    hold: bool = False
    interlock: bool = False
    # Hold again whenever SV has been changed.
    rehold: bool = False


@dataclass
class Event:
    on: bool = False
    _tripped: bool = False
    _tripped_for: float = 0
    _was_normal: bool = False

    def step(self, seconds: float, setup: EventSetup, value: float) -> None:
        limit = setup.limit
        if setup.side in (Side.OUTSIDE, Side.INSIDE):
            value = abs(value)
            limit = abs(limit)
        excess = value - limit if setup.side in (Side.HIGH, Side.OUTSIDE) else limit - value
        self._tripped = excess >= (-setup.gap if self._tripped else 0)
        self._tripped_for = self._tripped_for + seconds if self._tripped else 0
        self._was_normal |= not self._tripped
        due = self._tripped and self._tripped_for >= setup.delay and (self._was_normal or not setup.hold)
        self.on = due or (self.on and setup.interlock)

    def release(self) -> None:
        self.on &= self._tripped
