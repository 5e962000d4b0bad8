"""The selector that says which stored area or program a device's window shows."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import TypeAlias

from devices.clock import Clock
from devices.errors import BadReply, NoReply
from devices.links.turns import Turns

# By register.
Positions: TypeAlias = Mapping[int, int]

_MOST_LOOKS = 3
# A timer can fire this much early.
_TIMER_SLACK = 0.02


class Selector:
    """A unit has one for all its clients, so any of them may move it at any time.

    It is a setting like any other: its reply, its new position and the window may each be `settle_seconds` late.
    """

    def __init__(self, clock: Clock, settle_seconds: float) -> None:
        self.settle_seconds = settle_seconds
        # How often it has been found somewhere else than Ondo left it.
        self.moves_by_others = 0
        # True from the read before a write until that write. One look then serves both, so that they are close.
        self.held_for_a_write = False
        self._clock = clock
        self._turns = Turns()
        self._left_at: dict[int, int] = {}
        self._settled_at: dict[int, float] = {}

    @asynccontextmanager
    async def held(self, *, for_a_write: bool = False) -> AsyncIterator[None]:
        """Keeps Ondo's other tasks from moving it."""
        async with self._turns:
            self.held_for_a_write = for_a_write
            try:
                yield
            finally:
                self.held_for_a_write = False

    def position(self, register: int) -> int:
        return self._left_at[register]

    async def bring_to(
        self,
        choose: Callable[[Positions], Positions],
        look: Callable[[], Awaitable[Positions]],
        move: Callable[[Positions], Awaitable[None]],
    ) -> bool:
        """Moves it to where `choose` wants it, given where it is, and waits until the window has surely followed.

        It is False if the selector does not stay there.
        """
        for looks_left in reversed(range(_MOST_LOOKS)):
            seen = await look()
            self.note_seen(seen)
            elsewhere = {register: wanted for register, wanted in choose(seen).items() if seen[register] != wanted}
            if elsewhere and looks_left:
                self._note_moved(elsewhere)
                with suppress(NoReply, BadReply):  # the next look tells
                    await move(elsewhere)
                self._note_moved(elsewhere)
            left = max(map(self._settled_at.__getitem__, seen), default=0) - self._clock.monotonic()
            if not elsewhere and left <= 0:
                return True
            if left > 0:
                await self._clock.sleep(left + _TIMER_SLACK)
        return False

    def note_seen(self, positions: Positions) -> None:
        """Nobody knows how long it has been at a position where Ondo did not leave it."""
        new = {register: at for register, at in positions.items() if self._left_at.get(register) != at}
        if new.keys() & self._left_at.keys():
            self.moves_by_others += 1
        self._note_moved(new)

    def _note_moved(self, positions: Positions) -> None:
        self._left_at.update(positions)
        self._settled_at.update(dict.fromkeys(positions, self._clock.monotonic() + self.settle_seconds))
