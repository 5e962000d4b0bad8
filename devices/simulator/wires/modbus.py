"""A device's answers to Modbus requests, whatever the framing."""

import struct
from collections import defaultdict
from collections.abc import Collection, Sequence

from devices.catalog.forms import Number
from devices.catalog.items import Item, Scope
from devices.protocols import modbus
from devices.protocols.modbus import Fault, Function
from devices.simulator.device import Device, WriteEffect
from devices.simulator.quirks import Quirk

_ADDRESS_AND_COUNT = struct.Struct(">HH")


class Refusal(Exception):
    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class ModbusSlave:
    """A device's Modbus side.

    Checks in the COM-ME's order: length, function, quantity, address, and then each value.
    """

    functions_on_tcp: Collection[int] = (Function.READ, Function.WRITE_ONE, Function.WRITE_MANY)
    functions_on_rtu: Collection[int] = tuple(Function)

    def __init__(self, device: Device, *, slave: int, first_bad_register: int = 0x10000) -> None:
        self.device = device
        self.slave = slave
        self._first_bad_register = first_bad_register
        self.registers: dict[int, tuple[Item, int | None]] = {
            item.register + index: (item, None if item.scope is Scope.UNIT and not item.points else index + 1)
            for item in device.catalog
            if item.register is not None and not item.indexes
            for index in range(device.size(item))
        }

    def respond(self, pdu: bytes, *, on_tcp: bool) -> bytes | None:
        """The reply to a request, or None for silence."""
        function = pdu[0]
        if not self.is_whole(pdu):
            return None
        self.device.begin_request()
        try:
            if self.device.failed_self_diagnosis:
                raise Refusal(self.device.self_diagnosis_fault)
            if function not in (self.functions_on_tcp if on_tcp else self.functions_on_rtu):
                raise Refusal(Fault.FUNCTION)
            return bytes([function]) + self.perform(function, pdu[1:])
        except Refusal as refusal:
            return bytes([function | modbus.EXCEPTION_FLAG, refusal.fault])

    def is_whole(self, pdu: bytes) -> bool:
        if pdu[0] == Function.WRITE_MANY:
            return len(pdu) > 5 and len(pdu) - 6 == pdu[5] == 2 * int.from_bytes(pdu[3:5])
        return len(pdu) == 5 or pdu[0] not in tuple(Function)

    def perform(self, function: int, data: bytes) -> bytes:
        address, count = _ADDRESS_AND_COUNT.unpack_from(data)
        if function == Function.READ:
            return bytes([2 * len(span := self.span(address, count, modbus.MOST_READ))]) + self.read(span)
        if function == Function.WRITE_ONE:
            self.write(self.span(address, 1, 1), [count])
        elif function == Function.WRITE_MANY:
            self.write(self.span(address, count, modbus.MOST_WRITTEN), struct.unpack_from(f">{count}H", data, 5))
        elif address:  # a loopback's test code
            raise Refusal(Fault.VALUE)
        return data[:4]

    def span(self, address: int, count: int, most: int) -> range:
        if not 1 <= count <= most:
            raise Refusal(Fault.VALUE)
        if address + count > self._first_bad_register:
            raise Refusal(Fault.ADDRESS)
        return range(address, address + count)

    def read(self, span: range) -> bytes:
        if span.start in self.registers and self.device.refuses_to_give(self.registers[span.start][0]):
            raise Refusal(Fault.ADDRESS)
        return struct.pack(f">{len(span)}H", *map(self.read_register, span))

    def write(self, span: range, words: Sequence[int]) -> None:
        """Writes registers one by one, so the registers before a bad one stay written."""
        for register, word in zip(span, words, strict=True):
            self.write_register(register, word)

    def read_register(self, register: int, bank: int | None = None) -> int:
        if register not in self.registers:
            return 0
        item, number = self.registers[register]
        count = self.device.read(item, number, bank)
        return int(count / self.counts_per_word(item.key, number)) & 0xFFFF if count else 0

    def counts_per_word(self, key: str, number: int | None) -> int:
        return 1

    def write_register(self, register: int, word: int, bank: int | None = None) -> None:
        """Writes one register. Only a value out of range is reported. Every other failure is acknowledged."""
        if register in self.registers:
            item, number = self.registers[register]
            count = modbus.from_word(word, unsigned=isinstance(item.form, Number) and item.form.unsigned)
            if (
                self.device.write(item, number, count * self.counts_per_word(item.key, number), bank)
                is WriteEffect.OUT_OF_RANGE
            ):
                raise Refusal(Fault.VALUE)


class AreaSlave(ModbusSlave):
    """A slave with a window through which stored memory areas are reached. All clients share its selectors."""

    def __init__(self, device: Device, *, slave: int, first_bad_register: int, selector: int, offset: int) -> None:
        super().__init__(device, slave=slave, first_bad_register=first_bad_register)
        self.selected: dict[int | None, int] = defaultdict(lambda: 1)
        self._selectors = {selector + channel - 1: channel for channel in device.loops}
        self._offset = offset
        # For each channel: the area that was selected before the last move, and until when that may still show.
        self._before: dict[int | None, tuple[int, float]] = {}
        self._window = {
            register + offset: number for register, (item, number) in self.registers.items() if item.in_area
        }

    def read_register(self, register: int, bank: int | None = None) -> int:
        if register in self._selectors:
            return self._area(self._selectors[register], Quirk.LATE_SELECTOR)
        if register in self._window:
            return super().read_register(register - self._offset, self._window_area(register))
        return super().read_register(register)

    def write_register(self, register: int, word: int, bank: int | None = None) -> None:
        if register in self._selectors:
            if not 1 <= word <= self.device.catalog.areas:
                raise Refusal(Fault.VALUE)
            channel, device = self._selectors[register], self.device
            self._before[channel] = self.selected[channel], device.clock.monotonic() + device.processing_seconds
            self.selected[channel] = word
            device.note_write()
        elif register in self._window:
            super().write_register(register - self._offset, word, self._window_area(register))
        else:
            super().write_register(register, word)

    def _window_area(self, register: int) -> int:
        return self._area(self._window[register], Quirk.LATE_SELECTOR, Quirk.LATE_WINDOW)

    def _area(self, channel: int | None, *late_under: Quirk) -> int:
        before, until = self._before.get(channel, (0, 0))
        is_late = not self.device.quirks.isdisjoint(late_under) and self.device.clock.monotonic() < until
        return before if is_late else self.selected[channel]
