"""Faults of a sensor that its own loop shows."""

import math

import numpy as np
from numpy.typing import NDArray

from devices.messages import Message
from historian.diagnosis.arrays import Values, length_of, mean_of, range_of, stretches_of
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import Kind
from historian.diagnosis.record import MINUTE, duration_in_words

_LEAST_NOISE = 0.5
_LEAST_JUMP = 3
_LEAST_JUMPS = 4
_LEAST_SAMPLES = 100
# With more seconds between samples, a quick process cannot be told from a bad sensor.
_LONGEST_STEP = 10
# No hall is this cold, in °C. A reversed thermocouple shows the rise above its terminals as a fall.
_COLDER_THAN_A_HALL = -10
_LOWEST_HEATING_SV = 40


def check_noise_and_jumps(diagnosis: Diagnosis) -> None:
    record = diagnosis.record
    sizes = abs(record.changes)
    if record.step > _LONGEST_STEP or np.count_nonzero(sizes >= 0) < _LEAST_SAMPLES:
        return
    least = max(_LEAST_NOISE * record.degree, record.resolution)
    recent = record.changes[-max(_LEAST_SAMPLES, len(sizes) // 3) :]
    noise = _noise_in(recent) if np.count_nonzero(sizes[-len(recent) :] > least) > len(recent) / 10 else 0
    if noise > least:
        words = Message("PV scatters by about ±{noise} from one sample to the next.", noise=record.in_words(2 * noise))
        diagnosis.find(Kind.SENSOR_NOISY, slice(len(sizes) - len(recent), len(record)), words, noise=noise)
    elif not np.isnan(recent).all():
        diagnosis.rule_out(Kind.SENSOR_NOISY)
    _check_jumps(diagnosis, sizes, max(_LEAST_JUMP * record.degree, 3 * record.resolution))


def check_frozen(diagnosis: Diagnosis) -> None:
    """A coarse PV can be constant for hours. But the controller sees more digits, and its output shows them moving."""
    record = diagnosis.record
    least = record.samples_in(20 * MINUTE)
    constant = stretches_of(record.changes == 0, least)
    for whole in (each for each in constant if record.automatic[each].all()):
        turns = _turns(record.mv[whole])
        during = slice(whole.start + int(turns[-1]), whole.stop) if len(turns) > 3 else whole
        before = slice(max(0, during.start - record.samples_in(15 * MINUTE)), during.start)
        lines = [record.mv, record.pv] if record.resolution < record.degree / 2 else [record.mv]
        was_lively = length_of(before) >= _LEAST_SAMPLES / 2 and any(
            len(_turns(line[before])) > length_of(before) / 5 for line in lines
        )
        is_driven = range_of(record.mv[during]) >= 30
        if (was_lively or is_driven) and length_of(during) >= least and not record.at_least[during].all():
            seconds = length_of(during) * record.step
            words = Message(
                "PV did not change at all for {time}, while under control.", time=duration_in_words(seconds)
            )
            diagnosis.find(Kind.SENSOR_FROZEN, during, words, seconds=seconds)
    if record.steady and not (constant and constant[-1].stop == len(record.changes)):
        diagnosis.rule_out(Kind.SENSOR_FROZEN)


def check_reversed(diagnosis: Diagnosis) -> None:
    record = diagnosis.record
    too_cold = record.pv < record.celsius(_COLDER_THAN_A_HALL)
    if too_cold.any():
        heating = record.at_most & record.automatic & (record.sv >= record.celsius(_LOWEST_HEATING_SV))
        for during in stretches_of(heating & ~np.isnan(record.pv), at_least=4):
            pv = record.pv[during]
            earlier = np.nanmax(record.pv[max(0, during.start - record.samples_in(MINUTE)) : during.start + 1])
            if too_cold[during.stop - 1] and pv[-1] <= min(pv[0], earlier - 10 * record.degree):
                words = Message("With the heater full on, PV fell to {pv}.", pv=record.in_words(float(pv[-1])))
                diagnosis.find(Kind.SENSOR_REVERSED, during, words, pv=float(pv[-1]))
    if record.held:
        diagnosis.rule_out(Kind.SENSOR_REVERSED)


def _noise_in(changes: Values) -> float:
    """The standard deviation of what is new in each sample. In noise, each change undoes half of the last."""
    known = changes[~np.isnan(changes)]
    if len(known) < _LEAST_SAMPLES - 1 or not -0.7 < mean_of(known[1:] * known[:-1]) / mean_of(known * known) < -0.3:
        return 0
    return 1.4826 * float(np.median(abs(np.diff(known)))) / math.sqrt(6)


def _check_jumps(diagnosis: Diagnosis, sizes: Values, least: float) -> None:
    """A jump is made in one sample. A zone that really heats or cools that fast goes on in the next."""
    record, changes = diagnosis.record, diagnosis.record.changes
    large = np.flatnonzero(sizes[1:-1] > least) + 1
    if len(large) >= _LEAST_JUMPS:
        large = large[sizes[large] > 10 * np.nanmedian(sizes[large[0] : large[-1] + 1])]
        large = large[(changes[large - 1] / changes[large] < 0.2) & (changes[large + 1] / changes[large] < 0.2)]
    if len(large) >= _LEAST_JUMPS and (changes[large] > 0).any() and (changes[large] < 0).any():
        size = float(sizes[large].max())
        words = Message(
            "PV jumped {count} times, by up to {size}, faster than a zone can heat or cool.",
            count=len(large),
            size=record.in_words(size),
        )
        during = slice(int(large[0]), int(large[-1]) + 2)
        diagnosis.find(Kind.SENSOR_JUMPING, during, words, jumps=len(large), size=size)
    elif not len(large):
        diagnosis.rule_out(Kind.SENSOR_JUMPING)


def _turns(line: Values) -> NDArray[np.intp]:
    """Where it turns up or down, as the last digit of a live measurement keeps doing."""
    changes = np.diff(line)
    moves = np.flatnonzero(abs(changes) > 0)
    return moves[1:][np.diff(changes[moves] > 0)]
