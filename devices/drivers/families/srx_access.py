"""Where the SRX departs from one register, or one plain field, for each value."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import TypeAlias

from devices.catalog.families.srx import CATALOG, WINDOW_CHANNELS, WINDOW_STRIDE
from devices.catalog.families.srx.digital import WORD_PAIRS
from devices.catalog.items import Item
from devices.catalog.points import Held, Point
from devices.drivers.access.base import Numbers, Values
from devices.drivers.access.modbus import ModbusAccess, is_unsigned
from devices.drivers.access.rkc import RkcAccess
from devices.drivers.access.selector import Positions
from devices.drivers.point_write import Banked
from devices.errors import Refused, Unreadable
from devices.links.link import Guard, OpenLink
from devices.messages import Message
from devices.protocols import modbus, rkc_text

_WINDOW_REGISTER = CATALOG["program_window"].register or 0
_LAST_WINDOW = 51
_WINDOW_MOVED = Message("The program window has moved. Another host, or the PLC, is using it.")
# For each item that is a byte of a second word: the item of the first word, and the byte's shift.
_BYTES = {key: (first, 8 * index) for first, pair in WORD_PAIRS.items() for index, key in enumerate(pair)}

Levels: TypeAlias = Mapping[int | None, int]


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

        def choose(seen: Positions) -> Positions:
            first = seen[_WINDOW_REGISTER]
            shows_it = 0 < first <= channel < first + WINDOW_CHANNELS
            return seen if shows_it else {_WINDOW_REGISTER: min(channel, _LAST_WINDOW)}

        if not await self._selector.bring_to(choose, self._look_at_window, self._move_selector):
            raise Refused(_WINDOW_MOVED)
        return self._selector.position(_WINDOW_REGISTER)

    async def _check_shown(self, first: int) -> None:
        self._selector.note_seen(await self._look_at_window())
        if self._selector.position(_WINDOW_REGISTER) != first:
            raise Refused(_WINDOW_MOVED)

    async def _look_at_window(self) -> Positions:
        return await self.read_words([_WINDOW_REGISTER])


def _stored(item: Item, bank: int | None, channel: int, first: int) -> int:
    return (item.register or 0) + WINDOW_STRIDE * (channel - first) + (bank or 1) - 1


class SrxRkcAccess(RkcAccess):
    """Section 6.4.3 names a layout for level PID, and may mean that P, I, D and the response come in it."""

    def __init__(self, link: OpenLink, address: int, levels_in_use: Callable[[Numbers], Awaitable[Levels]]) -> None:
        super().__init__(link, CATALOG, address, label_digits=2)
        # For each of those items that has been read: whether it came with level numbers.
        self.has_levels: dict[Item, bool] = {}
        self._levels_in_use = levels_in_use

    async def poll(self, item: Item, bank: int | None = None, *, until: int = 0) -> dict[int | None, Decimal | str]:
        if not item.level_key:
            return await super().poll(item, bank, until=until)
        by_level = await self._poll(item, bank, 0, partial(self._by_level, item))
        in_use = await self._levels_in_use(list(by_level)) if any(len(own) > 1 for own in by_level.values()) else {}
        if any(len(own) > 1 and in_use.get(channel) not in own for channel, own in by_level.items()):
            raise Unreadable(
                Message("{key} comes for several PID levels, and the unit does not say which is in use.", key=item.key)
            )
        return {channel: own[in_use[channel] if len(own) > 1 else min(own)] for channel, own in by_level.items()}

    def _by_level(self, item: Item, data: str) -> dict[int | None, dict[int, Decimal | str]]:
        self.has_levels[item] = rkc_text.has_levels(data)
        if not self.has_levels[item]:
            return {channel: {1: value} for channel, value in self._values_in(item, data).items()}
        return {
            channel: {level: rkc_text.interpret(item.form, text) for level, text in texts.items()}
            for channel, texts in rkc_text.split_level_fields(data).items()
        }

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
