"""An SRX unit."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial
from typing import Self

from devices.catalog.families.srv_srx.rules import LINEAR
from devices.catalog.families.srx import CATALOG
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Point
from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadTarget
from devices.links.endpoint import Scheme
from devices.protocols.modbus import Fault
from devices.simulator.device import WriteEffect
from devices.simulator.families.srv_srx import SrvSrxDevice
from devices.simulator.families.srx_plc import SrxPartner
from devices.simulator.families.srx_program import Program
from devices.simulator.families.srx_wires import SrxSlave, SrxStation
from devices.simulator.modules import parse_modules
from devices.simulator.physics.loop import Setup
from devices.simulator.physics.zone import Zone
from devices.simulator.quirks import OF_INITIAL_SETTINGS, OF_THE_RKC_PROTOCOL, Quirk
from devices.simulator.wires.melsec import Plc, PlcPartner
from devices.simulator.wires.modbus import ModbusSlave
from devices.simulator.wires.rkc import RkcStation

_RESET, _RUN, _FIX, _MAN = range(4)
_LEVELS = 8
_LONGEST_TIME = 30000
_KIND_CODES = {"X-TIO": 1, "X-DI": 3, "X-DO": 4}
# Level in °C and time in minutes.
_FIRING = ((400, 5), (650, 20), (650, 15), (820, 15), (820, 20), (400, 45))


class Srx(SrvSrxDevice):
    catalog = CATALOG
    schemes = (Scheme.RKC, Scheme.MODBUS_RTU, Scheme.RKC_OVER_TCP, Scheme.MODBUS_RTU_OVER_TCP, Scheme.MELSEC)
    reply_seconds = 0.006
    rtu_pause_bits = 30
    rkc_pause_seconds = 0.001
    possible_quirks = OF_THE_RKC_PROTOCOL | OF_INITIAL_SETTINGS | {Quirk.LEVEL_NUMBERS, Quirk.SHARED_PLC_LINE}
    self_diagnosis_fault = Fault.ADDRESS
    listed_as_initial = ("module_kinds", "tio_state", "program_state")
    _partner: SrxPartner | None = None

    @classmethod
    def build(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        asked = parse_modules(CATALOG, modules or "X-TIO:0-2,X-DI:3,X-DO:4")
        if len({switch for _, switch, _ in asked}) < len(asked) or asked[0][0] != "X-TIO" or address > 15:
            raise BadTarget("An SRX has an address up to 15, an X-TIO, and a different switch on every module.")
        fitted = tuple(
            FittedModule(kind, switch, (2 * rank + 1, 2 * rank + 2) if kind == "X-TIO" else ())
            for rank, (kind, switch, _) in enumerate(asked)
        )
        return cls(Layout(fitted), address=address, clock=clock)

    @classmethod
    def example(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        """A furnace that fires the same pattern for ever."""
        device = cls.build(modules, address=address, clock=clock)
        device.set("segment_time_unit", 3)
        for channel, loop in device.loops.items():
            loop.zone = Zone(gain=1300, time_constant=500, random=loop.zone.random)
            for key, value in {
                "sv": 400,
                "p": 30,
                "i": 80,
                "d": 3,
                "program_start": 1,
                "ev1_type": 3,
                "ev1": 30,
            }.items():
                device.set(key, value, channel)
            device.set("pattern_repeats", 1000, channel, bank=1)
            device.set("end_segment", len(_FIRING), channel, bank=1)
            for segment, (level, minutes) in enumerate(_FIRING, 1):
                device.set("segment_level", level, channel, bank=segment)
                device.set("segment_time", minutes, channel, bank=segment)
        device.set("run", 1)
        device.settle()
        device.set("program_mode", _RUN)
        return device

    def modbus(self) -> ModbusSlave:
        return SrxSlave(self)

    def rkc(self) -> RkcStation:
        return SrxStation(self)

    def plc_partner(self, plc: Plc) -> PlcPartner:
        self._partner = SrxPartner(self, plc)
        return self._partner

    def power_cycle(self) -> None:
        super().power_cycle()
        if self._partner:
            self._partner.restart()

    def input_as_set(self, pv: Point) -> tuple[int, int, int, int]:
        kind = LINEAR if pv.setting("input_type") >= 14 else int(pv.setting("temperature_unit"))
        return (
            int(pv.setting("decimal_point")),
            kind,
            int(pv.beside("scale_low").held),
            int(pv.beside("scale_high").held),
        )

    def first_value(self, point: Point) -> Decimal:
        own = {"scale_low": -200, "scale_high": 1372}
        return Decimal(own[point.item.key]) if point.item.key in own else super().first_value(point)

    def labels(self, item: Item) -> list[int | None]:
        return [] if item.indexes else super().labels(item)

    def held(self, item: Item, number: int | None, bank: int | None) -> int:
        if item.key == "level_high" and bank == _LEVELS:
            return self.held(CATALOG["input_high"], number, None)
        return super().held(item, number, bank)

    def refusal(self, point: Point, count: int) -> WriteEffect | None:
        refusal = super().refusal(point, count)
        # The device takes a time signal that ends before it starts, and then gives no output.
        is_a_signal_time = point.item.key in ("signal_on_time", "signal_off_time")
        return None if is_a_signal_time and 0 <= count <= _LONGEST_TIME else refusal

    def store(self, point: Point, count: int) -> None:
        key = point.item.key
        channel = point.channel or 0
        if key == "step":
            if count and (linked := self._programs[channel].step()):
                self.poke(point.beside("pattern"), linked)
            return
        if key == "program_mode" and (count == _RESET or channel not in self._programs):
            self._programs.pop(channel, None)
            if count == _RUN:
                start = self.loop(point).pv if point.setting("program_start") else 0
                self._programs[channel] = Program(point.beside("pattern"), start=start, sv=start)
        super().store(point, count)

    def setup(self, pv: Point) -> Setup:
        setup = super().setup(pv)
        mode = pv.setting("program_mode")
        if mode == _RESET:
            return replace(setup, sv=0, running=False)
        return replace(setup, manual_output=float(pv.setting("manual_output"))) if mode == _MAN else setup

    def setup_of(self, channel: int) -> Setup:
        setup = super().setup_of(channel)
        return replace(setup, sv=self._programs[channel].sv) if self._in_program(channel) else setup

    def stepped(self, channel: int, seconds: float) -> None:
        super().stepped(channel, seconds)
        if self._in_program(channel) and self._levels.get(channel) != (level := self._level(channel)):
            self._levels[channel] = level
            self.settings_changed(self.point("p", channel))
        going = self._in_program(channel) and self.running(channel) and not self.held(CATALOG["hold"], channel, None)
        if going and (linked := self._programs[channel].advance(seconds, self.loops[channel].pv)):
            self.poke(self.point("pattern", channel), linked)

    def make_monitors(self) -> dict[str, Callable[[Point], float]]:
        position = {
            "segment": ("segment", 1),
            "segment_time_left": ("time_left", 0),
            "pattern_runs": ("runs", 0),
            "end_state": ("ended", 0),
            "pattern_end_state": ("ended", 0),
            "wait_state": ("waiting", 0),
        }
        return {
            **super().make_monitors(),
            **{key: partial(self._of_program, *fact) for key, fact in position.items()},
            **{f"do_state{part}": partial(_same_as, f"do_manual{part}") for part in ("", "_13", "_21")},
            "time_unit": partial(_same_as, "segment_time_unit"),
            "time_signals": lambda point: int(self._of_program("time_signals", 0, point)) & 0xFF,
            "time_signals_upper": lambda point: int(self._of_program("time_signals", 0, point)) >> 8,
            "tio_state": self._state,
            "program_state": self._program_state,
            "level": lambda point: self._level(point.channel or 0),
            "module_kinds": self._kind,
        }

    @cached_property
    def _programs(self) -> dict[int, Program]:
        return {}

    @cached_property
    def _levels(self) -> dict[int, int]:
        return {}

    def _in_program(self, channel: int) -> bool:
        return self.held(CATALOG["program_mode"], channel, None) == _RUN

    def _of_program(self, attribute: str, otherwise: float, point: Point) -> float:
        return float(getattr(self._programs.get(point.channel or 0), attribute, otherwise))

    def _state(self, point: Point) -> int:
        silent, faulty = self.module_states(point)
        return self.event_state(point) | (point.channel in self.setting_errors) << 7 | silent << 8 | faulty << 9

    def _program_state(self, point: Point) -> int:
        bits = {"end_state": 0, "pattern_end_state": 1, "wait_state": 2, "autotune": 3, "hold": 7}
        level = self._level(point.channel or 0) - 1
        return sum(int(point.setting(key)) << bit for key, bit in bits.items()) | level << 4

    def _level(self, channel: int) -> int:
        """The PID level of the set value in use. In RESET that is taken to be the one for FIX."""
        sv = self.point("sv", channel)
        count = self._programs[channel].sv * 10**sv.decimals if self._in_program(channel) else int(sv.held)
        levels = range(1, _LEVELS)
        return next((level for level in levels if count <= self.held(CATALOG["level_high"], channel, level)), _LEVELS)

    def _ref(self, item: Item, number: int | None, bank: int | None) -> tuple[Item, int | None, int | None]:
        if item.level_key:
            return CATALOG[item.level_key], number, self._level(number or 0)
        return super()._ref(item, number, bank)

    def _kind(self, point: Point) -> int:
        modules = sorted(self.layout.modules, key=lambda module: module.address)
        rank = (point.number or 1) - 1
        return _KIND_CODES[modules[rank].kind] if rank < len(modules) else 0


def _same_as(key: str, point: Point) -> float:
    return float(point.setting(key))


DEVICE = Srx
