"""A simulated SRX as the master of a PLC's registers, with the manual's times at 38400 bps."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from devices.catalog.families.srx import CATALOG
from devices.catalog.families.srx.plc import (
    IDLE,
    MONITORS,
    PLACEMENT,
    SETTINGS,
    TRANSFER_WORDS,
    PlcBlock,
    PlcHeader,
    PlcRequest,
    channel_of,
    is_updated,
)
from devices.catalog.items import Item, Scope
from devices.protocols.melsec import Area
from devices.protocols.modbus import from_word
from devices.simulator.device import Device, WriteEffect
from devices.simulator.quirks import Quirk
from devices.simulator.wires.melsec import Plc, PlcPartner
from devices.simulator.wires.modbus import Refusal

# The manual does not say how long one round of the monitors takes.
_CYCLE_SECONDS = 0.25
# For each command word and request: seconds with no channels, and with sixty.
_SECONDS = {
    (PlcHeader.COMMAND, PlcRequest.TO_SRX): (3, 7),
    (PlcHeader.COMMAND, PlcRequest.TO_PLC): (2, 4),
    (PlcHeader.SPECIFIED_COMMAND, PlcRequest.TO_SRX): (3, 3),
    (PlcHeader.SPECIFIED_COMMAND, PlcRequest.TO_PLC): (2, 2),
}
_UNDEFINED = 0x5A5A
_SETTING_ERROR = 1 << 7
_AUTOMATIC_CLEARING = 2


class Transfer(NamedTuple):
    command: PlcHeader
    request: PlcRequest


class SrxPartner(PlcPartner):
    """The SRX's side of the link to a PLC.

    It looks for a request once in each cycle. During a transfer the monitors and the flag stand still.
    """

    def __init__(self, device: Device, plc: Plc) -> None:
        # Scales all its times, for tests that run on the real clock.
        self.pace = 1.0
        # Those that it has carried out, in order.
        self.transfers: list[Transfer] = []
        self._device = device
        self._plc = plc
        self._slave = device.modbus()
        # What the unit's own items held before the PLC changed them, which a restart brings back.
        self._saved: dict[Item, int] = {}
        self.restart()
        self._due = device.clock.monotonic()
        self.advance()

    def restart(self) -> None:
        """Starts the link again. Only now does a changed environment apply."""
        device = self._device
        for item, count in self._saved.items():
            device.poke(device.point(item.key), count)
        self._saved.clear()
        self.block = PlcBlock.as_set(*(int(device.get(key)) for key in PLACEMENT))
        self.query = self.block.query
        self._monitors = int(device.get("plc_monitors"))
        self._clears_errors = bool(int(device.get("plc_error_clearing")) & _AUTOMATIC_CLEARING)
        self._memory = self._plc.memory[Area[self.block.device]]
        self._under_way: Transfer | None = None
        self._rejected: set[int] = set()
        self._flag = 0
        self._error = False
        self._due = device.clock.monotonic() + float(device.get("plc_start_time")) * self.pace

    def advance(self) -> None:
        now = self._device.clock.monotonic()
        cycle = _CYCLE_SECONDS * self.pace
        if not self.connected:
            self._due = max(self._due, now)
        while self.connected and self._due <= now:
            self._device.advance()
            if transfer := self._under_way:
                self._finish(transfer)
                self._due += cycle
            elif busy_until := self._line_busy_until():
                self._due = busy_until
            elif transfer := self._asked_for():
                self._due += self._begin(transfer) * self.pace
            else:
                cycles = int((now - self._due) / cycle) + 1
                self._flag ^= cycles & 1
                self._write_monitors()
                self._due += cycles * cycle

    def _line_busy_until(self) -> float | None:
        """When the transfer of another unit on the same line to the PLC ends."""
        if Quirk.SHARED_PLC_LINE not in self._device.quirks:
            return None
        others = (other for other in self._plc.partners if isinstance(other, SrxPartner) and other._under_way)
        return max((other._due for other in others if other._due > self._due), default=None)

    def _asked_for(self) -> Transfer | None:
        return next((Transfer(word, request) for word, request in _SECONDS if self._get(word) == request), None)

    def _begin(self, transfer: Transfer) -> float:
        self._under_way = transfer
        self._put(transfer.command + 1, transfer.request + 1)
        if transfer == (PlcHeader.COMMAND, PlcRequest.TO_PLC):
            self._error = False
            self._put(self.block.offset(SETTINGS[0]), *[_UNDEFINED] * len(SETTINGS) * self.block.channels)
        elif transfer.request is PlcRequest.TO_PLC:
            self._put(PlcHeader.DATA, *[_UNDEFINED] * TRANSFER_WORDS)
        least, most = _SECONDS[transfer]
        return least + (most - least) * self.block.channels / 60

    def _finish(self, transfer: Transfer) -> None:
        if transfer.command is PlcHeader.COMMAND:
            self._take_settings() if transfer.request is PlcRequest.TO_SRX else self._write_rows(SETTINGS)
        elif transfer.request is PlcRequest.TO_SRX:
            self._take_specified()
        else:
            first = self._get(PlcHeader.ADDRESS)
            self._put(PlcHeader.DATA, *map(self._slave.read_register, range(first, first + TRANSFER_WORDS)))
        self._under_way = None
        self.transfers.append(transfer)
        self._put(PlcHeader.ERROR, self._error)
        self._put(transfer.command, PlcRequest.NONE, IDLE)

    def _take_settings(self) -> None:
        """Takes every setting from the PLC, whether or not anybody has filled its register."""
        self._rejected.clear()
        for item in (CATALOG[key] for key in SETTINGS):
            for number, channel in self._points(item):
                word = self._get(self.block.offset(item.key, channel))
                count = from_word(word, unsigned=getattr(item.form, "unsigned", False))
                if self._device.write(item, number, count) is WriteEffect.OUT_OF_RANGE:
                    self._rejected.add(channel)

    def _take_specified(self) -> None:
        """Takes the words of a specified transfer. There is no result code."""
        first = self._get(PlcHeader.ADDRESS)
        count = self._get(PlcHeader.COUNT)
        for index in range(count if count <= TRANSFER_WORDS else 0):
            item, _ = self._slave.registers.get(first + index, (None, None))
            if item and item.scope is Scope.UNIT and not item.read_only:
                self._saved.setdefault(item, self._device.held(item, None, None))
            with suppress(Refusal):
                self._slave.write_register(first + index, self._get(PlcHeader.DATA + index))

    def _write_monitors(self) -> None:
        device = self._device
        self._error &= not self._clears_errors
        self._write_rows([key for key in MONITORS if is_updated(key, self._monitors)])
        modules = len(device.layout.of_kind("X-TIO"))
        self._put(PlcHeader.STATE, IDLE, self._flag)
        self._put(
            PlcHeader.ERROR, self._error, 1 << device.address % 4, self.block.channels, modules, len(device.loops)
        )
        self._put(PlcHeader.SPECIFIED_STATE, IDLE)

    def _write_rows(self, keys: Sequence[str]) -> None:
        for key in keys:
            item = CATALOG["pattern" if key == "pattern_monitor" else key]
            row = [0] * self.block.channels
            for number, channel in self._points(item):
                marked = _SETTING_ERROR if key == "tio_state" and channel in self._rejected else 0
                row[channel - 1] = (self._device.read(item, number) or 0) & 0xFFFF | marked
            self._put(self.block.offset(key), *row)

    def _points(self, item: Item) -> Iterator[tuple[int | None, int]]:
        for rank, number in enumerate(self._device.layout.locations(item), 1):
            if (channel := channel_of(item, rank)) <= self.block.channels:
                yield number, channel

    def _get(self, offset: int) -> int:
        register = self.block.start + offset
        return self._memory[register] if register < len(self._memory) else 0

    def _put(self, offset: int, *words: int) -> None:
        first = self.block.start + offset
        if first + len(words) > len(self._memory):
            self._error = True
        else:
            self._memory[first : first + len(words)] = map(int, words)


def side_by_side(devices: Sequence[Device]) -> None:
    """Sets up units for one PLC: each with room for all its channels, from the next free thousand."""
    start = PlcBlock.start
    for device in devices:
        block = PlcBlock(start=start, channels=max(PlcBlock.channels, len(device.loops)))
        device.set("plc_first_register", block.start)
        device.set("plc_channels", block.channels)
        start += -(-len(block.registers) // 1000) * 1000
