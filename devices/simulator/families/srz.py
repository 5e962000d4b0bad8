"""The behaviour of an SRZ temperature module: its control, events and memory areas.

The COM-ME's manual lists the Z-TIO's items without describing them, so this follows chapter 9 of the
Z-TIO-G Instruction Manual.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cached_property, partial

from devices.catalog.events import EventInput, Side
from devices.catalog.points import Point
from devices.simulator.device import Device
from devices.simulator.families import srz_effects
from devices.simulator.physics.events import EventSetup
from devices.simulator.physics.loop import Loop, Setup
from devices.simulator.physics.pid import Tuning
from devices.simulator.quirks import OF_SRZ, Quirk

_SIDES = (Side.HIGH, Side.LOW, Side.OUTSIDE, Side.INSIDE)
_EVENT_TYPES = {
    **{code: (EventInput.DEVIATION, side) for first in (1, 14) for code, side in enumerate(_SIDES, first)},
    **{
        code: (watch, side)
        for first, watch in ((5, EventInput.PV), (7, EventInput.SV), (10, EventInput.MV), (12, EventInput.MV_COOL))
        for code, side in enumerate(_SIDES[:2], first)
    },
}
_SPECIAL_TYPE = 9  # temperature rise on event 3, loop break on event 4
_UNUSED = 0
_MONITOR_AND_EVENTS = 2
_CONTROL = 3
_HEAT_COOL_ACTIONS = (2, 3, 4)


class SrzDevice(Device):
    possible_quirks = OF_SRZ
    module_errors = {"backup": 2, "input": 4}

    @abstractmethod
    def running(self, point: Point) -> bool: ...

    @abstractmethod
    def on_temperature_input(self, point: Point) -> bool: ...

    @cached_property
    def monitors(self) -> Mapping[str, Callable[[Point], float]]:
        return self.make_monitors()

    def make_monitors(self) -> dict[str, Callable[[Point], float]]:
        return {
            "pv": lambda point: self.loop(point).pv if self._in_use(point) else 0,
            "sv_monitor": lambda point: self.loop(point).sv,
            "mv": lambda point: self.loop(point).mv,
            "mv_cool": lambda point: self.loop(point).mv_cool,
            "current": lambda point: self.loop(point).current if point.setting("ct_assignment") else 0,
            "event_state": self._event_state,
            "mode_state": self._mode_state,
            "burnout": lambda point: self._event_state(point) >> 6 & 1,
            "hba_state": lambda point: self._event_state(point) >> 4 & 1,
            **{f"ev{bit + 1}_state": partial(self._event_bit, bit) for bit in range(4)},
            "output_state": self._output_state,
            "soak_time_monitor": lambda point: self._soaked[point.channel] // self._soak_unit(point),
        }

    def loop(self, point: Point) -> Loop:
        return self.loops[point.channel or 0]

    def setup(self, pv: Point) -> Setup:
        number = partial(self._number, pv)
        mode = pv.setting("operation_mode")
        unit_time = number("ramp_unit_time")
        heat_cool = pv.setting("control_action") in _HEAT_COOL_ACTIONS
        span = number("scale_high") - number("scale_low")
        per_band = 1 if self.on_temperature_input(pv) else abs(span) / 100
        return Setup(
            sv=number("sv"),
            tuning=Tuning(
                band=number("p") * per_band,
                integral=number("i"),
                derivative=number("d"),
                low=-number("output_high_cool") if heat_cool else number("output_low"),
                high=number("output_high"),
                reset=number("manual_reset"),
                gap=number("on_off_gap_upper") * per_band,
                direct=pv.setting("control_action") == 0,
            ),
            scale=(min(number("scale_low"), number("scale_high")), max(number("scale_low"), number("scale_high"))),
            running=self.running(pv),
            controlling=mode == _CONTROL and not pv.beside("mv").absence,
            events_enabled=mode >= _MONITOR_AND_EVENTS,
            manual_output=number("manual_output") if number("manual") else None,
            stop_output=number("stop_output"),
            heat_cool=heat_cool,
            autotune=bool(number("autotune")),
            ramp_up=number("ramp_up") / unit_time,
            ramp_down=number("ramp_down") / unit_time,
            fahrenheit=pv.measure == "°F",
            bias=number("pv_bias"),
            ratio=number("pv_ratio"),
            burnout_downscale=bool(number("burnout_direction")),
            events={event: setup for event in range(1, 5) if (setup := self._event_setup(pv, event))},
            heater_break_amperes=number("hba"),
            heater_break_samples=int(number("hba_delay")),
            heater_alarm_by_share=bool(number("hba_type")),
            loop_break_seconds=number("lba_time") if number("ev4_type") == _SPECIAL_TYPE else 0,
        )

    def store(self, point: Point, count: int) -> None:
        key = point.item.key
        if key == "interlock_release":
            for event in self.loop(point).events.values() if count else ():
                event.release()
            if Quirk.RELEASE_STAYS_ON in self.quirks:
                self.poke(point, count)
        elif count != point.held:
            if key == "manual" and count and not point.setting("mv_transfer"):
                loop = self.loop(point)
                self.poke(
                    point.beside("manual_output"), round(10 * (loop.mv if loop.mv > 0 else -max(loop.mv_cool, 0)))
                )
            if key == "manual" and not count and point.setting("pv_transfer"):
                self.poke(point.beside("sv"), int(point.beside("pv").held))
            if key == "area":
                self._soaked.pop(point.channel, None)
            srz_effects.store(self, point, count)

    def stepped(self, channel: int, seconds: float) -> None:
        loop = self.loops[channel]
        setup = self.setup_of(channel)
        if setup.autotune and (loop.tuned or loop.zone.burnout or not setup.running):
            self._end_autotuning(self.point("autotune", channel))
        if setup.running and loop.sv == setup.sv and self.held(self.catalog["link_area"], channel, None):
            self._soak(self.point("area", channel), seconds)

    @cached_property
    def _soaked(self) -> dict[int | None, float]:
        return defaultdict(float)

    def _soak(self, area: Point, seconds: float) -> None:
        self._soaked[area.channel] += seconds
        if self._soaked[area.channel] >= self._number(area, "soak_time") * self._soak_unit(area):
            del self._soaked[area.channel]
            self.poke(area, int(area.setting("link_area")))

    def _soak_unit(self, point: Point) -> int:
        return 1 if point.setting("soak_time_unit") else 60

    def _end_autotuning(self, autotune: Point) -> None:
        loop = self.loop(autotune)
        if loop.tuned:
            band, integral, derivative = loop.tuned
            if not self.on_temperature_input(autotune):
                low, high = self.setup_of(autotune.channel or 0).scale
                band *= 100 / (high - low)
            for key, value in (("p", band), ("i", integral), ("d", derivative), ("lba_time", 2 * integral)):
                point = autotune.beside(key)
                self.poke(point, max(1, round(min(Decimal(value), point.high).scaleb(point.decimals))))
        loop.tuned = None
        self.poke(autotune, 0)

    def _number(self, point: Point, key: str) -> float:
        """A setting as a number, or 0 for a function that this module or channel lacks."""
        if key not in self.catalog or point.beside(key).absence:
            return 0
        return float(point.setting(key))

    def _event_setup(self, pv: Point, event: int) -> EventSetup | None:
        limit, kind, gap, delay, hold, interlock = (
            self._number(pv, f"ev{event}{part}") for part in ("", "_type", "_gap", "_delay", "_hold", "_interlock")
        )
        if event == 3 and kind == _SPECIAL_TYPE:
            return EventSetup(EventInput.DEVIATION, Side.INSIDE, limit, delay=delay, interlock=True)
        if kind not in _EVENT_TYPES:
            return None
        return EventSetup(*_EVENT_TYPES[int(kind)], limit, gap, delay, bool(hold), bool(interlock), rehold=hold == 2)

    def _in_use(self, point: Point) -> bool:
        return self.held(self.catalog["operation_mode"], point.channel, None) != _UNUSED

    def _event_state(self, point: Point) -> int:
        loop = self.loop(point)
        on = {number for number, event in loop.events.items() if event.on}
        risen = 3 in on and point.setting("ev3_type") == _SPECIAL_TYPE
        bits = (
            1 in on,
            2 in on,
            3 in on and not risen,
            4 in on or loop.loop_break,
            loop.heater_break or loop.heater_welded,
            risen,
            loop.zone.burnout and self._in_use(point),
        )
        return sum(state << bit for bit, state in enumerate(bits))

    def _event_bit(self, bit: int, point: Point) -> int:
        return self._event_state(point) >> bit & 1

    def _mode_state(self, point: Point) -> int:
        if not self._in_use(point):
            return 0
        setup = self.setup_of(point.channel or 0)
        remote = self.held(self.catalog["remote"], point.channel, None)
        return (2 if setup.running else 1) | (setup.manual_output is not None) << 2 | remote << 3

    def _output_state(self, point: Point) -> int:
        channels = point.location.module.channels if point.location.module else ()
        phase = 100 * (self.clock.monotonic() % 2) / 2
        return sum((self.loops[channel].mv > phase) << bit for bit, channel in enumerate(channels))
