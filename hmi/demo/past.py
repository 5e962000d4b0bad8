"""The days before the demo's first start.

The last hours are simulated on the units that then go live, so nothing jumps. One cycle of them stands for the rest.
"""

from collections.abc import Iterator, Mapping
from random import Random
from typing import TypeAlias

import numpy as np
from django.db import transaction
from numpy.typing import NDArray

from devices.catalog.settings import Settings
from devices.frames import Frame, Quality, Report, Row, Shape, Status
from devices.models import Unit
from devices.simulator.device import Device
from historian.alarms.actions import acknowledge
from historian.alarms.evaluator import AlarmConfig, AlarmEvaluator
from historian.alarms.store import store
from historian.models import Alarm
from historian.models.alarm_states import WAITING
from historian.samples.blocks import ALL_ROWS, Packed
from historian.samples.scans import Scans
from historian.samples.shapes import shape_ids
from historian.samples.times import HOUR, MINUTE, SECOND, from_ms
from hmi.demo.processes import CYCLE_MINUTES, MINUTES, Act

# By scan, loop and row, in degrees, percent and amperes.
Recording: TypeAlias = NDArray[np.float64]

_CYCLES = 23
_STEP = 5 * SECOND
_SCANS_A_MINUTE = MINUTE // _STEP
_OUTAGE_MINUTES = 12
_BURNOUTS = 3


def simulate_last_hours(device: Device, acts: Mapping[int, Act]) -> Recording:
    scans = []
    for time in range(0, MINUTES * MINUTE, _STEP):
        if time % MINUTE == 0 and (act := acts.get(time // MINUTE)):
            act(device)
        device.step(_STEP / SECOND)
        scans.append([_readings(device, channel) for channel in device.loops])
    return np.array(scans)


def make_past(unit: Unit, shape: Shape, recording: Recording, now: int) -> None:
    """Stores the unit's last days, with the end of the recording at `now`."""
    shape_id = shape_ids([shape.text])[shape.text]
    evaluator = AlarmEvaluator(unit.pk, AlarmConfig(), {})
    for times, counts in _hours(Random(unit.name), shape, recording, now):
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


def _hours(
    random: Random, shape: Shape, recording: Recording, now: int
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int32]]]:
    scales = [[10 ** column.decimals_of(row) * column.has(row) for row in Row] for column in shape.columns]
    last = np.rint(recording * scales).astype(np.int32).transpose(1, 2, 0)
    earlier = np.tile(last[:, :, : CYCLE_MINUTES * _SCANS_A_MINUTE], _CYCLES)
    for _ in range(_BURNOUTS):
        first = random.randrange(earlier.shape[2])
        earlier[random.randrange(len(earlier)), Row.QUALITY, first : first + 2 * _SCANS_A_MINUTE] = Quality.BURNOUT
    counts = np.concatenate([earlier, last], axis=2)
    times = now - _STEP * np.arange(counts.shape[2])[::-1]
    outage = random.randrange(earlier.shape[2])
    is_recorded = (times < times[outage]) | (times > times[outage] + _OUTAGE_MINUTES * MINUTE)
    for hour in np.unique(times // HOUR):
        if (kept := (times // HOUR == hour) & is_recorded).any():
            yield times[kept], counts[:, :, kept]


def _readings(device: Device, channel: int) -> tuple[float, ...]:
    loop = device.loops[channel]
    status = sum(1 << (number - 1) for number, event in loop.events.items() if event.on)
    status |= Status.RUN.value * device.setup_of(channel).running | Status.HEATER_BREAK.value * loop.heater_break
    return loop.pv, loop.sv, loop.mv, loop.mv_cool, loop.current, status, Quality.GOOD
