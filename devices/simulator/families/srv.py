"""An SRV unit."""

import struct
from collections.abc import Callable
from decimal import Decimal
from typing import Self

from devices.catalog.families.srv import CATALOG
from devices.catalog.families.srv.ranges import TEMPERATURE_RANGES
from devices.catalog.families.srv_srx.rules import LINEAR
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Point
from devices.clock import SYSTEM_CLOCK, Clock
from devices.links.endpoint import Scheme
from devices.protocols.modbus import Fault, Function
from devices.simulator.families.srv_srx import SrvSrxDevice
from devices.simulator.modules import parse_modules
from devices.simulator.quirks import OF_INITIAL_SETTINGS, Quirk
from devices.simulator.wires.modbus import ModbusSlave, Refusal

_SILENT = 1 << 13
_READ_AND_WRITE = 0x17
_MOST_READ_AND_WRITTEN = 118


class Srv(SrvSrxDevice):
    """A simulated SRV. A module given one channel is a heat/cool one."""

    catalog = CATALOG
    schemes = (Scheme.MODBUS_TCP,)
    most_clients = 1
    possible_quirks = OF_INITIAL_SETTINGS | {Quirk.ABSENT_DEFAULTS, Quirk.RELEASE_STAYS_ON, Quirk.DEGREES_AT_ONCE}

    def __init__(self, layout: Layout, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> None:
        self.ready_at = 0.0
        # The address switches of modules whose RUN/STOP contact is open.
        self.open_contacts: set[int] = set()
        self._copy: dict[tuple[Item, int | None], int | None] = {}
        self._copied_in = 0.0
        super().__init__(layout, address=address, clock=clock)

    @classmethod
    def build(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        fitted = tuple(
            FittedModule(kind, switch, (2 * switch + 1, 2 * switch + 2)[:channels])
            for kind, switch, channels in parse_modules(CATALOG, modules or "V-TIO:0-3,V-TIO:4/1")
        )
        return cls(Layout(fitted), address=address, clock=clock)

    @classmethod
    def example(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        """A conveyor oven."""
        device = cls.build(modules, address=address, clock=clock)
        for zone, channel in enumerate(device.loops):
            sv = 60 if device.get("heat_cool", channel) else 140 + 15 * (zone % 8)
            for key, value in {"sv": sv, "p": 18, "i": 80, "d": 4, "ev1_type": 5, "ev1": 10, "hba": 8}.items():
                device.set(key, value, channel)
        device.set("run", 1)
        device.settle()
        return device

    def modbus(self) -> ModbusSlave:
        return _SrvSlave(self, slave=0)

    def power_cycle(self) -> None:
        super().power_cycle()
        self.ready_at = self.clock.monotonic() + 7 + 0.25 * len(self.loops) + 0.7 * (31 - len(self.layout.modules))

    def input_as_set(self, pv: Point) -> tuple[int, int, int, int]:
        temperature_unit = int(pv.setting("temperature_unit"))
        if known := TEMPERATURE_RANGES.get(int(pv.setting("input_type"))):
            return known.decimals, temperature_unit, *known.counts(fahrenheit=bool(temperature_unit))
        return (
            int(pv.setting("decimal_point")),
            LINEAR,
            int(pv.beside("scale_low").held),
            int(pv.beside("scale_high").held),
        )

    def read(self, item: Item, number: int | None, bank: int | None = None) -> int | None:
        """Reads from the unit's copy, which is renewed every 100 ms for each channel."""
        if Quirk.ABSENT_DEFAULTS in self.quirks and number not in self.layout.locations(item):
            is_empty = (number or 0) - 1 not in self.loops or (number or 0) % 2 == 1
            return _SILENT * is_empty if item.key == "tio_state" else self.default_where_absent(item)
        cycle = self.clock.monotonic() // (0.1 * len(self.loops))
        if cycle != self._copied_in:
            self._copy = {}
            self._copied_in = cycle
        if (item, number) not in self._copy or item.module != "V-TIO":
            self._copy[item, number] = super().read(item, number)
        return self._copy[item, number]

    def store(self, point: Point, count: int) -> None:
        super().store(point, count)
        if point.item.key == "temperature_unit" and Quirk.DEGREES_AT_ONCE in self.quirks:
            self.take_up_inputs()

    def first_value(self, point: Point) -> Decimal:
        cools = point.location.module is not None and len(point.location.module.channels) == 1
        own = {"input_type": 3, "control_action": 2 if cools else 1, "output_low": 100 * cools}
        return Decimal(own[point.item.key]) if point.item.key in own else super().first_value(point)

    def running(self, channel: int) -> bool:
        return super().running(channel) and (channel - 1) // 2 not in self.open_contacts

    def make_monitors(self) -> dict[str, Callable[[Point], float]]:
        return {
            **super().make_monitors(),
            "mv_cool": lambda point: self.loop(point).mv_cool,
            "heat_cool": lambda point: point.setting("control_action") >= 2,
            "tio_state": self._state,
        }

    def _state(self, point: Point) -> int:
        channel, (silent, faulty) = point.channel or 0, self.module_states(point)
        running = channel % 2 and self.running(channel)
        return (
            self.event_state(point)
            | running << 12
            | silent << 13
            | (channel in self.setting_errors) << 14
            | faulty << 15
        )


class _SrvSlave(ModbusSlave):
    device: Srv
    functions_on_tcp = (*Function, _READ_AND_WRITE)

    def is_whole(self, pdu: bytes) -> bool:
        return len(pdu) > 9 and len(pdu) - 10 == pdu[9] if pdu[0] == _READ_AND_WRITE else super().is_whole(pdu)

    def perform(self, function: int, data: bytes) -> bytes:
        if function == Function.LOOPBACK:
            self._check_ready()
        if function != _READ_AND_WRITE:
            return super().perform(function, data)
        # As the manual prints it: the read comes first, and the byte count is that of the write.
        start, count, write_start, write_count = struct.unpack_from(">4H", data)
        written = self.span(write_start, write_count, min(_MOST_READ_AND_WRITTEN, data[8] // 2))
        read = self.read(self.span(start, count, _MOST_READ_AND_WRITTEN))
        self.write(written, struct.unpack_from(f">{write_count}H", data, 9))
        return bytes([2 * write_count]) + read

    def span(self, address: int, count: int, most: int) -> range:
        span = super().span(address, count, most)
        if any(register not in self.registers for register in span):
            raise Refusal(Fault.ADDRESS)
        self._check_ready()
        return span

    def _check_ready(self) -> None:
        if self.device.clock.monotonic() < self.device.ready_at:
            raise Refusal(Fault.BUSY)


DEVICE = Srv
