"""What the simulated SRV and SRX share."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cached_property, partial
from typing import ClassVar

from devices.catalog.events import EventInput, Side
from devices.catalog.families.srv_srx.rules import FAHRENHEIT, LINEAR
from devices.catalog.items import Item
from devices.catalog.layout import Layout
from devices.catalog.points import Point
from devices.clock import SYSTEM_CLOCK, Clock
from devices.simulator.device import Device, WriteEffect
from devices.simulator.physics.events import EventSetup
from devices.simulator.physics.loop import Loop, Setup
from devices.simulator.physics.pid import Tuning
from devices.simulator.quirks import OF_INITIAL_SETTINGS, Quirk

_EVENT_TYPES = {
    1: (EventInput.PV, Side.HIGH),
    2: (EventInput.PV, Side.LOW),
    **{
        code: (EventInput.DEVIATION, side)
        for code, side in enumerate((Side.HIGH, Side.LOW, Side.OUTSIDE, Side.INSIDE), 3)
    },
}
_INPUT_FACTS = ("input_decimals", "input_kind", "input_low", "input_high")
_CANCELS_AUTOTUNING = ("sv", "pv_bias", "at_bias", "manual", "operation_mode")


class SrvSrxDevice(Device):
    module_errors = {"backup": 1, "input": 16, "ct": 32}
    # Monitors that the manual lists among the initial settings.
    listed_as_initial: ClassVar[tuple[str, ...]] = ()

    def __init__(self, layout: Layout, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> None:
        super().__init__(layout, address=address, clock=clock)
        # The channels whose last setting was out of range.
        self.setting_errors: set[int | None] = set()
        self._inputs: dict[int | None, tuple[int, ...]] = {}
        self.take_up_inputs()
        self.step(self.step_seconds)

    @abstractmethod
    def input_as_set(self, pv: Point) -> tuple[int, int, int, int]:
        """Decimals, kind, and the counts at both ends, as they would be after a power cycle."""

    def take_up_inputs(self) -> None:
        self._inputs = {channel: self.input_as_set(self.point("pv", channel)) for channel in self.loops}
        self.settings_changed(self.point("initial_mode"))

    def power_cycle(self) -> None:
        self.set("autotune", 0)
        self.set("initial_mode", 0)
        self.take_up_inputs()

    def held(self, item: Item, number: int | None, bank: int | None) -> int:
        if item.key in _INPUT_FACTS:
            return self._inputs[number][_INPUT_FACTS.index(item.key)]
        return super().held(item, number, bank)

    def read(self, item: Item, number: int | None, bank: int | None = None) -> int | None:
        is_initial = item.needs_initial_mode or item.key == "module_kinds"
        hidden = is_initial and not self.quirks.isdisjoint(OF_INITIAL_SETTINGS) and not self._in_initial_mode
        return None if hidden else super().read(item, number, bank)

    def refuses_to_give(self, item: Item) -> bool:
        is_initial = item.needs_initial_mode or item.key in self.listed_as_initial
        return is_initial and Quirk.INITIAL_SETTINGS_REFUSED in self.quirks and not self._in_initial_mode

    def write(self, item: Item, number: int | None, count: int, bank: int | None = None) -> WriteEffect:
        effect = super().write(item, number, count, bank)
        if self.catalog.is_of_a_loop(item):
            (self.setting_errors.add if effect is WriteEffect.OUT_OF_RANGE else self.setting_errors.discard)(number)
        return effect

    def refusal(self, point: Point, count: int) -> WriteEffect | None:
        if point.item.needs_initial_mode and not self._in_initial_mode:
            return WriteEffect.LOCKED
        if point.item.key == "initial_mode" and count and any(map(self.running, self.loops)):
            return WriteEffect.LOCKED
        return super().refusal(point, count)

    def store(self, point: Point, count: int) -> None:
        if point.item.key in _CANCELS_AUTOTUNING and count != point.held:
            self.poke(point.beside("autotune"), 0)
        stays_on = point.item.key == "interlock_release" and Quirk.RELEASE_STAYS_ON in self.quirks
        if stays_on or count not in point.item.momentary:
            self.poke(point, count)

    def first_value(self, point: Point) -> Decimal:
        return Decimal(2) if point.item.key.startswith("cycle_time") else super().first_value(point)

    def stepped(self, channel: int, seconds: float) -> None:
        loop = self.loops[channel]
        setup = self.setup_of(channel)
        if setup.autotune and (loop.tuned or loop.zone.burnout or not setup.running):
            for key, value in zip("pid", loop.tuned or (), strict=False):
                point = self.point(key, channel)
                self.poke(point, max(1, round(min(Decimal(value), point.high).scaleb(point.decimals))))
            loop.tuned = None
            self.poke(self.point("autotune", channel), 0)

    def running(self, channel: int) -> bool:
        return bool(self.point("pv", channel).setting("run"))

    def loop(self, point: Point) -> Loop:
        return self.loops[point.channel or 0]

    def setup(self, pv: Point) -> Setup:
        def number(key: str) -> float:
            return float(pv.setting(key)) if key in self.catalog else 0

        low = number("input_low")
        high = number("input_high")
        mode = number("operation_mode")
        heat_cool = number("control_action") >= 2
        band = number("p") * ((high - low) / 100 if number("input_kind") == LINEAR else 1)
        limits = -number("output_low") if heat_cool else number("output_low"), number("output_high")
        return Setup(
            sv=number("sv"),
            tuning=Tuning(band, number("i"), number("d"), *limits, direct=not number("control_action")),
            scale=(low, high),
            running=self.running(pv.channel or 0),
            controlling=mode == 3,
            events_enabled=mode >= 2,
            manual_output=number("manual_output") if number("manual") else None,
            heat_cool=heat_cool,
            autotune=bool(number("autotune")),
            ramp_up=number("ramp") / 60,
            ramp_down=number("ramp") / 60,
            fahrenheit=number("input_kind") == FAHRENHEIT,
            bias=number("pv_bias"),
            events={
                event: EventSetup(*_EVENT_TYPES[kind], number(f"ev{event}"), number(f"ev{event}_gap"))
                for event in (1, 2)
                if (kind := int(number(f"ev{event}_type")))
            },
            heater_break_amperes=number("hba"),
            heater_break_samples=int(number("hba_delay")),
            loop_break_seconds=number("lba_time") * number("lba_use"),
        )

    @cached_property
    def monitors(self) -> Mapping[str, Callable[[Point], float]]:
        return self.make_monitors()

    def make_monitors(self) -> dict[str, Callable[[Point], float]]:
        bits = {"burnout": 0, "ev1_state": 1, "ev2_state": 2, "lba_state": 4}
        return {
            "pv": lambda point: self.loop(point).pv,
            "sv_monitor": lambda point: self.loop(point).sv,
            "mv": lambda point: self.loop(point).mv,
            "current": lambda point: self.loop(point).current,
            "event_state": self.event_state,
            **{key: partial(self._state_bit, bit) for key, bit in bits.items()},
            "hba_state": lambda point: self.loop(point).heater_break + 2 * self.loop(point).heater_welded,
            "module_count": lambda _: len(self.layout.of_kind(self.catalog["pv"].module)),
            "channel_count": lambda _: len(self.loops),
        }

    def event_state(self, point: Point) -> int:
        loop = self.loop(point)
        events = (event in loop.events and loop.events[event].on for event in (1, 2))
        states = (loop.zone.burnout, *events, loop.heater_break or loop.heater_welded, loop.loop_break)
        return sum(state << bit for bit, state in enumerate(states))

    def module_states(self, point: Point) -> tuple[bool, bool]:
        """Whether it is silent and whether it has an error, which show on its first channel only."""
        module = point.location.module
        if module is None or point.channel != module.channels[0]:
            return False, False
        return module.address in self.silent, bool(point.setting("module_error"))

    def _state_bit(self, bit: int, point: Point) -> int:
        return self.event_state(point) >> bit & 1

    @property
    def _in_initial_mode(self) -> bool:
        return bool(self.held(self.catalog["initial_mode"], None, None))
