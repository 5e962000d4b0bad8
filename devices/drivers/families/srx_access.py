"""Where the SRX departs from one register, or one plain field, for each value."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from devices.catalog.families.srx import CATALOG, WINDOW_CHANNELS, WINDOW_STRIDE
from devices.catalog.families.srx.digital import WORD_PAIRS
from devices.catalog.items import Item
from devices.catalog.points import Held
from devices.drivers.access.base import Numbers, Values
from devices.drivers.access.modbus import ModbusAccess, is_unsigned
from devices.drivers.access.rkc import RkcAccess
from devices.drivers.base import Banked
from devices.errors import Refused
from devices.links.link import Guard
from devices.messages import Message
from devices.protocols import modbus

_WINDOW = CATALOG["program_window"]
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

    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
        if item.indexes:
            return {n: (await self.read_stored(n or 1, [(item, bank)]))[item, bank] for n in numbers}
        words = await super().read(item, numbers)
        return (
            {n: int(word) >> _BYTES[item.key][1] & 0xFF for n, word in words.items()} if item.key in _BYTES else words
        )

    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        if item.indexes:
            for channel, value in values.items():
                await self.write_stored(channel or 1, {(item, bank): value}, patience=patience, guard=guard)
            return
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
        await self._check_shown(first)
        return {key: modbus.from_word(words[at], unsigned=is_unsigned(key[0])) for key, at in registers.items()}

    async def write_stored(
        self, channel: int, values: Mapping[Banked, Decimal], *, patience: float, guard: Guard
    ) -> None:
        async with self.before_the_write():
            first = await self._show(channel)
        words = {_stored(*key, channel, first): self.word(key[0], value) for key, value in values.items()}
        await self.write_words(words, patience=patience, guard=guard)

    async def _show(self, channel: int) -> int:
        """Makes the program window show a channel.

        The window is one for the whole unit, so it is looked at each time and moved only if need be.
        """
        first = await self._first_shown()
        if not 0 < first <= channel < first + WINDOW_CHANNELS:
            first = min(channel, _LAST_WINDOW)
            await self.write_words({self.register(_WINDOW, None): first})
            await self._check_shown(first)
        return first

    async def _check_shown(self, first: int) -> None:
        if await self._first_shown() != first:
            raise Refused(Message("The program window has moved. Another host, or the PLC, is using it."))

    async def _first_shown(self) -> int:
        return int((await super().read(_WINDOW, [None]))[None])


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
