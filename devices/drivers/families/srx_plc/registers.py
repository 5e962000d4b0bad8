"""One unit's registers in the PLC, and whether the SRX is still filling them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from weakref import WeakKeyDictionary

from devices.catalog.families.srx.plc import HEADER_WORDS, IDLE, SETTINGS, PlcBlock, PlcHeader
from devices.clock import Clock
from devices.drivers.access.retries import Retries
from devices.errors import NoReply, StartingUp, WrongModel
from devices.links.link import Guard, OpenLink, unguarded
from devices.messages import Message
from devices.protocols import melsec

# Values stand for the present this long after the flag was seen to move.
_CURRENT_SECONDS = 1
# A change between two looks that are further apart may be as old as the first.
_LONGEST_BLINK = 2.5
# Uneven, so that looks cannot keep step with the flag and always find it the same.
_PAUSES = (0.05, 0.11, 0.07, 0.17, 0.13)
_FACTS = slice(PlcHeader.BLOCK_CHANNELS, PlcHeader.CHANNELS + 1)
_MOST_CHANNELS = 60
# Up to four units share one line to the PLC, so that one's transfer may hold up the others' monitors too.
_TRANSFER_SEEN_AT: WeakKeyDictionary[OpenLink, float] = WeakKeyDictionary()


@dataclass(frozen=True)
class PlcReading:
    """The header and the monitors, from one request."""

    time: float
    words: Sequence[int]

    def __getitem__(self, offset: int) -> int:
        return self.words[offset]

    @property
    def settings_at_rest(self) -> bool:
        return not self[PlcHeader.COMMAND] and self[PlcHeader.STATE] == IDLE

    @property
    def at_rest(self) -> bool:
        return (
            self.settings_at_rest and not self[PlcHeader.SPECIFIED_COMMAND] and self[PlcHeader.SPECIFIED_STATE] <= IDLE
        )

    @property
    def is_transferring(self) -> bool:
        return max(self[PlcHeader.STATE], self[PlcHeader.SPECIFIED_STATE]) > IDLE


class Registers:
    def __init__(self, link: OpenLink, stated: PlcBlock, clock: Clock, *, frozen: float, transfer: float) -> None:
        self.stated = stated
        # Its channels are those that the SRX says it makes room for.
        self.block = stated
        self.last: PlcReading | None = None
        # The settings that the PLC held when they were last looked at. They are as old as the last transfer.
        self.held: Sequence[int] = ()
        self.transfer_seconds = transfer
        self.clock = clock
        self.retries = Retries(link, 0)
        self._link = link
        self._area = melsec.Area[stated.device]
        self.frozen_seconds = frozen
        self._facts: Sequence[int] = ()
        self._pauses = cycle(_PAUSES)
        self._moved_at = self._busy_at = -math.inf
        self._watched_since = 0.0

    async def read(self, offset: int, count: int) -> Sequence[int]:
        first = self.block.start + offset
        return await self.retries.read(lambda: self._link.exchange(melsec.read(self._area, first, count)))

    async def write(self, offset: int, words: Sequence[int], guard: Guard = unguarded) -> None:
        await self._link.exchange(melsec.write(self._area, self.block.start + offset, words), guard=guard)

    async def read_settings(self) -> Sequence[int]:
        return await self.read(self.block.offset(SETTINGS[0]), len(SETTINGS) * self.block.channels)

    async def held_settings(self) -> Sequence[int]:
        """The settings that the PLC holds. During a transfer they are undefined, and those from before it stand."""
        if self.last and self.last.settings_at_rest:
            words = await self.read_settings()
            if words != self.held and (await self.look()).settings_at_rest:
                self.held = words
        return self.held

    async def find(self) -> None:
        """Checks that an SRX is at work here, and takes the size of the block from it."""
        header = await self.read(0, HEADER_WORDS)
        room, modules, channels = facts = header[_FACTS]
        if not (0 < room <= _MOST_CHANNELS and 0 < channels == 2 * modules <= _MOST_CHANNELS):
            raise WrongModel(
                Message(
                    "The PLC at {endpoint} answers, but no SRX has put its header at {first}. Check device and start "
                    "against the SRX's PLC environment, and its cable to the PLC.",
                    endpoint=self._link.endpoint,
                    first=self._first,
                )
            )
        self.block = replace(self.stated, channels=room)
        self._facts = facts
        self.last = None
        self._moved_at = self._busy_at = -math.inf
        self.held = ()
        await self.current()
        await self.held_settings()

    async def look(self) -> PlcReading:
        look = PlcReading(self.clock.monotonic(), await self.read(0, self.block.offset(SETTINGS[0])))
        if look.words[_FACTS] != self._facts:
            raise StartingUp(
                Message("The header at {first} has changed. The SRX or the PLC may have restarted.", first=self._first)
            )
        before = self.last
        self.last = look
        if before is None or look.time - before.time > _LONGEST_BLINK:
            self._watched_since = look.time
        # Whether the flag goes on during a fixed transfer is not stated. The monitors do not.
        elif look[PlcHeader.FLAG] != before[PlcHeader.FLAG] and IDLE in (
            look[PlcHeader.STATE],
            before[PlcHeader.STATE],
        ):
            self._moved_at = self._watched_since = look.time
        if not look.at_rest:
            self._busy_at = look.time
        if look.is_transferring:
            _TRANSFER_SEEN_AT[self._link] = look.time
        return look

    async def current(self, since: float | None = None) -> PlcReading:
        """Monitors that the SRX has only just written, or has written `since`. It waits out a transfer."""
        while True:
            look = await self.look()
            if self._moved_at > (look.time - _CURRENT_SECONDS if since is None else since):
                return look
            self._check_not_frozen(look)
            await self.pause()

    async def pause(self) -> None:
        await self.clock.sleep(next(self._pauses))

    def _check_not_frozen(self, look: PlcReading) -> None:
        busy_at = max(self._busy_at, _TRANSFER_SEEN_AT.get(self._link, -math.inf))
        excused_until = min(busy_at, self._watched_since + self.transfer_seconds)
        if look.time > max(self._watched_since, excused_until) + self.frozen_seconds:
            raise NoReply(
                Message(
                    "The PLC answers, but the communication flag at {start} stands still, so its values are stale. "
                    "Check the SRX's power and its cable to the PLC.",
                    start=self.block.label(self.block.start + PlcHeader.FLAG),
                )
            )

    @property
    def _first(self) -> str:
        return self.block.label(self.block.start)
