"""One control channel: a sensor, a ramp, PID or autotuning, events and alarms."""

from collections import defaultdict
from dataclasses import dataclass, field

from devices.catalog.events import EventInput
from devices.simulator.physics.events import Event, EventSetup
from devices.simulator.physics.pid import Autotuner, Pid, Tuning
from devices.simulator.physics.zone import Zone

_HEATER_SAMPLE_SECONDS = 0.5
_HEATER_SHARE = 0.3
_LOOP_BREAK_DEGREES = 2


@dataclass(frozen=True)
class Setup:
    """A channel's settings in plain numbers. Ramps are per second, and 0 means none."""

    sv: float
    tuning: Tuning
    scale: tuple[float, float]
    running: bool
    controlling: bool = True
    events_enabled: bool = True
    manual_output: float | None = None
    stop_output: float = -5
    heat_cool: bool = False
    autotune: bool = False
    ramp_up: float = 0
    ramp_down: float = 0
    fahrenheit: bool = False
    bias: float = 0
    ratio: float = 1
    burnout_downscale: bool = False
    events: dict[int, EventSetup] = field(default_factory=dict)
    heater_break_amperes: float = 0
    heater_break_samples: int = 5
    # The set value is the normal current, and the alarm comes at a share of it.
    heater_alarm_by_share: bool = False
    loop_break_seconds: float = 0


class Loop:
    def __init__(self, zone: Zone) -> None:
        self.zone = zone
        self.pv = self.sv = self.mv = self.mv_cool = self.current = 0.0
        self.events: dict[int, Event] = defaultdict(Event)
        self.heater_break = self.heater_welded = self.loop_break = False
        # Band, integral time and derivative time, left here when autotuning ends.
        self.tuned: tuple[float, float, float] | None = None
        self._pid = Pid()
        self._tuner: Autotuner | None = None
        self._sv_setting = 0.0
        self._heater_wrong_for = 0.0
        self._saturated_for = self._saturated_at = 0.0

    def settle(self, setup: Setup) -> None:
        """Puts the loop at its set value, with no warm-up."""
        output = self.zone.settle((setup.sv - 32) / 1.8 if setup.fahrenheit else setup.sv)
        self.pv = self.sv = setup.sv
        self.mv = output
        self._pid.follow(output, setup.sv)

    def step(self, seconds: float, setup: Setup) -> None:
        self.zone.step(seconds, self.mv, self.mv_cool)
        self.pv = self._measure(setup)
        self.sv = self._ramp(seconds, setup)
        output = self._output(seconds, setup)
        self.mv, self.mv_cool = (max(output, -5), max(-output, -5)) if setup.heat_cool else (output, 0)
        if setup.heat_cool and not (setup.running and setup.controlling):
            self.mv_cool = -5
        self.current = self.zone.current(self.mv)
        self._step_events(seconds, setup)
        self._judge_heater(seconds, setup)
        self._check_loop_break(seconds, setup)

    def _measure(self, setup: Setup) -> float:
        low, high = setup.scale
        margin = (high - low) / 20
        if self.zone.burnout:
            return low - margin if setup.burnout_downscale else high + margin
        degrees = self.zone.measure()
        shown = (degrees * 1.8 + 32 if setup.fahrenheit else degrees) * setup.ratio + setup.bias
        return min(high + margin, max(low - margin, shown))

    def _ramp(self, seconds: float, setup: Setup) -> float:
        start = self.sv if setup.running else self.pv
        rate = setup.ramp_up if setup.sv > start else setup.ramp_down
        if not rate:
            return setup.sv
        return min(start + rate * seconds, max(start - rate * seconds, setup.sv))

    def _output(self, seconds: float, setup: Setup) -> float:
        if not setup.autotune:
            self._tuner = None
        if not (setup.running and setup.controlling):
            self._pid.follow(0, self.pv)
            return setup.stop_output
        if setup.manual_output is not None:
            self._pid.follow(setup.manual_output, self.pv)
            return setup.manual_output
        if setup.autotune:
            self._tuner = self._tuner or Autotuner()
            output = self._tuner.step(seconds, setup.tuning, self.sv, self.pv, noise=4 * self.zone.noise)
            self.tuned = self._tuner.result()
            return output
        return self._pid.step(seconds, setup.tuning, self.sv, self.pv)

    def _step_events(self, seconds: float, setup: Setup) -> None:
        active = setup.events if setup.running and setup.events_enabled else {}
        for number in self.events.keys() - active.keys():
            del self.events[number]
        sv_has_changed, self._sv_setting = setup.sv != self._sv_setting, setup.sv
        for number, event in active.items():
            if event.rehold and sv_has_changed:
                self.events.pop(number, None)
            self.events[number].step(seconds, event, self._watched(event.watch))

    def _watched(self, watch: EventInput) -> float:
        match watch:
            case EventInput.DEVIATION:
                return self.pv - self.sv
            case EventInput.PV:
                return self.pv
            case EventInput.SV:
                return self.sv
            case EventInput.MV:
                return self.mv
            case EventInput.MV_COOL:
                return self.mv_cool

    def _judge_heater(self, seconds: float, setup: Setup) -> None:
        limit = setup.heater_break_amperes
        on = self.mv > 0
        least, most = (
            (limit * (1 - _HEATER_SHARE), limit * _HEATER_SHARE) if setup.heater_alarm_by_share else (limit, limit)
        )
        wrong = setup.running and bool(limit) and (self.current < least if on else self.current > most)
        self._heater_wrong_for = self._heater_wrong_for + seconds if wrong else 0
        due = wrong and self._heater_wrong_for >= setup.heater_break_samples * _HEATER_SAMPLE_SECONDS
        self.heater_break = due and on
        self.heater_welded = due and not on

    def _check_loop_break(self, seconds: float, setup: Setup) -> None:
        """Looks for a loop break. With the output at a limit, PV must move the right way within the LBA time."""
        moved = self.pv - self._saturated_at if self.mv >= 100 else self._saturated_at - self.pv
        watching = setup.loop_break_seconds and setup.running and setup.controlling and not setup.autotune
        if not watching or 0 < self.mv < 100 or moved >= _LOOP_BREAK_DEGREES:
            self._saturated_for, self._saturated_at = 0, self.pv
        else:
            self._saturated_for += seconds
        self.loop_break = bool(watching) and self._saturated_for >= setup.loop_break_seconds
