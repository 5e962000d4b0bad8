"""A COM-ME-1 with its Z-TIO, Z-DIO and Z-CT modules."""

from collections.abc import Callable
from decimal import Decimal
from typing import Self

from devices.catalog.families.com_me import AREA_SELECTOR, AREA_WINDOW_OFFSET, CATALOG
from devices.catalog.families.com_me.common import SPAN, TEMPERATURE_INPUT
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Point
from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadTarget
from devices.links.endpoint import DIRECT_SCHEMES
from devices.protocols.modbus import Fault
from devices.simulator.device import WriteEffect
from devices.simulator.families.srz import SrzDevice
from devices.simulator.modules import parse_modules
from devices.simulator.physics.loop import Loop
from devices.simulator.quirks import OF_SRZ, Quirk
from devices.simulator.wires.modbus import AreaSlave, ModbusSlave
from devices.simulator.wires.rkc import RkcStation

_FULL_UNIT = "Z-TIO:0-15,Z-DIO:0,Z-CT:0"
_MOST_MODULES = 30
_FIRST_BAD_REGISTER = 0x9000
_STARTUP_SECONDS = 10
_BUSY_SECONDS = 5
_INTERNAL_COMMUNICATION_ERROR = 16
# The COM-ME's manual lists no sensor ranges. These, in °C, are typical of each sensor.
_RANGES = {
    0: (-200, 1372), 1: (-200, 1200), 2: (-50, 1768), 3: (-50, 1768), 4: (0, 1800), 5: (-200, 1000),
    6: (0, 1300), 7: (-200, 400), 8: (0, 2300), 9: (0, 1390), 12: (-200, 850), 13: (-200, 640),
}  # fmt: skip
_SLOT_COUNTS = {"tio_slots": "Z-TIO", "dio_slots": "Z-DIO", "ct_slots": "Z-CT"}


class ComMe(SrzDevice):
    catalog = CATALOG
    schemes = DIRECT_SCHEMES
    possible_quirks = OF_SRZ | {Quirk.ABSENT_DEFAULTS}
    self_diagnosis_fault = Fault.ADDRESS
    internal_error = False

    def __init__(self, layout: Layout, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> None:
        super().__init__(layout, address=address, clock=clock)
        self._ready_at = self.clock.monotonic()
        self._busy: dict[FittedModule | None, tuple[int, float]] = {}
        self._requests = 0
        self.step(self.step_seconds)

    @classmethod
    def build(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        fitted = []
        for kind, switch, channels in parse_modules(CATALOG, modules or _FULL_UNIT):
            first = switch * CATALOG.kinds[kind].channels + 1
            fitted.append(FittedModule(kind, switch, tuple(range(first, first + channels))))
        if len(fitted) > _MOST_MODULES:
            raise BadTarget(f"A COM-ME takes at most {_MOST_MODULES} modules.")
        return cls(Layout(tuple(fitted)), address=address, clock=clock)

    @classmethod
    def example(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        """Extruders of 16 zones each, hotter towards the die."""
        device = cls.build(modules, address=address, clock=clock)
        settings = {"scale_low": 0, "scale_high": 400, "sv_high": 320, "p": 18, "i": 60, "d": 4, "hba": 8}
        events = {"ev1_type": 1, "ev1": 10, "ev1_hold": 1, "ev2_type": 2, "ev2": -10, "ev2_hold": 1, "ev4_type": 9}
        for channel, loop in device.loops.items():
            line, zone = divmod(channel - 1, 16)
            loop.zone.time_constant = 150 + 6 * zone
            loop.zone.heater_amperes = 10 + channel % 5
            for key, value in {**settings, **events, "sv": 160 + 10 * line + 5 * min(zone, 12)}.items():
                device.set(key, value, channel)
            device.set("sv", 120, channel, bank=2)
        device.set("run", 1)
        device.settle()
        return device

    def modbus(self) -> ModbusSlave:
        return AreaSlave(
            self,
            slave=max(self.address, 1),
            first_bad_register=_FIRST_BAD_REGISTER,
            selector=AREA_SELECTOR,
            offset=AREA_WINDOW_OFFSET,
        )

    def rkc(self) -> RkcStation:
        return RkcStation(self, address=min(self.address, 99), label_digits=3, block_limit=128)

    def power_cycle(self) -> None:
        self._ready_at = self.clock.monotonic() + _STARTUP_SECONDS
        self.set("autotune", 0)
        if not self.get("run_hold"):
            self.set("run", 0)
        for number in self.layout.locations(CATALOG["module_run"]):
            if not self.get("module_run_hold", number):
                self.set("module_run", 0, number)

    def begin_request(self) -> None:
        self._requests += 1
        super().begin_request()

    def labels(self, item: Item) -> list[int | None]:
        """The channel numbers in an RKC reply.

        A poll runs up to the number of modules that the COM-ME was told of, gaps and all.
        """
        for key, kind in _SLOT_COUNTS.items():
            if item.module == kind:
                return list(range(1, self.size(item) // CATALOG.kinds[kind].slots * int(self.get(key)) + 1))
        return super().labels(item)

    def size(self, item: Item) -> int:
        return 100 if item.slots else super().size(item)

    def read(self, item: Item, number: int | None, bank: int | None = None) -> int | None:
        if not self._collected and item.key != "system_state":
            return None
        if (self.silent or self.quirks) and not self._is_answering(item, number):
            return self.default_where_absent(item) if Quirk.ABSENT_DEFAULTS in self.quirks else None
        return super().read(item, number, bank)

    def _is_answering(self, item: Item, number: int | None) -> bool:
        location = self.layout.locations(item).get(number)
        module = location and location.module
        return location is not None and not (module and module.kind == "Z-TIO" and module.address in self.silent)

    def refusal(self, point: Point, count: int) -> WriteEffect | None:
        request, until = self._busy.get(point.location.module, (0, 0))
        if not (self._collected and self._is_answering(point.item, point.number)):
            return WriteEffect.LOCKED
        if request != self._requests and self.clock.monotonic() < until:
            return WriteEffect.LOCKED
        if point.item.key in ("scale_high", "scale_low") and TEMPERATURE_INPUT(point):
            low, high = self._sensor_range(point)
            if not low <= Decimal(count).scaleb(-point.decimals) <= high:
                return super().refusal(point, count) or WriteEffect.OUT_OF_RANGE
        return super().refusal(point, count)

    def write(self, item: Item, number: int | None, count: int, bank: int | None = None) -> WriteEffect:
        effect = super().write(item, number, count, bank)
        if effect is WriteEffect.STORED and item.busy_seconds:
            self._busy[self.layout.location(item, number).module] = (
                self._requests,
                self.clock.monotonic() + _BUSY_SECONDS,
            )
        return effect

    def store(self, point: Point, count: int) -> None:
        key = point.item.key
        if key == "run":
            self.poke(point, count)
            self.set("module_run", count)
            if not count:
                self.set("ct_lock", 0)
        elif key == "module_counting" and count == 2:
            for slots in _SLOT_COUNTS:
                self.poke(self.point(slots), None)
            self.poke(point, 0)
        elif key == "ct_auto_set" and count:
            self._set_ct_alarms(point)
        elif point.item.module == "Z-TIO":
            super().store(point, count)
        elif count not in point.item.momentary:
            self.poke(point, count)

    def first_value(self, point: Point) -> Decimal:
        match point.item.key:
            case "scale_low" | "scale_high" as key:
                return self._sensor_range(point)[key == "scale_high"]
            case "decimal_point":
                return min(Decimal(1), point.high)
            case "ct_assignment":
                return Decimal(((point.channel or 0) - 1) % 4 + 1)
            case "ct_source_module" | "ct_source_channel" as key:
                module, position = divmod((point.channel or 0) - 1, 4)
                return Decimal(module if key == "ct_source_module" else position + 1)
            case "cycle_time" | "do_cycle_time":
                return Decimal(2)
            case "start_point":
                return SPAN.percent(3)(point)
            case "backup_state" | "module_backup_state":
                return Decimal(1)
            case "ambient_peak":
                return Decimal(38)
            case key if key in _SLOT_COUNTS:
                return Decimal(
                    max((module.address + 1 for module in self.layout.of_kind(_SLOT_COUNTS[key])), default=0)
                )
        return super().first_value(point)

    def text(self, point: Point) -> str:
        module = point.location.module
        if point.item.key.endswith("model_code"):
            return f"{module.kind if module else 'COM-ME-1'} SIMULATED"
        return "SIM-1.00" if point.item.key.endswith("rom_version") else f"SIM{point.number or 0:05}"

    def running(self, point: Point) -> bool:
        return bool(point.setting("module_run"))

    def on_temperature_input(self, point: Point) -> bool:
        return TEMPERATURE_INPUT(point)

    def make_monitors(self) -> dict[str, Callable[[Point], float]]:
        return {
            **super().make_monitors(),
            "system_state": lambda _: self._collected,
            "module_count": lambda _: len(self.layout.modules),
            "unit_error": self._unit_error,
            "do_state": self._digital_outputs,
            "ct_current": self._ct_current,
            "ct_load_current": lambda point: self._ct_current(point) * self._ct_duty(point),
            "ct_hba_state": self._ct_heater_state,
            "ct_overcurrent_state": self._ct_overcurrent,
        }

    @property
    def _collected(self) -> bool:
        return self.clock.monotonic() >= self._ready_at

    def _sensor_range(self, point: Point) -> tuple[Decimal, Decimal]:
        low, high = map(Decimal, _RANGES.get(int(point.setting("input_type")), (0, 100)))
        return (low * 9 // 5 + 32, high * 9 // 5 + 32) if point.beside("pv").measure == "°F" else (low, high)

    def _unit_error(self, _: Point) -> int:
        errors = _INTERNAL_COMMUNICATION_ERROR if self.internal_error else 0
        for number in self.layout.locations(CATALOG["module_error"]):
            errors |= self.held(CATALOG["module_error"], number, None)
        return errors

    def _digital_outputs(self, point: Point) -> int:
        """The state of a Z-DIO's outputs. Only the manual assignment is simulated."""
        by_hand = sum(0xF << 4 * half for half in (0, 1) if point.setting(f"do_assignment_{half + 1}") == 1)
        return int(point.setting("do_manual")) & by_hand

    def _ct_loop(self, point: Point) -> Loop | None:
        return self.loops.get(int(point.setting("ct_source_module") * 4 + point.setting("ct_source_channel")))

    def _ct_current(self, point: Point) -> float:
        return loop.current if (loop := self._ct_loop(point)) else 0

    def _ct_duty(self, point: Point) -> float:
        return min(1, max(0, loop.mv / 100)) if (loop := self._ct_loop(point)) else 0

    def _ct_heater_state(self, point: Point) -> int:
        limit = float(point.setting("ct_hba"))
        current = self._ct_current(point)
        if not limit or not point.setting("ct_hba_use"):
            return 0
        return int(current < limit) if self._ct_duty(point) else 2 * (current > limit)

    def _ct_overcurrent(self, point: Point) -> bool:
        limit = point.setting("ct_overcurrent")
        return bool(limit and point.setting("ct_overcurrent_use")) and self._ct_current(point) >= limit

    def _set_ct_alarms(self, point: Point) -> None:
        current = self._ct_current(point)
        selection = int(point.setting("ct_auto_selection"))
        failed = current < point.setting("ct_auto_current")
        self.poke(point, 2 * failed)
        for bit, key in enumerate(("ct_hba", "ct_overcurrent")):
            if selection >> bit & 1 and not failed:
                alarm = point.beside(key)
                tenths = current * float(point.setting(f"{key}_factor")) / 10
                self.poke(alarm, round(min(tenths, float(alarm.high) * 10)))


DEVICE = ComMe
