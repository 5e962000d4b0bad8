"""The selector that says which stored area or program a device's window shows."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from devices.links.turns import Turns


class Selector:
    """A unit has one for all its clients, so any of them may move it at any time."""

    def __init__(self) -> None:
        # How often it has been found somewhere else than Ondo left it.
        self.moves_by_others = 0
        # True from the read before a write until that write. One look then serves both, so that they are close.
        self.held_for_a_write = False
        self._turns = Turns()
        self._left_at: dict[int, int] = {}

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

    def note_seen(self, positions: Mapping[int, int]) -> None:
        if any(self._left_at.get(register, position) != position for register, position in positions.items()):
            self.moves_by_others += 1
        self.note_moved(positions)

    def note_moved(self, positions: Mapping[int, int]) -> None:
        self._left_at.update(positions)
