"""Stored history as the evenly spaced records that the analysis takes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from devices.frames import Column, Quality, Row, Status, is_usable
from devices.models import Channel
from devices.zones import by_unit
from historian.diagnosis.arrays import Values
from historian.diagnosis.record import LoopRecord
from historian.samples.reading import read_scans
from historian.samples.scans import INTERVAL, SHAPE, Mask, Scans, Times, patience
from historian.samples.times import SECOND, hours

# Samples are picked, not averaged, so that noise, jumps and a frozen value look as they did.
USUAL_STEP = 4 * SECOND

_MODE = (Status.RUN | Status.MANUAL | Status.AUTOTUNE | Status.CONTROL_OFF).value
_ORDINARY_RIPPLE = 0.5
# A few missed scans do not break a record.
_BRIDGED = 20 * SECOND


def read_records(
    zones: Sequence[Channel], start: int, end: int, least_step: int = USUAL_STEP, band: float | None = None
) -> dict[Channel, LoopRecord]:
    """Of the zones that have history, in their order. In a narrow `band`, less of a swing is ordinary ripple."""
    read = {
        unit: _thinned_scans(unit.pk, channels, start, end, least_step) for unit, channels in by_unit(zones).items()
    }
    usual = [int(np.median(scans.timeline[INTERVAL])) for scans in read.values() if len(scans)]
    step = max([least_step, *usual])
    times = np.arange(start + step - 1, end, step)
    picked = {unit: _Picked(scans, times, step) for unit, scans in read.items() if len(scans) and len(times) > 1}
    records = ((zone, picked[zone.unit].record(zone, band)) for zone in zones if zone.unit in picked)
    return {zone: record for zone, record in records if record}


def _thinned_scans(unit_id: int, channels: list[int], start: int, end: int, step: int) -> Scans:
    """The first scan in each step. They are read an hour at a time, so that all are never held at once."""
    parts = []
    for first, last in hours(start, end):
        scans = read_scans(unit_id, channels, first, last, tuple(Row))
        kept = np.flatnonzero(np.diff((scans.times - start) // step, prepend=-1))
        parts.append(replace(scans, timeline=scans.timeline[:, kept], counts=scans.counts.take(kept, axis=2)))
    return Scans.merged(parts)


class _Picked:
    """The scan that stands at each of some times."""

    def __init__(self, scans: Scans, times: Times, step: int) -> None:
        self._start, self._step, self._channels = int(times[0]) + 1 - step, step, scans.channels
        indexes = (np.searchsorted(scans.times, times, "right") - 1).clip(0)
        ages = abs(times - scans.times[indexes])
        self._is_known = ages <= np.maximum(_BRIDGED, patience(scans.timeline[INTERVAL, indexes]))
        is_each_once = len(indexes) == len(scans) and (np.diff(indexes) == 1).all()
        self._counts = scans.counts if is_each_once else scans.counts.take(indexes, axis=2)
        shapes = scans.timeline[SHAPE, indexes]
        in_order = dict.fromkeys(shapes[np.flatnonzero(np.diff(shapes, append=-1))][::-1].tolist())
        self._shapes = [(scans.shapes[pk], self._is_known & (shapes == pk)) for pk in in_order]

    def record(self, zone: Channel, band: float | None) -> LoopRecord | None:
        column, during = self._last_column(zone.number)
        if column is None:
            return None
        counts = self._counts[self._channels.index(zone.number)]
        is_good = is_true = during
        if (quality := counts[Row.QUALITY]).any():
            # Below zero and its range, PV is no temperature, but it is how a reversed thermocouple shows.
            is_good = during & ((quality == Quality.GOOD) | ((quality == Quality.UNDER_RANGE) & (counts[Row.PV] < 0)))
            is_true = during & is_usable(Row.MV, quality)
        if not is_true.any():
            return None
        scale, degree = 10**column.decimals, 1.8 if column.measure == "°F" else 1
        mv = _values(counts[Row.MV].clip(0, 1000), 10, is_true)
        if column.cools:
            mv -= counts[Row.MV_COOL].clip(0, 1000) / 10
        mode = np.where(is_true, counts[Row.STATUS] & _MODE, 0)
        low, high = (zone.setting(key) for key in ("output_low", "output_high"))
        return LoopRecord(
            start=self._start / SECOND,
            step=self._step / SECOND,
            pv=_values(counts[Row.PV], scale, is_good),
            sv=_values(counts[Row.SV], scale, is_good),
            mv=mv if column.heats else _unknown(len(mv)),
            automatic=mode == Status.RUN.value,
            manual=mode == Status.RUN.value | Status.MANUAL.value,
            current=_values(counts[Row.CURRENT], 10, is_true) if column.has_ct else None,
            output_limits=(-100 if column.cools else max(0, float(low or 0)), min(100, float(high or 100))),
            measure=column.measure,
            resolution=1 / scale,
            tolerance=min(_ORDINARY_RIPPLE * degree, band / 2 if band else np.inf),
        )

    def _last_column(self, channel: int) -> tuple[Column | None, Mask]:
        """What the channel's counts last meant, and when they meant that."""
        own = [
            (shape.columns[shape.positions[channel]], mask)
            for shape, mask in self._shapes
            if channel in shape.positions
        ]
        if len(own) < 2:
            return own[0] if own else (None, self._is_known)
        return own[0][0], np.any([mask for column, mask in own if column == own[0][0]], axis=0)


def _values(counts: NDArray[np.int32], scale: int, known: Mask) -> Values:
    values = counts / scale
    return values if known.all() else np.where(known, values, np.nan)


@lru_cache(maxsize=4)
def _unknown(count: int) -> Values:
    return np.full(count, np.nan)
