"""The Z-TIO-G on Modbus, where its third decimal travels only in double words."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np

from devices.catalog.families.z_tio_g import (
    CATALOG,
    DOUBLE_WORDS,
    MAP_ADDRESSES,
    MAP_SLOTS,
    MAP_VALUES,
)
from devices.catalog.items import Item
from devices.catalog.points import Held, count_of
from devices.clock import Clock
from devices.drivers.access.base import DecimalPointMoved, Numbers, Values
from devices.drivers.access.modbus import ModbusAccess
from devices.errors import BadReply, NoReply, NotSent, Refused
from devices.frames import Counts, Shape
from devices.links.link import Guard
from devices.messages import Message
from devices.protocols import modbus

_SINGLE_WORD_DECIMALS = 2
_LARGEST_COUNT = 400_000
_MAP_CHECK_SECONDS = 15
_UNMAPPED = 0xFFFF
# Between two scans, in counts. A value that moves further may be another item's.
_LARGEST_STEP = 500
SINGLES = ("sv_monitor", "mv", "event_state", "mode_state")
# One scan, in the order of the data map: PV and SV as double words, and then the single words.
_SCANNED = [
    *range(DOUBLE_WORDS["pv"], DOUBLE_WORDS["sv"] + 4),
    *((CATALOG[key].register or 0) + index for key in SINGLES for index in range(2)),
]


class DoubleWordAccess(ModbusAccess):
    """Modbus access that uses double words where the module has them.

    The word order is the module's own setting, so it is read each time and never changed.
    """

    # As it was at the last read of a double word. Each write follows one.
    _low_first = True

    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
        if self._is_double(item, bank):
            low_first = self._low_first = bool((await super().read(CATALOG["word_order"], [None]))[None])
            pairs = {number: _pair(item, number) for number in numbers}
            words = await self.read_words(register for pair in pairs.values() for register in pair)
            return {number: join_words([words[r] for r in pair], low_first) for number, pair in pairs.items()}
        if item.key not in ("sv", "sv_monitor"):
            return await super().read(item, numbers, bank)
        points = await super().read(CATALOG["decimal_point"], numbers)
        counts = await super().read(item, numbers, bank)
        return {n: Decimal(counts[n]).scaleb(-min(int(points[n]), _SINGLE_WORD_DECIMALS)) for n in numbers}

    def check_fits(self, item: Item, value: Decimal) -> None:
        if item.key not in DOUBLE_WORDS:
            super().check_fits(item, value)

    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        if not self._is_double(item, bank):
            singles = {number: single_word(value) if item.key == "sv" else value for number, value in values.items()}
            await super().write(item, singles, bank, patience=patience, guard=guard)
            return
        order = slice(None, None, 1 if self._low_first else -1)
        words: dict[int, int] = {}
        for number, value in values.items():
            count = count_of(value)
            words.update(zip(_pair(item, number), [count & 0xFFFF, count >> 16 & 0xFFFF][order], strict=True))
        await self.write_words(words, patience=patience, guard=guard)

    def _is_double(self, item: Item, bank: int | None) -> bool:
        return item.key in DOUBLE_WORDS and bank is None


def single_word(value: Decimal) -> Decimal:
    coarse = value.quantize(Decimal(1).scaleb(max(int(value.as_tuple().exponent), -_SINGLE_WORD_DECIMALS)))
    if coarse != value:
        raise Refused(
            Message(
                "{value} is finer than Modbus can put in a stored area: only the RKC protocol carries 0.001.",
                value=value,
            )
        )
    return coarse


def join_words(words: Sequence[int], low_first: bool) -> int:
    low, high = words if low_first else reversed(words)
    return modbus.from_word(high) << 16 | low


def _pair(item: Item, channel: int | None) -> range:
    first = DOUBLE_WORDS[item.key] + 2 * ((channel or 1) - 1)
    return range(first, first + 2)


class DataMap:
    """The module's data map, which any host may change at any time."""

    def __init__(self, access: ModbusAccess, clock: Clock) -> None:
        # Set for good once another host has changed it, since two would undo each other's.
        self.is_anothers = False
        self._access = access
        self._clock = clock
        self._wanted = dict(enumerate(_SCANNED, MAP_ADDRESSES))
        self._is_ours = self._has_been_ours = False
        self._check_at = 0.0
        self._last_words: list[int] = []

    async def read(self) -> list[int] | None:
        """The words of one scan, or None if the map cannot be used now. It is checked after they are read."""
        due = self._clock.monotonic() >= self._check_at
        if self.is_anothers or not (self._is_ours or (due and await self._set_up())):
            return None
        words = list((await self._access.read_words(range(MAP_VALUES, MAP_VALUES + MAP_SLOTS))).values())
        jumped = any(abs(new - old) > _LARGEST_STEP for new, old in zip(words, self._last_words, strict=False))
        if (jumped or self._clock.monotonic() >= self._check_at) and not await self._check():
            return None
        self._last_words = words
        return words

    async def _set_up(self) -> bool:
        if await self._check() or self.is_anothers:
            return self._is_ours
        with suppress(NotSent, NoReply, BadReply, Refused):  # the next look tells
            await self._access.write_words(self._wanted)
        return await self._check()

    async def _check(self) -> bool:
        found = await self._access.read_words(self._wanted)
        self._check_at = self._clock.monotonic() + _MAP_CHECK_SECONDS
        self._is_ours = found == self._wanted
        # A power cycle may empty it.
        self.is_anothers = self._has_been_ours and not self._is_ours and set(found.values()) != {_UNMAPPED}
        self._has_been_ours |= self._is_ours
        return self._is_ours


class ModbusLines:
    """Reads PV, SV, MV, events and modes, in two requests or through the data map in one."""

    def __init__(self, access: DoubleWordAccess, shape: Shape, low_first: bool, data_map: DataMap | None) -> None:
        self._access = access
        self._low_first = low_first
        self._data_map = data_map
        self._coarseness = np.array([10 if column.decimals == 3 else 1 for column in shape.columns])

    async def __call__(self) -> Counts:
        if not (words := await self._data_map.read() if self._data_map else None):
            read = await self._access.read_words(_SCANNED)
            words = [read[register] for register in _SCANNED]
        pv, setting = np.array([join_words(words[n : n + 2], self._low_first) for n in range(0, 8, 2)]).reshape(2, 2)
        monitor, mv, events, modes = np.array([modbus.from_word(word) for word in words[8:]]).reshape(4, 2)
        if max(*abs(pv), *abs(setting)) > _LARGEST_COUNT:
            raise DecimalPointMoved(Message("Its word order is not what it was."))
        # The monitor lacks the third decimal, so the setting stands for it whenever the two agree.
        monitor *= self._coarseness
        sv = np.where(abs(monitor - setting) < self._coarseness, setting, monitor)
        return np.array([pv, sv, mv, events, modes], np.int32)
