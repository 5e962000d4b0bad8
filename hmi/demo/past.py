"""The days before the demo's first start: a few simulated episodes, replayed in a shuffled order."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import TypeAlias

import numpy as np
from django.db import transaction
from numpy.typing import NDArray

from devices.catalog.settings import Settings
from devices.clock import Clock
from devices.frames import Frame, Quality, Report, Row, Shape, Status
from devices.models import Unit
from devices.simulator.device import Device
from devices.simulator.physics.loop import Loop
from devices.simulator.running import device_class
from historian.alarms.actions import acknowledge
from historian.alarms.evaluator import AlarmConfig, AlarmEvaluator
from historian.alarms.store import store
from historian.models import Alarm
from historian.models.alarm_states import WAITING
from historian.samples.blocks import ALL_ROWS, Packed
from historian.samples.scans import Scans
from historian.samples.shapes import shape_ids
from historian.samples.times import HOUR, MINUTE, SECOND, from_ms

DAYS = 3

_STEP = 5 * SECOND
_OUTAGE = range(20 * MINUTE, 32 * MINUTE)

Act: TypeAlias = Callable[[Device], None]


@dataclass(frozen=True)
class _Episode:
    """An hour that undoes what it does. `acts` are by the minute."""

    weight: int
    acts: Mapping[int, Act] = field(default_factory=dict)


def _shift_set_values(degrees: int) -> Act:
    def act(device: Device) -> None:
        for channel in device.loops:
            device.set("sv", device.get("sv", channel) + degrees, channel)

    return act


def _fault(name: str, on: bool, position: int) -> Act:
    return lambda device: setattr(list(device.loops.values())[position % len(device.loops)].zone, name, on)


_EPISODES = (
    _Episode(14),
    _Episode(4, {5: _shift_set_values(8), 35: _shift_set_values(-8)}),
    _Episode(1, {14: _fault("heater_broken", True, 11), 17: _fault("heater_broken", False, 11)}),
    _Episode(1, {31: _fault("burnout", True, 4), 33: _fault("burnout", False, 4)}),
)


def make_past(unit: Unit, shape: Shape, now: int) -> None:
    """Stores the unit's last days, up to `now`."""
    shape_id = shape_ids([shape.text])[shape.text]
    evaluator = AlarmEvaluator(unit.pk, AlarmConfig(), {})
    for times, counts in _hours(unit, shape, now):
        _raise_alarms(unit, evaluator, shape, times, counts)
        timeline = np.array(np.broadcast_arrays(times, _STEP, 0, shape_id))
        packed = Packed(unit.pk, Scans(timeline, {shape_id: shape}, shape.channels, ALL_ROWS, counts))
        with transaction.atomic():
            packed.save()


def _raise_alarms(
    unit: Unit, evaluator: AlarmEvaluator, shape: Shape, times: NDArray[np.int64], counts: NDArray[np.int32]
) -> None:
    """Stores the alarms of one hour, each acknowledged a little later."""
    settings = Settings(unit.layout, unit.readings)
    changes = np.flatnonzero(np.diff(counts[:, Row.STATUS :], prepend=0).any(axis=(0, 1)))
    for index, time in zip(changes, times[changes].tolist(), strict=True):
        report = Report(unit.pk, Frame(time, shape, counts[:, :, index].T), _STEP / SECOND, settings=settings)
        if condition_changes := evaluator.observe(report, time, time / SECOND):
            store(condition_changes)
            waiting = Alarm.objects.filter(unit=unit, state__in=WAITING).values_list("pk", flat=True)
            acknowledge(list(waiting), "operator", "Simulated", from_ms(time + _STEP * 2))


def _hours(unit: Unit, shape: Shape, now: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int32]]]:
    device = device_class(unit.model).example(clock=_StoppedClock())
    recordings = [_record(device, shape, episode) for episode in _EPISODES]
    random = Random(unit.name)
    offsets = np.arange(0, HOUR, _STEP)
    last = now // HOUR
    hours = range(last - 24 * DAYS, last + 1)
    outage = random.choice(hours[:-6])
    counts = recordings[-1]
    for hour in hours:
        # The furnace's firing takes two hours, so only some episodes begin where the last has ended.
        fitting = [
            n for n, each in enumerate(recordings) if np.allclose(each[0, Row.SV, 0], counts[0, Row.SV, -1], 0.1)
        ]
        weights = [_EPISODES[n].weight for n in fitting]
        chosen = random.choices(fitting, weights)[0] if hour < last else fitting[0]
        counts = recordings[chosen]
        kept = (hour * HOUR + offsets < now) & ~(np.isin(offsets, _OUTAGE[::_STEP]) & (hour == outage))
        if kept.any():
            yield hour * HOUR + offsets[kept], counts[:, :, kept]


class _StoppedClock(Clock):
    """A clock that stands still, since the episodes step the plant themselves."""

    def monotonic(self) -> float:
        return 0


def _record(device: Device, shape: Shape, episode: _Episode) -> NDArray[np.int32]:
    scans = []
    for time in range(0, HOUR, _STEP):
        if time % MINUTE == 0 and (act := episode.acts.get(time // MINUTE)):
            act(device)
        device.step(_STEP / SECOND)
        scans.append([_readings(device.loops[channel]) for channel in shape.channels])
    scales = [[10 ** column.decimals_of(row) * column.has(row) for row in Row] for column in shape.columns]
    counts: NDArray[np.int32] = np.rint(np.array(scans) * scales).astype(np.int32).transpose(1, 2, 0)
    return counts


def _readings(loop: Loop) -> tuple[float, ...]:
    events = sum(1 << (number - 1) for number, event in loop.events.items() if event.on)
    status = events | Status.RUN.value | (Status.HEATER_BREAK.value if loop.heater_break else 0)
    return loop.pv, loop.sv, loop.mv, loop.mv_cool, loop.current, status, Quality.BURNOUT if loop.zone.burnout else 0
