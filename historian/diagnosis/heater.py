"""Faults of a heater and its relay. A heater is compared with its own past, and with the others of its machine."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from devices.messages import Message
from historian.diagnosis.arrays import length_of, mean_of, stretches_of
from historian.diagnosis.baseline import RECENT_READINGS, Baseline, Past
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import OF_THE_HEATER, Kind
from historian.diagnosis.record import MINUTE, LoopRecord

_MOST_SET_VALUES = 8
_LEAST_PEERS = 2
# A current transformer needs the output to be on for some time in each cycle.
_LEAST_OUTPUT = 10


class _Reading(NamedTuple):
    past: Past
    value: float


def check_heaters(diagnoses: Sequence[Diagnosis], baselines: Sequence[Baseline]) -> None:
    """Adds these records to the baselines. What all zones have in common is the mains or the load, and is left out."""
    pairs = list(zip(diagnoses, baselines, strict=True))
    currents = _add([_current(each.record, baseline) for each, baseline in pairs])
    outputs = _add([_holding_output(each.record, baseline) for each, baseline in pairs])
    for (diagnosis, baseline), current, output in zip(pairs, currents, outputs, strict=True):
        if current:
            _judge_current(diagnosis, baseline, current)
        elif output and diagnosis.record.current is None:
            _judge_output(diagnosis, output)


def check_relay(diagnosis: Diagnosis) -> None:
    """From a calm SV, PV climbs and goes on climbing after the output has been cut back."""
    record = diagnosis.record
    episodes = [each for steady in record.steady for each in _climbs(record, steady)]
    when_off = [each for each in (_current_when_off(record, episode) for episode in episodes) if each is not None]
    if when_off:
        is_sure = max(when_off) > 0.5
    else:  # heat from the process looks the same, but is seldom so large or so often
        is_sure = len(episodes) >= 3 or any(record.deviation[each].max() > 30 * record.degree for each in episodes)
    if is_sure:
        rise = max(float(record.deviation[each].max()) for each in episodes)
        words = Message("With the output cut back, PV went on rising to {rise} above SV.", rise=record.in_words(rise))
        during = slice(episodes[0].start, episodes[-1].stop)
        diagnosis.find(Kind.RELAY_STICKS, during, words, rise=rise, times=len(episodes))
    elif record.held and not episodes:
        diagnosis.rule_out(Kind.RELAY_STICKS)


def _current_when_off(record: LoopRecord, during: slice) -> float | None:
    is_off = record.mv[during] <= 0
    if record.current is None or np.count_nonzero(is_off) < record.samples_in(MINUTE / 4):
        return None
    return float(np.median(record.current[during][is_off]))


def _climbs(record: LoopRecord, steady: slice) -> list[slice]:
    found = []
    calm, lead = record.samples_in(5 * MINUTE), record.samples_in(2 * MINUTE)
    for part in stretches_of(record.deviation[steady] > 5 * record.degree, record.samples_in(MINUTE)):
        first = steady.start + part.start
        peak = first + int(record.deviation[first : steady.start + part.stop].argmax())
        before = slice(first - lead - calm, first - lead)
        if before.start < steady.start or abs(record.deviation[before]).max() > 4 * record.degree:
            continue
        usual = mean_of(record.mv[before])
        is_cut_back = record.mv[first : peak + 1] <= usual / 2
        cut = first + int(is_cut_back.argmax())
        has_gone_on = (
            peak - cut >= record.samples_in(MINUTE / 3) and record.pv[peak] > record.pv[cut] + 3 * record.degree
        )
        if (
            is_cut_back.any()
            and has_gone_on
            and usual >= _LEAST_OUTPUT
            and record.mv[before.stop : first].max() < usual + 15
        ):
            found.append(slice(first, peak + 1))
    return found


def _current(record: LoopRecord, baseline: Baseline) -> _Reading | None:
    if record.current is None:
        return None
    recent = slice(len(record) // 2, None, 8)
    on = record.current[recent][record.mv[recent] >= _LEAST_OUTPUT]
    # No current at all is a heater break or an open contactor, which the device's own alarm is for.
    if len(on) < 20 or not (amperes := float(np.sort(on)[len(on) // 2])) >= 1:
        return None
    baseline.current = baseline.current or Past(record.start)
    return _Reading(baseline.current, amperes)


def _holding_output(record: LoopRecord, baseline: Baseline) -> _Reading | None:
    held = record.held
    if held is None or length_of(held) < record.samples_in(45 * MINUTE):
        return None
    if not (output := mean_of(record.mv[held])) >= _LEAST_OUTPUT:
        return None
    key = f"{record.sv[held.start]:g} {record.measure}"
    baseline.outputs[key] = baseline.outputs.pop(key, Past(record.start))
    for oldest in list(baseline.outputs)[:-_MOST_SET_VALUES]:
        del baseline.outputs[oldest]
    return _Reading(baseline.outputs[key], output)


def _add(readings: list[_Reading | None]) -> list[_Reading | None]:
    """Returns those that have a baseline to be compared with."""
    shares = [reading and reading.past.share(reading.value) for reading in readings]
    known = [share for share in shares if share]
    common = median(known) if len(known) > _LEAST_PEERS else 1
    for reading, share in zip(readings, shares, strict=True):
        if reading:
            # Only what both its own past and the others speak for counts.
            reading.past.add(reading.value, median([1, share, share / common]) if share else None)
    return [reading if share else None for reading, share in zip(readings, shares, strict=True)]


def _judge_current(diagnosis: Diagnosis, baseline: Baseline, reading: _Reading) -> None:
    past, shares = reading.past, reading.past.recent
    low = 1 - max(0.08, 1.5 * past.scatter)
    baseline.fell_at_once = shares[-1] < low and (baseline.fell_at_once or max(shares[-2:]) - shares[-1] >= 0.1)
    if baseline.fell_at_once or (len(shares) == RECENT_READINGS and max(shares) < low):
        kind = Kind.ELEMENT_LOST if baseline.fell_at_once else Kind.HEATER_LOSING_POWER
        now, before = reading.value, median(past.first)
        words = Message("The heater draws {now} A, where it drew {before} A.", now=f"{now:.1f}", before=f"{before:.1f}")
        _find(diagnosis, kind, past, words, current=now, current_before=before)
    if diagnosis.found.keys() & OF_THE_HEATER or shares[-1] > (1 + low) / 2:
        diagnosis.rule_out(*OF_THE_HEATER)


def _judge_output(diagnosis: Diagnosis, reading: _Reading) -> None:
    past, shares = reading.past, reading.past.recent
    high = 1 + max(0.15, 1.5 * past.scatter)
    now, before = reading.value, median(past.first)
    if len(shares) == RECENT_READINGS and min(shares) > high and now - before >= 3:
        words = Message(
            "It needs {now} % output to hold this SV, where it needed {before} %.",
            now=f"{now:.0f}",
            before=f"{before:.0f}",
        )
        _find(diagnosis, Kind.HEATER_LOSING_POWER, past, words, output=now, output_before=before)
    elif shares[-1] < (1 + high) / 2:
        diagnosis.rule_out(Kind.HEATER_LOSING_POWER)


def _find(diagnosis: Diagnosis, kind: Kind, past: Past, words: str, **figures: float) -> None:
    diagnosis.find(kind, slice(len(diagnosis.record) // 2, len(diagnosis.record)), words, (), **figures)
    diagnosis.found[kind] = replace(diagnosis.found[kind], compared_with=past.since)
