"""Each item by its shortest way: the monitors, a copy of the settings, or a specified transfer."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from devices.catalog.families.srx import CATALOG
from devices.catalog.families.srx.plc import (
    ALL_MONITORS,
    MONITORS,
    SETTINGS,
    TRANSFER_WORDS,
    PlcHeader,
    channel_of,
    is_updated,
)
from devices.catalog.items import Item
from devices.catalog.points import Held
from devices.drivers.access.base import Numbers, Values
from devices.drivers.access.modbus import is_unsigned, spans
from devices.drivers.access.selector import Positions, Selector
from devices.drivers.families.srx_access import SrxModbusAccess
from devices.drivers.families.srx_plc.handshake import Handshake
from devices.drivers.families.srx_plc.options import Writes
from devices.drivers.families.srx_plc.registers import PlcReading, Registers
from devices.errors import NoReply, NotSent, Refused
from devices.links.link import Guard, OpenLink, unguarded
from devices.messages import Message
from devices.protocols.modbus import from_word

_IN_HEADER = {"module_count": PlcHeader.MODULES, "channel_count": PlcHeader.CHANNELS}
# Items that are bits of a monitor: its key, their shift and their mask.
_BITS = {
    "event_state": ("tio_state", 0, 0x1F),
    **{key: ("tio_state", bit, 1) for bit, key in enumerate(("burnout", "ev1_state", "ev2_state"))},
    "lba_state": ("tio_state", 4, 1),
    **{key: ("program_state", bit, 1) for bit, key in enumerate(("end_state", "pattern_end_state", "wait_state"))},
}
# One copy serves all the reads of a check or a bulk read, as long as they come this soon.
_READ_SECONDS = 5
# A copy of this age is fresher than the next one would be by the time that it had been read.
_FRESH_SECONDS = 1
_WINDOW = CATALOG["program_window"].register


@dataclass
class Copy:
    """The settings as our own command 2 copied them. What the PLC holds otherwise is of unknown age."""

    time: float
    words: Sequence[int]


class PlcAccess(SrxModbusAccess):
    """Reaches items through the PLC's registers.

    A specified transfer carries Modbus registers, so all that the host port knows of those holds here too. Every
    write goes that way. Command 1 would also apply a copy of all the other settings, which is seconds old.
    """

    most_written = TRANSFER_WORDS

    def __init__(self, link: OpenLink, registers: Registers, handshake: Handshake) -> None:
        super().__init__(link, slave=0, spans_items=False, selector=Selector(registers.clock, 0))
        self.retries = registers.retries
        self.registers = registers
        self.handshake = handshake
        self.monitors = ALL_MONITORS
        self.copy: Copy | None = None
        self._clock = registers.clock
        self._written_at = -math.inf

    def is_streamed(self, item: Item) -> bool:
        """True if it can be read with no write to the PLC."""
        key = _BITS[item.key][0] if item.key in _BITS else item.key
        return key in _IN_HEADER or (key in MONITORS and is_updated(key, self.monitors))

    def check_reachable(self, item: Item) -> None:
        super().check_reachable(item)
        if not self.is_streamed(item):
            self.handshake.check(Writes.REQUESTS)

    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
        if self.is_streamed(item):
            return self.streamed(await self.registers.current(), item, numbers)
        if item.key not in SETTINGS:
            return await super().read(item, numbers, bank)
        async with self.handshake.turn:
            copy = self.copy
            if not copy or self.copy_age > _READ_SECONDS:
                copy = await self._make_copy()
        return self.settings_in(copy.words, item, numbers)

    def streamed(self, look: PlcReading, item: Item, numbers: Numbers) -> dict[int | None, Held]:
        if item.key in _IN_HEADER:
            return {None: look[_IN_HEADER[item.key]]}
        key, shift, mask = _BITS.get(item.key, (item.key, 0, 0xFFFF))
        words = {n: look[self.registers.block.offset(key, n or 1)] >> shift & mask for n in numbers}
        return {n: from_word(word, unsigned=is_unsigned(item)) for n, word in words.items()}

    def settings_in(self, words: Sequence[int], item: Item, numbers: Numbers) -> dict[int | None, Held]:
        return {n: from_word(words[self._position(item, n)], unsigned=is_unsigned(item)) for n in numbers}

    @property
    def copy_age(self) -> float:
        """The seconds since the settings were copied.

        A write may have changed any setting, so a copy from before one is no copy.
        """
        return (
            self._clock.monotonic() - self.copy.time if self.copy and self.copy.time >= self._written_at else math.inf
        )

    async def renew_copy(self) -> None:
        async with self.handshake.turn:
            await self._make_copy()

    def expire_copy(self) -> None:
        """Has the next read of a setting make a new copy, unless one has only just been made."""
        if self.copy_age > _FRESH_SECONDS:
            self._written_at = self._clock.monotonic()

    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        self.handshake.check(Writes.YES)
        await super().write(item, values, bank, patience=patience, guard=guard)

    def _only_span(self, item: Item, numbers: Numbers) -> None:
        """A PLC does not speak Modbus, so every read goes through `read_words`."""

    async def _move_selector(self, positions: Positions) -> None:
        try:
            await super()._move_selector(positions)
        except NoReply as failure:  # a request may be left in the PLC, so no other is made
            raise NotSent(str(failure)) from failure

    async def read_words(self, registers: Iterable[int]) -> dict[int, int]:
        words: dict[int, int] = {}
        for span in spans(registers, longest=TRANSFER_WORDS, gap=TRANSFER_WORDS):
            async with self.handshake.turn:
                words.update(zip(span, await self.handshake.read_specified(span.start), strict=False))
        return words

    async def write_words(self, words: Mapping[int, int], *, patience: float = 0, guard: Guard = unguarded) -> None:
        # Moving the program window is a part of reading.
        needed = Writes.REQUESTS if words.keys() == {_WINDOW} else Writes.YES
        for index, span in enumerate(spans(words, longest=TRANSFER_WORDS, gap=0)):
            async with self.handshake.turn:
                try:
                    await self.handshake.write_specified(span.start, [words[at] for at in span], guard, needed)
                except (NotSent, Refused) as failure:
                    if index:
                        raise NoReply(Message("Only part of it was sent. {failure}", failure=failure)) from failure
                    raise
                finally:
                    self._written_at = self._clock.monotonic()

    async def _make_copy(self) -> Copy:
        words = await self.handshake.copy_settings()
        self.copy = Copy(self._clock.monotonic(), words)
        return self.copy

    def _position(self, item: Item, number: int | None) -> int:
        return SETTINGS.index(item.key) * self.registers.block.channels + channel_of(item, number) - 1
