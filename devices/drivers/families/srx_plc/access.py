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
from devices.drivers.families.srx_access import SrxModbusAccess
from devices.drivers.families.srx_plc.handshake import Handshake, nothing_sent
from devices.drivers.families.srx_plc.options import Writes
from devices.drivers.families.srx_plc.registers import PlcReading, Registers
from devices.drivers.plan import Plan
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
# One copy serves all the reads of a plan or a bulk read, as long as they come this soon.
_READ_SECONDS = 5
# The copy that a plan has just made is also the first step of its write.
_WRITE_SECONDS = 3
_WINDOW = CATALOG["program_window"].register


@dataclass
class Copy:
    """The settings as our own command 2 copied them. What the PLC holds otherwise is of unknown age."""

    time: float
    words: Sequence[int]
    # Made for a read that may be part of a plan, and not yet built upon.
    unspent: bool


class PlcAccess(SrxModbusAccess):
    """Reaches items through the PLC's registers.

    A specified transfer carries Modbus registers, so all that the host port knows of those holds here too.
    """

    def __init__(self, link: OpenLink, registers: Registers, handshake: Handshake) -> None:
        super().__init__(link, slave=0, spans_items=False)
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
                reading_back = bool(copy and copy.time < self._written_at)
                copy = await self._make_copy(unspent=not reading_back)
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
            await self._make_copy(unspent=False)

    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        self.handshake.check(Writes.YES)
        await super().write(item, values, bank, patience=patience, guard=guard)

    async def write_settings(self, plans: Sequence[Plan], guard: Guard) -> None:
        """Writes settings with command 2 and then command 1. Reading back is a second command 2."""
        self.handshake.check(Writes.YES)
        async with self.handshake.turn:
            copy = self.copy
            if not (copy and copy.unspent and self._clock.monotonic() - copy.time <= _WRITE_SECONDS):
                async with nothing_sent():
                    copy = await self._make_copy(unspent=False)
            copy.unspent = False
            changes = self._changes(plans, copy)
            # Tuning that ended during the transfer would lose its results, and be started again.
            if not any(copy.words[self._row("autotune")]):
                words = list(copy.words)
                words[self._row("step")] = [0] * self.registers.block.channels
                unchanged = list(words)
                for position, word in changes.items():
                    words[position] = word
                try:
                    return await self.handshake.apply_settings(unchanged, words, guard)
                finally:
                    self._note_write()
        by_register = {
            self.register(plan.item, n): self.word(plan.item, value)
            for plan in plans
            for n, value in plan.changes.items()
        }
        return await self.write_words(by_register, guard=guard)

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
                    self._note_write()

    def _note_write(self) -> None:
        self._written_at = self._clock.monotonic()
        if self.copy:
            self.copy.unspent = False

    async def _make_copy(self, *, unspent: bool) -> Copy:
        words = await self.handshake.copy_settings()
        self.copy = Copy(self._clock.monotonic(), words, unspent)
        return self.copy

    def _changes(self, plans: Sequence[Plan], copy: Copy) -> dict[int, int]:
        changes = {}
        for plan in plans:
            for number, value in plan.changes.items():
                position = self._position(plan.item, number)
                word = self.word(plan.item, value)
                if copy.words[position] not in (word, self.word(plan.item, plan.before[number])):
                    raise NotSent(Message("{point} was changed by someone else meanwhile.", point=plan.points[number]))
                changes[position] = word
        return changes

    def _position(self, item: Item, number: int | None) -> int:
        return SETTINGS.index(item.key) * self.registers.block.channels + channel_of(item, number) - 1

    def _row(self, key: str) -> slice:
        channels = self.registers.block.channels
        return slice(SETTINGS.index(key) * channels, (SETTINGS.index(key) + 1) * channels)
