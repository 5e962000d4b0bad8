"""How the demo's machines behave: their heaters and settings, and what happened to them in the last hours."""

from collections.abc import Callable, Mapping
from random import Random
from typing import TypeAlias

from devices.simulator.device import Device
from devices.simulator.physics.zone import Zone

Act: TypeAlias = Callable[[Device], None]

# What is simulated before the demo goes live. Its first `CYCLE_MINUTES` also stand for the days before.
MINUTES = 262
CYCLE_MINUTES = 180

LINE_B, MOULD = range(17, 33), range(33, 65)
HUNTING_ZONE = 7
WEAK_HEATER = 51

_FILM = (150, 160, 170, 178, 185, 190, 195, 200, 200, 205, 205, 210, 210, 218, 215, 218)
_CURING = (120, 150, 175, 190, 195, 195, 185, 160)
# Level and minutes of each segment. The first takes `CYCLE_MINUTES`, and ends where it begins.
_ANNEAL = ((400, 20), (400, 15), (720, 35), (720, 40), (300, 60), (300, 10))
_STRESS_RELIEF = ((550, 50), (550, 90), (300, 60))
_REHOLD = 2
_RESET, _RUN = 0, 1


def _set(device: Device, channel: int, **settings: int | str) -> None:
    for key, value in settings.items():
        device.set(key, value, channel)


def set_up_hall(device: Device) -> None:
    """Two extruders, of which one is cold, and a hot runner."""
    for channel, loop in device.loops.items():
        random = Random(channel)
        spread = random.uniform(0.85, 1.15)
        _set(device, channel, ev1_hold=_REHOLD, ev2_hold=_REHOLD, ev4_type=0)
        if channel in MOULD:
            is_manifold = channel - MOULD.start < 4
            lag = 900 if is_manifold else 110
            loop.zone = Zone(gain=480 * spread, time_constant=lag * spread, noise=0.15, drift=9, random=random)
            loop.zone.heater_amperes = round((9 if is_manifold else 2.4) * spread, 1)
            _set(device, channel, sv=225 if is_manifold else 235, p=60, i=120, d=0, hba=1)
        else:
            loop.zone = Zone(
                gain=520 * spread, time_constant=4200 * spread, dead_time=20, noise=0.12, drift=70, random=random
            )
            loop.zone.heater_amperes = round(14 * spread, 1)
            _set(device, channel, sv=_FILM[(channel - 1) % len(_FILM)], p=16, i=420, d=20)
    hunting, weak = device.loops[HUNTING_ZONE].zone, device.loops[WEAK_HEATER].zone
    hunting.dead_time = 55
    _set(device, HUNTING_ZONE, p=3, i=200, d=0)
    weak.gain, weak.heater_amperes, weak.drift = 209, 1.3, 2
    _run_line_b(0)(device)
    device.settle()
    for channel in LINE_B:
        device.loops[channel].zone.settle(24)


def _run_line_b(run: int) -> Act:
    def act(device: Device) -> None:
        for module in {(channel + 3) // 4 for channel in LINE_B}:
            device.set("module_run", run, module)

    return act


def _break_a_heater(broken: bool) -> Act:
    return lambda device: setattr(device.loops[MOULD[9]].zone, "heater_broken", broken)


# By the minute.
HALL_ACTS: Mapping[int, Act] = {205: _break_a_heater(True), 206: _break_a_heater(False), 248: _run_line_b(1)}


def set_up_oven(device: Device) -> None:
    for (channel, loop), sv in zip(device.loops.items(), _CURING, strict=False):
        loop.zone = Zone(
            gain=360, time_constant=700 + 40 * channel, dead_time=10, noise=0.12, drift=22, random=Random(channel)
        )
        _set(device, channel, sv=sv, p=22, i=240, d=10)
    entry = device.loops[1].zone
    entry.time_constant, entry.dead_time, entry.drift = 400, 20, 3
    _set(device, 1, p=90)
    device.settle()


def _set_the_entry(sv: int) -> Act:
    return lambda device: _set(device, 1, sv=sv)


# A step that tuning advice can be fitted to.
OVEN_ACTS: Mapping[int, Act] = {182: _set_the_entry(_CURING[0] + 25), 212: _set_the_entry(_CURING[0])}


def set_up_furnace(device: Device) -> None:
    """It anneals twice over, and its zones lag by different amounts."""
    device.set("program_mode", _RESET)
    for channel, loop in device.loops.items():
        loop.zone = Zone(
            gain=1350 - 30 * channel,
            time_constant=1500 + 60 * channel,
            dead_time=8,
            noise=0.2,
            drift=25,
            random=Random(channel),
        )
        _set(device, channel, sv=300, p=22 + 3 * channel, i=150 + 25 * channel, d=5, ev1=25)
        for pattern, segments in enumerate((_ANNEAL, _STRESS_RELIEF), 1):
            device.set("pattern_repeats", 3 - pattern, channel, bank=pattern)
            device.set("end_segment", len(segments), channel, bank=pattern)
            for segment, (level, minutes) in enumerate(segments, 1):
                device.set("segment_level", level, channel, bank=16 * (pattern - 1) + segment)
                device.set("segment_time", minutes, channel, bank=16 * (pattern - 1) + segment)
    device.set("program_mode", 2)
    device.settle()
    device.set("program_mode", _RESET)
    device.set("program_mode", _RUN)
