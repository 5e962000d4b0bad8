"""Where a simulated SRX departs from the other families on the wire."""

from collections.abc import Sequence
from decimal import Decimal
from math import prod

from devices.catalog.families.srx import CATALOG, WINDOW_CHANNELS, WINDOW_STRIDE
from devices.catalog.families.srx.digital import WORD_PAIRS
from devices.catalog.items import Item, Scope
from devices.catalog.points import Point
from devices.protocols import modbus
from devices.protocols.modbus import Fault
from devices.simulator.device import Device, WriteEffect
from devices.simulator.quirks import Quirk
from devices.simulator.wires.modbus import ModbusSlave, Refusal
from devices.simulator.wires.rkc import RkcStation

_WINDOW_START = 0x8800
_UNDO_SECONDS = 0.5
# For each register of the window's first channel: its item and bank.
_STORED = {
    (item.register or 0) + index: (item, index + 1)
    for item in CATALOG
    if item.indexes
    for index in range(prod(item.indexes.values()))
}


class SrxSlave(ModbusSlave):
    """The SRX on Modbus. Modules go by their rank among those of their kind, and unlisted registers are refused."""

    def __init__(self, device: Device) -> None:
        super().__init__(device, slave=device.address + 1)
        self._second_words: dict[int, tuple[str, int | None]] = {}
        for item in CATALOG:
            if (
                item.register is not None
                and item.scope is not Scope.UNIT
                and (item.scope is Scope.MODULE or item.points)
            ):
                self._point_by_rank(item, item.register)

    def _point_by_rank(self, item: Item, first: int) -> None:
        numbers = list(self.device.layout.locations(item))
        stride = 2 if item.key in WORD_PAIRS else 1
        for rank in range(self.device.size(item)):
            number = numbers[rank] if rank < len(numbers) else 0
            self.registers[first + stride * rank] = item, number
            if stride == 2:
                self.registers[first + 2 * rank + 1] = item, 0
                self._second_words[first + 2 * rank + 1] = item.key, number

    def span(self, address: int, count: int, most: int) -> range:
        span = super().span(address, count, most)
        if any(register not in self.registers and not self._stored(register) for register in span):
            raise Refusal(Fault.ADDRESS)
        return span

    def read_register(self, register: int, bank: int | None = None) -> int:
        if stored := self._stored(register):
            return (self.device.read(*stored) or 0) & 0xFFFF
        if register in self._second_words:
            key, number = self._second_words[register]
            low, high = (self.device.read(CATALOG[part], number) or 0 for part in WORD_PAIRS[key])
            return high << 8 | low
        return super().read_register(register)

    def write_register(self, register: int, word: int, bank: int | None = None) -> None:
        if stored := self._stored(register):
            item, channel, bank = stored
            count = modbus.from_word(word, unsigned=getattr(item.form, "unsigned", False))
            if self.device.write(item, channel, count, bank) is WriteEffect.OUT_OF_RANGE:
                raise Refusal(Fault.VALUE)
        elif register in self._second_words:
            key, number = self._second_words[register]
            for part, byte in zip(WORD_PAIRS[key], word.to_bytes(2, "little"), strict=True):
                self.device.write(CATALOG[part], number, byte)
        else:
            super().write_register(register, word)

    def _stored(self, register: int) -> tuple[Item, int, int] | None:
        shown, offset = divmod(register - _WINDOW_START, WINDOW_STRIDE)
        if not 0 <= shown < WINDOW_CHANNELS or _WINDOW_START + offset not in _STORED:
            return None
        item, bank = _STORED[_WINDOW_START + offset]
        return item, self.device.held(CATALOG["program_window"], None, None) + shown, bank


class SrxStation(RkcStation):
    """The SRX on the RKC protocol.

    A value out of range is acknowledged, shows for half a second, and is then undone.
    """

    acknowledged: Sequence[WriteEffect] = (WriteEffect.STORED, WriteEffect.NO_SUCH_FUNCTION, WriteEffect.LOCKED)

    def __init__(self, device: Device) -> None:
        super().__init__(device, address=device.address, label_digits=2, block_limit=int(device.get("block_length")))
        self._doomed: dict[tuple[Item, int | None], tuple[str, float]] = {}

    def fields(self, item: Item, bank: int | None) -> dict[int | None, str]:
        if not self._has_levels(item):
            return super().fields(item, bank)
        of_a_level = CATALOG[item.level_key or ""]
        return {
            channel: f",{channel:02} ".join(
                f"{level} {self.spell(of_a_level, channel, level).rjust(item.width)}"
                for level in range(1, of_a_level.indexes["segment"] + 1)
            )
            for channel in self.device.labels(item)
        }

    def _has_levels(self, item: Item) -> bool:
        return bool(item.level_key) and Quirk.LEVEL_NUMBERS in self.device.quirks

    def spell(self, item: Item, number: int | None, bank: int | None) -> str:
        text, until = self._doomed.get((item, number), ("", 0))
        return text if self.device.clock.monotonic() < until else super().spell(item, number, bank)

    def count(self, point: Point, text: str) -> int | None:
        malformed = not text.strip("-.") or len(text.partition(".")[2]) > point.decimals
        return None if malformed else super().count(point, text)

    def store(self, item: Item, number: int | None, text: str, bank: int | None) -> bool:
        if item.indexes or self._has_levels(item):
            return False
        if super().store(item, number, text, bank):
            return True
        if item.read_only or item.group == "PLC environment" or number not in self.device.layout.locations(item):
            return False
        point = self.device.point(item.key, number)
        if (count := self.count(point, text)) is not None:
            shown = f"{Decimal(count).scaleb(-point.decimals):f}"
            self._doomed[item, number] = shown, self.device.clock.monotonic() + _UNDO_SECONDS
        return count is not None
