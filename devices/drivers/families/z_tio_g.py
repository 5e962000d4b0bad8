"""The Z-TIO-G. On Modbus its third decimal travels only in double words."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial

import numpy as np

from devices.catalog.families.z_tio_g import (
    AREA_SELECTOR,
    AREA_WINDOW_OFFSET,
    CATALOG,
    DOUBLE_WORDS,
    MAP_ADDRESSES,
    MAP_SLOTS,
    MAP_VALUES,
)
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Held, Point, count_of
from devices.catalog.readings import Readings
from devices.drivers.access.base import Access, DecimalPointMoved, Numbers, Values
from devices.drivers.access.modbus import AreaWindow, ModbusAccess
from devices.drivers.access.rkc import RkcAccess
from devices.drivers.base import Driver, Sampler
from devices.drivers.families.srz import SrzStatusDecoder
from devices.drivers.options import Option, yes_or_no
from devices.drivers.point_write import PointWrite
from devices.errors import BadTarget, NotSent, Refused
from devices.frames import Column, Counts, Row, Shape
from devices.links.endpoint import SERIAL_SCHEMES
from devices.links.link import Guard
from devices.messages import Message
from devices.protocols import modbus

MAPPING = Option(
    "mapping", Message("yes lets Ondo write the module's data map, for a scan of one Modbus request."), yes_or_no
)
LOADER = Option("loader", Message("yes for the loader port, which speaks the RKC protocol at 38400 8N1."), yes_or_no)

_CHANNELS = (1, 2)
_SINGLE_WORD_DECIMALS = 2
_LARGEST_COUNT = 400_000
_SINGLES = ("sv_monitor", "mv", "event_state", "mode_state")
# One scan, in the order of the data map: PV and SV as double words, and then the single words.
_SCANNED = [
    *range(DOUBLE_WORDS["pv"], DOUBLE_WORDS["sv"] + 4),
    *((CATALOG[key].register or 0) + index for key in _SINGLES for index in range(2)),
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


class ZTioGDriver(Driver):
    catalog = CATALOG
    schemes = SERIAL_SCHEMES
    highest_address = 15
    options = {option.name: option for option in (MAPPING, LOADER)}
    scaling = ("decimal_point",)
    # Sixteen modules may share a line, so each asks for little.
    watched = {
        **dict.fromkeys(("module_error", "autotune"), 15),
        **dict.fromkeys(("run", "area", "operation_mode", "manual", "sv"), 60),
        **dict.fromkeys(("decimal_point", "input_type", "word_order", "sv_high", "sv_low"), 60),
        **dict.fromkeys(("input_error_high", "input_error_low"), 180),
        **dict.fromkeys((f"ev{event}{part}" for event in range(1, 5) for part in ("_type", "")), 300),
        **dict.fromkeys(("p", "i", "d", "pid_time_decimals"), 300),
        **dict.fromkeys(("manual_output", "output_high", "output_low"), 180),
    }

    @classmethod
    def check_scannable(cls, stated: Mapping[str, str]) -> None:
        if LOADER.parse(stated.get(LOADER.name, "no")):
            raise BadTarget(
                Message("The loader port is for set-up only, and RKC forbids logging through it. Use RS-485.")
            )

    def make_access(self) -> Access:
        if self.link.endpoint.scheme.speaks_rkc:
            return RkcAccess(self.link, CATALOG, 0 if self.stated(LOADER) else self.address, label_digits=2)
        if self.stated(LOADER):
            raise BadTarget(Message("The loader port speaks only the RKC protocol."))
        window = AreaWindow(AREA_SELECTOR, AREA_WINDOW_OFFSET)
        return DoubleWordAccess(self.link, self.address + self.slave_offset, spans_items=True, window=window)

    async def discover(self) -> Layout:
        inputs = await self.access.read(CATALOG["input_type"], _CHANNELS)
        if stray := [code for code in inputs.values() if int(code) not in CATALOG["input_type"].labels]:
            raise self.wrong_model(Message("Its input type is {stray}, which a Z-TIO-G does not have.", stray=stray[0]))
        # Any Z-TIO can have a 0 to 1 V input, and only the G always gives it three decimals.
        points = await self.access.read(CATALOG["decimal_point"], _CHANNELS)
        if any(inputs[channel] == 19 and points[channel] != 3 for channel in _CHANNELS):
            raise self.wrong_model(Message("Its voltage input does not have three decimals."))
        return Layout((FittedModule("Z-TIO-G", self.address, _CHANNELS),))

    def column(self, pv: Point) -> Column:
        return Column(pv.channel or 0, pv.decimals, pv.measure)

    def sampler(self, pvs: list[Point], shape: Shape) -> Sampler:
        decoder = SrzStatusDecoder(pvs)
        access = self.access
        lines: Sampler
        if isinstance(access, DoubleWordAccess):
            lines = _ModbusLines(access, shape, bool(pvs[0].setting("word_order")), bool(self.stated(MAPPING)))
        else:
            rows = (Row.PV, Row.SV, Row.MV, Row.STATUS, Row.STATUS)
            items = tuple((CATALOG[key], row) for key, row in zip(("pv", *_SINGLES), rows, strict=True))
            lines = partial(access.sample, items, shape)

        async def sample() -> Counts:
            counts = shape.blank()
            counts[Row.PV], counts[Row.SV], counts[Row.MV], events, modes = await lines()
            decoder(counts, events, modes)
            return counts

        return sample

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        for point, value in writes:
            if isinstance(self.access, DoubleWordAccess) and point.item.key == "sv" and point.bank:
                single_word(value)


class _ModbusLines:
    """Reads PV, SV, MV, events and modes, in two requests or through the data map in one."""

    def __init__(self, access: DoubleWordAccess, shape: Shape, low_first: bool, mapping: bool) -> None:
        self._access = access
        self._low_first = low_first
        self._mapped: bool | None = None if mapping else False
        self._coarseness = np.array([10 if column.decimals == 3 else 1 for column in shape.columns])

    async def __call__(self) -> Counts:
        if self._mapped is None:
            self._mapped = await self._map()
        registers = range(MAP_VALUES, MAP_VALUES + MAP_SLOTS) if self._mapped else _SCANNED
        read = await self._access.read_words(registers)
        words = [read[register] for register in registers]
        pv, setting = np.array([join_words(words[n : n + 2], self._low_first) for n in range(0, 8, 2)]).reshape(2, 2)
        monitor, mv, events, modes = np.array([modbus.from_word(word) for word in words[8:]]).reshape(4, 2)
        if max(*abs(pv), *abs(setting)) > _LARGEST_COUNT:
            raise DecimalPointMoved(Message("Its word order or its data map is not what it was."))
        # The monitor lacks the third decimal, so the setting stands for it whenever the two agree.
        monitor *= self._coarseness
        sv = np.where(abs(monitor - setting) < self._coarseness, setting, monitor)
        return np.array([pv, sv, mv, events, modes], np.int32)

    async def _map(self) -> bool:
        wanted = dict(enumerate(_SCANNED, MAP_ADDRESSES))
        if await self._access.read_words(wanted) != wanted:
            try:
                await self._access.write_words(wanted)
            except (NotSent, Refused):
                return False
        return await self._access.read_words(wanted) == wanted


DRIVERS = (ZTioGDriver,)
