"""A Z-TIO-G module."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Self

from devices.catalog.families.z_tio_g import (
    AREA_SELECTOR,
    AREA_WINDOW_OFFSET,
    CATALOG,
    DOUBLE_WORDS,
    MAP_ADDRESSES,
    MAP_SLOTS,
    MAP_VALUES,
)
from devices.catalog.families.z_tio_g.inherited import RTD
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Point
from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadTarget
from devices.links.endpoint import Scheme
from devices.protocols import modbus
from devices.protocols.modbus import Fault
from devices.simulator.device import Device, WriteEffect
from devices.simulator.families.srz import SrzDevice
from devices.simulator.physics.zone import Zone
from devices.simulator.wires.modbus import AreaSlave, ModbusSlave, Refusal
from devices.simulator.wires.rkc import RkcStation

_UNMAPPED = 0xFFFF
_FINE = ("pv", "sv", "sv_monitor", "pv_bias")
# For each register of a double word: the item, the channel, and whether it is the second of the two.
_DOUBLES = {
    first + index: (CATALOG[key], index // 2 + 1, index % 2)
    for key, first in DOUBLE_WORDS.items()
    for index in range(4)
}


class ZTioG(SrzDevice):
    catalog = CATALOG
    schemes = (Scheme.RKC, Scheme.MODBUS_RTU, Scheme.RKC_OVER_TCP, Scheme.MODBUS_RTU_OVER_TCP)

    @classmethod
    def build(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        if modules or address > 15:
            raise BadTarget("A z-tio-g is one module, with an address from 0 to 15. Repeat --address for more.")
        device = cls(Layout((FittedModule("Z-TIO-G", address, (1, 2)),)), address=address, clock=clock)
        device.step(device.step_seconds)
        return device

    @classmethod
    def example(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        """Two precision baths."""
        device = cls.build(modules, address=address, clock=clock)
        for channel, sv in ((1, "37.005"), (2, "60.125")):
            loop = device.loops[channel]
            loop.zone = Zone(gain=110, time_constant=400, noise=0.001, drift=0.1, random=loop.zone.random)
            for key, value in {
                "sv": sv,
                "p": 3,
                "i": 90,
                "d": 2,
                "ev1_type": 3,
                "ev1": "0.5",
                "ev1_gap": "0.1",
            }.items():
                device.set(key, str(value), channel)
        device.set("run", 1)
        device.settle()
        return device

    def modbus(self) -> ModbusSlave:
        return _ZTioGSlave(self)

    def rkc(self) -> RkcStation:
        station = RkcStation(self, address=self.address, label_digits=2, block_limit=136)
        station.acknowledged = (WriteEffect.STORED,)
        return station

    def power_cycle(self) -> None:
        self.set("autotune", 0)
        if not self.get("module_run_hold"):
            self.set("run", 0)

    def store(self, point: Point, count: int) -> None:
        if point.channel is None:
            self.poke(point, count)
        else:
            super().store(point, count)

    def first_value(self, point: Point) -> Decimal:
        return {"cycle_time": Decimal(2), "backup_state": Decimal(1)}.get(point.item.key) or super().first_value(point)

    def text(self, point: Point) -> str:
        return "Z-TIO-G SIMULATED" if point.item.key == "model_code" else "SIM-1.00"

    def running(self, point: Point) -> bool:
        return bool(point.setting("run"))

    def on_temperature_input(self, point: Point) -> bool:
        return RTD(point)


class _ZTioGSlave(AreaSlave):
    """The Z-TIO-G on Modbus, with double words and the data map. A single word loses the third decimal."""

    def __init__(self, device: Device) -> None:
        super().__init__(
            device,
            slave=device.address + 1,
            first_bad_register=0x2010,
            selector=AREA_SELECTOR,
            offset=AREA_WINDOW_OFFSET,
        )
        self.map = [_UNMAPPED] * MAP_SLOTS

    def read_register(self, register: int, bank: int | None = None) -> int:
        register = self._mapped(register)
        if 0 <= register - MAP_ADDRESSES < MAP_SLOTS:
            return self.map[register - MAP_ADDRESSES]
        if register in _DOUBLES:
            item, channel, second = _DOUBLES[register]
            return (self.device.read(item, channel) or 0) >> 16 * (second == self._low_first) & 0xFFFF
        return super().read_register(register)

    def write(self, span: range, words: Sequence[int]) -> None:
        """Writes registers. Half a double word is dropped."""
        written = dict(zip(map(self._mapped, span), words, strict=False))
        for register, word in written.items():
            if 0 <= register - MAP_ADDRESSES < MAP_SLOTS:
                self.map[register - MAP_ADDRESSES] = word
            elif register not in _DOUBLES:
                self.write_register(register, word)
            elif not _DOUBLES[register][2] and register + 1 in written:
                low, high = (word, written[register + 1])[:: 1 if self._low_first else -1]
                if (
                    self.device.write(*_DOUBLES[register][:2], modbus.from_word(high) << 16 | low)
                    is WriteEffect.OUT_OF_RANGE
                ):
                    raise Refusal(Fault.VALUE)

    def counts_per_word(self, key: str, number: int | None) -> int:
        return 10 if key in _FINE and self.device.point("pv", number).decimals == 3 else 1

    @property
    def _low_first(self) -> int:
        return self.device.held(CATALOG["word_order"], None, None)

    def _mapped(self, register: int) -> int:
        return self.map[register - MAP_VALUES] if 0 <= register - MAP_VALUES < MAP_SLOTS else register


DEVICE = ZTioG
