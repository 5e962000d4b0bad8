"""Fitting a first-order lag with dead time, and finding out whether the data pins it down.

Under control, the output is mostly an answer to PV. Many different models then follow a heat-up equally well, and the
best of them can have no dead time and a wrong gain. So a good fit counts for nothing here. A model is given only if
every model that fits nearly as well is close to it, and if PV's changes, fitted by themselves, tell the same.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from devices.messages import Message
from historian.diagnosis.arrays import (
    Values,
    along,
    centred,
    delayed,
    lagged,
    length_of,
    range_of,
    stretches_of,
    without,
)
from historian.diagnosis.record import MINUTE, LoopRecord

_LEAST_SAMPLES = 40
_MOST_SAMPLES = 2400
_MOST_TRIED = 4
# The time before a step that is fitted with it, to show how the zone stood.
_LEAD = 5 * MINUTE
_GRID = 19
# What a model may leave unexplained, as a share of PV's range.
_WORST_FIT = 0.06
# A model fits nearly as well as the best if its squared error is at most this many times as large.
_NEARLY = 1.3


class Model(NamedTuple):
    """The gain is in PV's measure for each unit of output, and the times are in seconds."""

    gain: float
    time_constant: float
    dead_time: float

    def response(self, mv: Values, step: float) -> Values:
        """How PV changes from rest, where the output had been at its first value."""
        (lag,) = lagged(mv - mv[0], np.array([self.time_constant / step]))
        return self.gain * delayed(lag, self.dead_time / step)


@dataclass(frozen=True)
class Fit:
    model: Model
    record: LoopRecord
    during: slice
    # The model's PV at each sample.
    fitted: Values
    # The longest dead time and the steepest response that the data allows.
    worst_case: Model
    # Why the model cannot be relied on, if it cannot.
    doubt: str
    # It is good enough to describe the zone, if not to tune it. Under control, only one beyond doubt is.
    is_informative: bool

    @property
    def error(self) -> float:
        """The root mean square."""
        return float(np.sqrt(np.mean((self.record.pv[self.during] - self.fitted) ** 2)))


def best_fit(record: LoopRecord) -> Fit | None:
    """Of the latest steps and heat-ups, the first that pins a model down; or else the one that is fitted best."""
    fits = []
    for during in transients(record)[::-1][:_MOST_TRIED]:
        fits.append(fit(record, during))
        if not fits[-1].doubt:
            return fits[-1]
    return min(fits, key=lambda each: each.error / range_of(record.pv[each.during]), default=None)


def transients(record: LoopRecord) -> list[slice]:
    """The stretches in which something other than the loop itself moved the output."""
    found = []
    for known in stretches_of(~np.isnan(record.pv + record.mv), _LEAST_SAMPLES):
        end = known.start
        for first, last in _moves(record, known):
            if first >= end:
                found.append(slice(max(end, first - record.samples_in(_LEAD)), min(known.stop, last)))
                end = found[-1].stop
    return [each for each in found if length_of(each) >= _LEAST_SAMPLES and _has_moved(record, each)]


def fit(record: LoopRecord, during: slice) -> Fit:
    """A slow zone under tight control arrives long before its output shows the gain, so more may be taken in."""
    first = _fit(record, during)
    wanted = slice(during.start, during.start + record.samples_in(3 * first.model.time_constant))
    (known, *_) = stretches_of(~np.isnan(record.pv[wanted] + record.mv[wanted]))
    is_longer = known.stop > 1.2 * length_of(during)
    return _fit(record, slice(during.start, during.start + known.stop)) if first.doubt and is_longer else first


def _fit(record: LoopRecord, during: slice) -> Fit:
    every = -(-length_of(during) // _MOST_SAMPLES)
    pv, mv, step = record.pv[during][::every], _held_for(record.mv[during], every), record.step * every
    search = _Search(pv, mv, span=0, is_at_rest=False)
    at_rest = _Search(pv, mv, span=0, is_at_rest=True)
    if at_rest.least_error <= 2 * search.least_error or _is_seen_at_rest(pv, mv, at_rest):
        search = at_rest
    best = search.best
    changes = _Search(pv, mv, span=max(2, round(best.time_constant / 8)), is_at_rest=search.is_at_rest)
    low, high = search.extremes()
    worst_case = Model(
        best.time_constant * max(abs(each.gain) / each.time_constant for each in (best, changes.best)),
        best.time_constant,
        max(high.dead_time, changes.best.dead_time) + 1,
    )
    fitted = np.interp(np.arange(length_of(during)) / every, np.arange(len(pv)), search.fitted())
    doubt = _doubt(search, changes.best, low, high)
    is_rough = high.gain < 2 * low.gain and best.time_constant < len(pv) and search.least_error < len(pv) * pv.var() / 4
    is_informative = not doubt or (is_rough and not record.automatic[during].any())
    if doubt:  # a slow drift takes the dead time out of a fit to PV itself, and hardly out of one to its changes
        best = best._replace(dead_time=max(best.dead_time, changes.best.dead_time))
    return Fit(_in_seconds(best, step), record, during, fitted, _in_seconds(worst_case, step), doubt, is_informative)


class _Search:
    """Least squares over a grid of time constants and dead times, in samples, that narrows around the best.

    With a `span`, it fits the changes over that many samples. Unless the zone `is_at_rest` under the first output, the
    output before that is fitted too.
    """

    def __init__(self, pv: Values, mv: Values, span: int, *, is_at_rest: bool) -> None:
        self.pv, self.is_at_rest = pv, is_at_rest
        self._mv, self._span = mv - mv[: _first_move(mv)].mean(), span
        # For each model tried: squared error, gain, time constant, dead time, and the weight of its gain.
        self._tried = np.empty((0, 5))
        self._try(np.geomspace(1, 5 * len(pv), _GRID), np.geomspace(1, len(pv) / 3, _GRID) - 1)
        for reach in (1.8, 1.25, 1.08):
            around = np.geomspace(1 / reach, reach, _GRID)
            self._try(self.best.time_constant * around, np.maximum(0, (self.best.dead_time + 2) * around**1.5 - 2))

    @property
    def least_error(self) -> float:
        return float(self._tried[:, 0].min())

    @property
    def best(self) -> Model:
        return Model(*self._tried[self._tried[:, 0].argmin(), 1:4].tolist())

    def extremes(self) -> tuple[Model, Model]:
        """The least and the greatest of each parameter, among the models that fit nearly as well as the best."""
        room = _NEARLY * self.least_error - self._tried[:, 0]
        _, gains, time_constants, dead_times, weights = self._tried[room >= 0].T
        play = np.sqrt(room[room >= 0] / np.maximum(weights, 1e-12))
        low = Model(float((abs(gains) - play).min()), float(time_constants.min()), float(dead_times.min()))
        return low, Model(float((abs(gains) + play).max()), float(time_constants.max()), float(dead_times.max()))

    def fitted(self) -> Values:
        gain, time_constant, dead_time = self.best
        heat, start = (lagged(each, np.array([time_constant])) for each in (self._mv, np.ones(len(self.pv))))
        heat, rest = self._left_to_explain(heat, start, dead_time)
        return self.pv - (rest - gain * heat).ravel()

    def _try(self, time_constants: Values, dead_times: Values) -> None:
        lags = [lagged(each, time_constants) for each in (self._mv, np.ones(len(self.pv)))]
        for dead_time in np.unique(dead_times).tolist():
            heats, rest = self._left_to_explain(lags[0], lags[1], dead_time)
            gains = along(rest, heats)
            errors = ((rest - gains[:, np.newaxis] * heats) ** 2).sum(axis=1)
            columns = np.broadcast_arrays(errors, gains, time_constants, dead_time, (heats * heats).sum(axis=1))
            self._tried = np.concatenate([self._tried, np.column_stack(columns)])

    def _left_to_explain(self, heats: Values, starts: Values, dead_time: float) -> tuple[Values, Values]:
        heats, pv = self._as_fitted(delayed(heats, dead_time)), self._as_fitted(self.pv)
        if self.is_at_rest:
            return heats, np.broadcast_to(pv, heats.shape)
        starts = self._as_fitted(delayed(starts, dead_time))
        return without(heats, starts), without(pv, starts)

    def _as_fitted(self, lines: Values) -> Values:
        return lines[..., self._span :] - lines[..., : -self._span] if self._span else centred(lines)


def _first_move(mv: Values) -> int:
    return max(1, int(np.argmax(abs(mv - mv[0]) > range_of(mv) / 4)))


def _is_seen_at_rest(pv: Values, mv: Values, at_rest: _Search) -> bool:
    """Then an earlier output must not be fitted. It would stand in for a second lag, and take most of the gain."""
    is_flat = range_of(pv[: _first_move(mv) + 1]) <= range_of(pv) / 20
    return is_flat and math.sqrt(at_rest.least_error / len(pv)) <= _WORST_FIT / 2 * range_of(pv)


def _doubt(search: _Search, of_changes: Model, low: Model, high: Model) -> str:
    best = search.best
    if math.sqrt(search.least_error / len(search.pv)) > _WORST_FIT * range_of(search.pv):
        return Message("One lag with a dead time does not describe this response.")
    if high.gain > 1.35 * low.gain or high.time_constant > 1.6 * low.time_constant:
        return Message("Very different gains and time constants fit this response equally well.")
    if len(search.pv) < 2 * best.time_constant or not 0.7 < of_changes.gain / best.gain < 1.4:
        return Message("The response is too short, or too little varied, to show the gain.")
    longest, shortest = max(high.dead_time, of_changes.dead_time), min(low.dead_time, of_changes.dead_time)
    if best.dead_time < 0.5 or longest + 1 > 2 * (shortest + 1):
        return Message("The response does not show the dead time.")
    return ""


def _moves(record: LoopRecord, known: slice) -> list[tuple[int, int]]:
    """From each start-up or change of SV until well after PV has arrived; or all of it, if there is no SV."""
    if np.isnan(record.sv[known]).all():
        return [(known.start, known.stop)]
    found = [(each.start, each.stop) for each in stretches_of(record.manual) if known.start <= each.start < known.stop]
    for steady in (each for each in record.steady if known.start <= each.start < known.stop):
        away = abs(record.deviation[steady])
        if (size := away[:3].max()) > max(4 * record.tolerance, 2 * record.degree):
            near = away < size / 5
            arrival = int(near.argmax()) if near.any() else len(away)
            found.append((steady.start, steady.start + max(8 * arrival, record.samples_in(15 * MINUTE))))
    return sorted(found)


def _has_moved(record: LoopRecord, during: slice) -> bool:
    noise = max(record.resolution / 2, float(np.median(abs(np.diff(record.pv[during], 2)))) / 1.65)
    return range_of(record.pv[during]) > 20 * noise and range_of(record.mv[during]) > 0


def _held_for(mv: Values, every: int) -> Values:
    """The mean output until each next sample that is kept. The first stays, since it says how the zone began."""
    means = np.add.reduceat(mv, np.arange(0, len(mv), every)) / every
    means[0] = mv[0]
    return means


def _in_seconds(model: Model, step: float) -> Model:
    return Model(model.gain, model.time_constant * step, model.dead_time * step)
