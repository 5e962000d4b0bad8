"""Varied simulated machines with faults, as records for loop health. They use the simulator's zones and PID."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from random import Random

import numpy as np

from devices.simulator.physics.pid import Pid, Tuning
from devices.simulator.physics.sensor import Sensor
from devices.simulator.physics.zone import Zone
from historian.diagnosis.arrays import Values
from historian.diagnosis.baseline import Baseline
from historian.diagnosis.checks import diagnose
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import Kind
from historian.diagnosis.record import LoopRecord

HOUR = 3600
STEP = 4
ZONES = 4
# The zone that gets a fault.
FAULTY = 1


@dataclass
class Plant:
    """A machine that is stopped at night or runs on, changes its product, and whose load and mains voltage vary."""

    random: Random
    zones: list[Zone]
    tunings: list[Tuning]
    svs: list[float]
    has_ct: bool
    stops_at_night: bool
    decimals: int
    is_busy: bool = True
    in_manual: bool = False
    time: int = 0
    pids: list[Pid] = field(default_factory=lambda: [Pid() for _ in range(ZONES)])
    baselines: list[Baseline] = field(default_factory=lambda: [Baseline() for _ in range(ZONES)])
    found: list[set[Kind]] = field(default_factory=lambda: [set() for _ in range(ZONES)])
    # By sample, zone, and PV, SV, MV, current and RUN.
    samples: Values = field(default_factory=lambda: np.empty((0, ZONES, 5)))
    shift: float = 0
    every_hour: Callable[["Plant"], None] | None = None

    @classmethod
    def seeded(cls, seed: int) -> "Plant":
        random = Random(seed)
        time_constant, sv = math.exp(random.uniform(math.log(90), math.log(1500))), random.uniform(120, 380)
        zones, tunings, coupling = [], [], random.uniform(0.1, 0.5)
        for _ in range(ZONES):
            own = time_constant * random.uniform(0.8, 1.25)
            zone = Zone(
                gain=(sv - 24) / random.uniform(0.3, 0.55),
                time_constant=own,
                dead_time=max(2 * STEP, own * random.uniform(0.01, 0.05)),
                heater_amperes=random.uniform(4, 25),
                noise=random.uniform(0.02, 0.15),
                drift=random.uniform(0.5, 5),
                sensor=Sensor(lag=own * random.uniform(0, 0.03)),
                coupling=coupling,
                random=Random(random.random()),
            )
            delay = zone.dead_time + zone.sensor.lag + STEP
            reaction = delay * random.uniform(2.5, 4)
            zones.append(zone)
            tunings.append(Tuning(zone.gain * reaction / own, min(own, random.uniform(4, 6) * reaction), delay / 3))
        for n, zone in enumerate(zones):
            zone.neighbours = [zones[m] for m in (n - 1, n + 1) if 0 <= m < ZONES]
        svs = [round(sv + random.uniform(-10, 10)) * 1.0 for _ in zones]
        return cls(
            random, zones, tunings, svs, random.random() < 0.5, random.random() < 0.5, int(random.random() < 0.8)
        )

    def copy(self) -> "Plant":
        return copy.deepcopy(self)

    def analyse(self, hours: int) -> Iterator[list[Diagnosis]]:
        """Runs on, and is analysed as the job does it: every two hours, over the last three."""
        for _ in range(hours // 2):
            self.run(2)
            diagnoses = diagnose(self.records(3), self.baselines, self.found)
            self.found = [
                (old | set(new.found)) - new.ruled_out for old, new in zip(self.found, diagnoses, strict=True)
            ]
            yield diagnoses

    def run(self, hours: int) -> None:
        for _ in range(hours):
            if self.every_hour:
                self.every_hour(self)
            self.samples = np.concatenate([self.samples[-2 * HOUR // STEP :], self._run_an_hour()])
            self.time += HOUR

    def records(self, hours: int) -> list[LoopRecord]:
        samples = self.samples[-hours * HOUR // STEP :]
        records = []
        for n, (pv, sv, mv, current, run) in enumerate(np.ascontiguousarray(samples.transpose(1, 2, 0))):
            manual = (run > 0) & (self.in_manual and n == FAULTY)
            lines = pv.round(self.decimals), sv, mv.clip(0, 100).round(1), (run > 0) & ~manual, manual
            start, amperes = self.time - len(pv) * STEP, current.round(1) if self.has_ct else None
            records.append(LoopRecord(start, STEP, *lines, amperes, measure="°C", resolution=10.0**-self.decimals))
        return records

    def _run_an_hour(self) -> Values:
        random, hour = self.random, self.time // HOUR % 24
        is_running = not (self.is_busy and self.stops_at_night and hour >= 16)
        if self.is_busy and random.random() < 0.08:
            self.shift = random.choice((0, 0, 15, -20))
        mains, load = random.gauss(1, 0.01), random.gauss(0, 0.02)
        lines = []
        outputs = self.samples[-1, :, 2].tolist() if len(self.samples) else [0.0] * ZONES
        loops = list(enumerate(zip(self.zones, self.pids, self.tunings, self.svs, strict=True)))
        for _ in range(HOUR // STEP):
            for n, (zone, pid, tuning, sv) in loops:
                zone.step(STEP, outputs[n] * mains * mains * (1 + load) if 0 < outputs[n] < 100 else outputs[n], 0)
                pv = zone.measure()
                if not is_running:
                    pid.follow(0, pv)
                    outputs[n] = -5
                elif not (self.in_manual and n == FAULTY):
                    outputs[n] = pid.step(STEP, tuning, sv + self.shift, pv)
                lines.append((pv, sv + self.shift, outputs[n], zone.current(outputs[n]) * mains, is_running))
        return np.array(lines).reshape(-1, ZONES, 5)


def _tune(plant: Plant, **changes: float) -> None:
    plant.tunings[FAULTY] = replace(plant.tunings[FAULTY], **changes)  # type: ignore[arg-type]


def _of_zone(name: str, low: float, high: float) -> Callable[[Plant], None]:
    return lambda plant: setattr(plant.zones[FAULTY], name, plant.random.uniform(low, high))


def _of_sensor(name: str, low: float, high: float) -> Callable[[Plant], None]:
    return lambda plant: setattr(plant.zones[FAULTY].sensor, name, plant.random.uniform(low, high))


def _age(plant: Plant) -> None:
    """It loses a quarter of its power in half a day."""

    def a_little(plant: Plant) -> None:
        plant.zones[FAULTY].heater_strength = max(0.75, plant.zones[FAULTY].heater_strength - 0.02)

    plant.every_hour = a_little


def _lose_an_element(plant: Plant) -> None:
    plant.zones[FAULTY].heater_strength = plant.random.choice((2 / 3, 3 / 4, 5 / 6))


def _stick(plant: Plant) -> None:
    zone = plant.zones[FAULTY]
    zone.relay_sticks_for = max(60, zone.time_constant / 6) * plant.random.uniform(1, 3)


def _swap(plant: Plant) -> None:
    one, other = plant.zones[FAULTY : FAULTY + 2]
    one.swapped_with, other.swapped_with = other, one


def _hunt(plant: Plant) -> None:
    """The band is narrowed until the zone swings by more than a degree and a half each way."""
    for _ in range(12):
        _tune(plant, band=plant.tunings[FAULTY].band / 1.5, derivative=0)
        trial = plant.copy()
        trial.run(1)
        if np.ptp(trial.samples[-300:, FAULTY, 0]) > 3 and np.ptp(trial.samples[-300:, FAULTY, 2]) > 50:
            return


def _restarting(change: Callable[[Plant], None]) -> Callable[[Plant], None]:
    """The fault is made while the machine is cold, and shows as it heats up."""

    def inject(plant: Plant) -> None:
        change(plant)
        for zone, pid in zip(plant.zones, plant.pids, strict=True):
            zone.settle(zone.ambient)
            zone.sensor = Sensor(zone.sensor.lag, is_reversed=zone.sensor.is_reversed)
            pid.follow(0, zone.ambient)
        plant.samples[:, :, (0, 2, 3, 4)] = 24, -5, 0, 0

    return inject


def _wind_up(plant: Plant) -> None:
    tuning = plant.tunings[FAULTY]
    _tune(plant, band=tuning.band * 2, integral=tuning.integral / 3)


def _creep(plant: Plant) -> None:
    _tune(plant, integral=plant.random.uniform(1, 1.5) * max(1200, plant.zones[FAULTY].time_constant * 2))
    _tune(plant, band=plant.zones[FAULTY].gain / 6)


# How each fault is made, and within how many hours it must be found.
FAULTS: dict[Kind, tuple[Callable[[Plant], None], int]] = {
    Kind.HEATER_LOSING_POWER: (_age, 20),
    Kind.ELEMENT_LOST: (_lose_an_element, 4),
    Kind.RELAY_STICKS: (_stick, 6),
    Kind.SENSOR_REVERSED: (_restarting(lambda plant: setattr(plant.zones[FAULTY].sensor, "is_reversed", True)), 2),
    Kind.SENSORS_SWAPPED: (_restarting(_swap), 4),
    Kind.SENSOR_OUT_OF_WELL: (_of_sensor("contact", 0.15, 0.7), 2),
    Kind.SENSOR_FROZEN: (lambda plant: setattr(plant.zones[FAULTY].sensor, "is_frozen", True), 4),
    Kind.SENSOR_JUMPING: (_of_sensor("jump", 5, 30), 2),
    Kind.SENSOR_NOISY: (_of_sensor("interference", 1.1, 3), 2),
    Kind.OSCILLATION: (_hunt, 6),
    Kind.OUT_OF_POWER: (_of_zone("heater_strength", 0.1, 0.2), 4),
    Kind.OFFSET: (lambda plant: _tune(plant, integral=0, reset=plant.random.choice((-40, 35))), 2),
    Kind.OVERSHOOT: (_restarting(_wind_up), 2),
    Kind.SLOW_RECOVERY: (_restarting(_creep), 4),
    Kind.LEFT_IN_MANUAL: (lambda plant: setattr(plant, "in_manual", True), 4),
}
