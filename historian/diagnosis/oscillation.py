"""Finding a cycle in PV less SV.

Noise wanders in swings too, so swings alone prove nothing. They must be either more even in length, or more even in
height, than as many swings of noise are likely to be.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.messages import Message
from historian.diagnosis.arrays import Values, centred, length_of, moving_mean, spread_of, stretches_of, without
from historian.diagnosis.baseline import Baseline
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import Kind
from historian.diagnosis.record import MINUTE, LoopRecord, duration_in_words

_LEAST_CYCLES = 3
_CERTAIN_CYCLES = 6
_SHORTEST_CYCLE = 4
_SHORTEST_PART = 400
# Noise and rounding add a little to a ripple that is just at the tolerance.
_MARGIN = 1.08
_MARGIN_IF_UNCERTAIN = 1.5
# The standard deviation of a triangle wave is 0.58 times its amplitude, and that of a sine 0.71.
_LEAST_SPREAD = 0.55
_LIKE_PERIODS = 0.1
_LEAST_CORRELATION = 0.6


class Cycle(NamedTuple):
    during: slice
    # In samples.
    period: float
    amplitude: float
    # Noise makes one that is not certain in about one record of fifty.
    is_certain: bool


def check_oscillation(diagnosis: Diagnosis) -> None:
    record = diagnosis.record
    for line, stretch in _stretches(record):
        cycle = _cycle_in(line, stretch, record.tolerance)
        # With the output at one limit throughout, the loop has no part in it.
        if cycle and cycle.amplitude > record.resolution and record.at_most[cycle.during].mean() < 0.9:
            period = cycle.period * record.step
            words = Message(
                "PV swings by ±{amplitude}, about every {period}.",
                amplitude=record.in_words(cycle.amplitude),
                period=duration_in_words(period),
            )
            diagnosis.find(Kind.OSCILLATION, cycle.during, words, period=period, amplitude=cycle.amplitude)
            diagnosis.cycle_is_certain = cycle.is_certain
            return
    if any(length_of(stretch) >= record.samples_in(90 * MINUTE) for stretch in record.steady):
        diagnosis.rule_out(Kind.OSCILLATION)


def wait_for_a_repeat(diagnoses: Sequence[Diagnosis], baselines: Sequence[Baseline]) -> None:
    """Over many records, a cycle that is not certain would come by chance. It counts once two in a row have it."""
    for diagnosis, baseline in zip(diagnoses, baselines, strict=True):
        sign, earlier = diagnosis.found.get(Kind.OSCILLATION), baseline.period
        baseline.period = sign.figures["period"] if sign else None
        is_repeated = earlier and baseline.period and math.isclose(earlier, baseline.period, rel_tol=2 * _LIKE_PERIODS)
        if sign and not (diagnosis.cycle_is_certain or is_repeated):
            diagnosis.withdraw([Kind.OSCILLATION])


def note_who_shares(diagnoses: Sequence[Diagnosis]) -> None:
    """Zones share a cycle if they keep in step with each other, whatever their phase."""
    signs = {n: sign for n, each in enumerate(diagnoses) if (sign := each.found.get(Kind.OSCILLATION))}
    phases = {n: _phases(diagnoses[n].record, sign.figures["period"]) for n, sign in signs.items()}
    for n, sign in signs.items():
        others = tuple(
            other
            for other, theirs in signs.items()
            if other != n
            and math.isclose(sign.figures["period"], theirs.figures["period"], rel_tol=_LIKE_PERIODS)
            and abs(np.vdot(phases[n], phases[other])) >= _LEAST_CORRELATION
        )
        diagnoses[n].found[Kind.OSCILLATION] = replace(sign, others=others)


def _cycle_in(line: Values, stretch: slice, tolerance: float) -> Cycle | None:
    """In a part it must be certain, since the more parts are looked at, the likelier one is to be even by chance."""
    whole, *parts = _parts(line, stretch)
    in_parts = (_find_cycle(line, part, tolerance, length_of(part) // 4) for part in parts)
    certain = (cycle for cycle in in_parts if cycle and cycle.is_certain)
    return _find_cycle(line, whole, tolerance, length_of(whole)) or next(certain, None)


def _find_cycle(line: Values, part: slice, tolerance: float, width: int) -> Cycle | None:
    """Takes the drift over ever fewer samples, from `width` down, so that a cycle stands out from what it rides on."""
    values, least = line[part] - line[part.start], tolerance * _MARGIN
    if len(values) < _LEAST_CYCLES * _SHORTEST_CYCLE or spread_of(values) <= _LEAST_SPREAD * least:
        return None
    found = None
    while width >= _SHORTEST_CYCLE:
        swings = _without_drift(values, width)
        if spread_of(swings) <= _LEAST_SPREAD * least:
            break
        smooth = moving_mean(swings, width // 48)
        rises = _rises(smooth)
        periods = np.diff(rises)
        if len(periods) >= _LEAST_CYCLES and _SHORTEST_CYCLE <= (period := float(np.median(periods))) <= width:
            evenness = max(_in_length(periods), _in_height(smooth, periods) if width > 3 * period else 0)
            if evenness >= 1 and (amplitude := _lasting_amplitude(values, rises, period)) > least:
                during = slice(part.start + int(rises[0]), part.start + int(rises[-1]))
                found = Cycle(during, period, amplitude, evenness >= 2 and len(periods) >= _CERTAIN_CYCLES)
                if found.is_certain:
                    break
                found = found if amplitude > _MARGIN_IF_UNCERTAIN * tolerance else None
        width //= 3
    return found


def _stretches(record: LoopRecord) -> Iterator[tuple[Values, slice]]:
    """With no SV, a cycle counts only while the output is constant. Otherwise it may have been made on purpose."""
    yield from ((record.deviation, stretch) for stretch in record.steady[::-1])
    if not record.steady and np.isnan(record.sv).all():
        constant = ~np.isnan(record.pv) & (np.diff(np.nan_to_num(record.mv), prepend=np.nan) == 0)
        yield from ((record.pv, stretch) for stretch in stretches_of(constant, _LEAST_CYCLES * _SHORTEST_CYCLE))


def _parts(line: Values, stretch: slice) -> Iterator[slice]:
    """The stretch after its approach to SV, and then ever shorter parts of that, the latest first."""
    values = line[stretch]
    later = values[len(values) // 2 :]
    first = stretch.start + int(np.argmax((values >= later.min()) & (values <= later.max())))
    count = stretch.stop - first
    yield slice(first, stretch.stop)
    shortest = min(count // 3, 3 * _SHORTEST_PART)
    while (count := count // 2) >= max(shortest, _SHORTEST_PART // 2):
        yield from (slice(end - count, end) for end in range(stretch.stop, first + count - 1, -count))


def _without_drift(values: Values, width: int) -> Values:
    if width >= len(values):
        return without(centred(values), centred(np.arange(len(values), dtype=np.float64)))
    return values - moving_mean(values, width)


def _rises(swings: Values) -> NDArray[np.intp]:
    """Where each cycle starts: every second time that it passes from well on one side of its middle to the other."""
    clear = np.flatnonzero(abs(swings) > spread_of(swings) / 2)
    turns = clear[1:][np.diff(swings[clear] > 0)]
    return turns[::2]


def _in_length(periods: NDArray[np.intp]) -> float:
    """How even the cycles are in length, where 1 is as even as the most even hundredth of as many swings of noise."""
    of_noise = max(0.05, 0.42 * (1 - 1.55 / math.sqrt(len(periods))))
    # A sound loop answers a random load with swings that are more even than those of plain noise.
    by_chance = min(of_noise, 0.12 + len(periods) / 250, 0.28)
    return float(by_chance * periods.mean() / max(periods.std(), 0.1))


def _in_height(swings: Values, periods: NDArray[np.intp]) -> float:
    """Likewise in height. Kurtosis less skewness squared is 1 for a square wave, 1.5 for a sine and 3 for noise."""
    if periods.std() > periods.mean() / 2:  # they come at random, as the jumps of a loose wire do
        return 0
    scaled = centred(swings) / spread_of(swings)
    squares = scaled * scaled
    flatness = (squares * squares).mean() - (squares * scaled).mean() ** 2
    return float(1 + (min(2.2, 2.6 - 1.7 / math.sqrt(len(periods))) - flatness) / 0.4)


def _lasting_amplitude(values: Values, rises: NDArray[np.intp], period: float) -> float:
    """The usual height of a cycle, or 0 if they die away."""
    swings = moving_mean(values, round(period / 12)) - moving_mean(values, round(2 * period))
    heights = (np.maximum.reduceat(swings, rises) - np.minimum.reduceat(swings, rises))[:-1] / 2
    third = max(1, len(heights) // 3)
    has_stopped = len(values) - rises[-1] > max(3 * period, len(values) / 2)
    return 0 if has_stopped or heights[-third:].mean() < heights[:third].mean() / 2 else float(np.median(heights))


def _phases(record: LoopRecord, period: float) -> NDArray[np.complex128]:
    """The deviation's spectrum around a period, with a length of 1."""
    spectrum = np.fft.rfft(np.nan_to_num(record.deviation))
    cycles = np.fft.rfftfreq(len(record), record.step) * period
    spectrum[(cycles < 0.6) | (cycles > 1.6)] = 0
    return spectrum / max(float(np.linalg.norm(spectrum)), 1e-12)
