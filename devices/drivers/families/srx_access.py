"""Where the SRX departs from one register, or one plain field, for each value."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from devices.catalog.families.srx import CATALOG, WINDOW_CHANNELS, WINDOW_STRIDE
from devices.catalog.families.srx.digital import WORD_PAIRS
from devices.catalog.items import Item
from devices.catalog.points import Held, Point
from devices.drivers.access.base import Numbers, Values
from devices.drivers.access.modbus import ModbusAccess, is_unsigned
from devices.drivers.access.rkc import RkcAccess
from devices.drivers.point_write import Banked
from devices.errors import Refused
from devices.links.link import Guard
from devices.messages import Message
from devices.protocols import modbus

_WINDOW_REGISTER = CATALOG["program_window"].register or 0
_LAST_WINDOW = 51
# For each item that is a byte of a second word: the item of the first word, and the byte's shift.
_BYTES = {key: (first, 8 * index) for first, pair in WORD_PAIRS.items() for index, key in enumerate(pair)}


class SrxModbusAccess(ModbusAccess):
    def check_reachable(self, item: Item) -> None:
        if item.key not in _BYTES:
            super().check_reachable(item)

    def register(self, item: Item, number: int | None) -> int:
        first = _BYTES[item.key][0] if item.key in _BYTES else item.key
        if first in WORD_PAIRS:
            return (CATALOG[first].register or 0) + 2 * ((number or 1) - 1) + (item.key in _BYTES)
        return super().register(item, number)

    def registers_of(self, point: Point) -> range:
        """For a stored program, those of the window's first channel. One request never serves two channels."""
        if not point.item.indexes:
            return super().registers_of(point)
        register = _stored(point.item, point.bank, channel=1, first=1)
        return range(register, register + 1)

    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
        if item.indexes:
            return {n: (await self.read_stored(n or 1, [(item, bank)]))[item, bank] for n in numbers}
        words = await super().read(item, numbers)
        return (
            {n: int(word) >> _BYTES[item.key][1] & 0xFF for n, word in words.items()} if item.key in _BYTES else words
        )

    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        if item.key in _BYTES:
            async with self.before_the_write():
                words = await super().read(item, list(values))
            shift = _BYTES[item.key][1]
            values = {n: Decimal(int(words[n]) & ~(0xFF << shift) | int(v) << shift) for n, v in values.items()}
        await super().write(item, values, None, patience=patience, guard=guard)

    async def read_stored(self, channel: int, wanted: Iterable[Banked]) -> dict[Banked, int]:
        first = await self._show(channel)
        registers = {key: _stored(*key, channel, first) for key in wanted}
        words = await self.read_words(registers.values())
        if not self._selector.held_for_a_write:
            await self._check_shown(first)
        return {key: modbus.from_word(words[at], unsigned=is_unsigned(key[0])) for key, at in registers.items()}

    async def write_stored(
        self, channel: int, values: Mapping[Banked, Decimal], *, patience: float, guard: Guard
    ) -> None:
        assert self._selector.held_for_a_write
        first = self._selector.position(_WINDOW_REGISTER)
        words = {_stored(*key, channel, first): self.word(key[0], value) for key, value in values.items()}
        await self.write_words(words, patience=patience, guard=guard)

    async def _show(self, channel: int) -> int:
        """Makes the program window show a channel.

        The window is one for the whole unit, so it is looked at each time and moved only if need be.
        """
        first = await self._first_shown()
        if not 0 < first <= channel < first + WINDOW_CHANNELS:
            first = min(channel, _LAST_WINDOW)
            self._selector.note_moved({_WINDOW_REGISTER: first})
            await self.write_words({_WINDOW_REGISTER: first})
            await self._check_shown(first)
        return first

    async def _check_shown(self, first: int) -> None:
        if await self._first_shown() != first:
            raise Refused(Message("The program window has moved. Another host, or the PLC, is using it."))

    async def _first_shown(self) -> int:
        first = (await self.read_words([_WINDOW_REGISTER]))[_WINDOW_REGISTER]
        self._selector.note_seen({_WINDOW_REGISTER: first})
        return first


def _stored(item: Item, bank: int | None, channel: int, first: int) -> int:
    return (item.register or 0) + WINDOW_STRIDE * (channel - first) + (bank or 1) - 1


class SrxRkcAccess(RkcAccess):
    def check_reachable(self, item: Item) -> None:
        if item.indexes or (item.points and item.key != "module_kinds"):
            raise Refused(
                Message(
                    "{key} cannot be reached by the RKC protocol: the manual's text does not give the layout of its "
                    "pattern, segment or point numbers, and Ondo does not guess. Use Modbus.",
                    key=item.key,
                )
            )
        super().check_reachable(item)
