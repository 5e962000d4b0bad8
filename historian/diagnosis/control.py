"""How well a loop reaches its SV and stays there."""

import numpy as np

from devices.messages import Message
from historian.diagnosis.arrays import Values, length_of, mean_of, moving_mean, stretches_of
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import Kind
from historian.diagnosis.record import MINUTE, LoopRecord, duration_in_words

_LEAST_STEP = 5
# A lower SV may only be a way of switching the zone off.
_LOWEST_WORKING_SV = 50


def check_power(diagnosis: Diagnosis) -> None:
    record = diagnosis.record
    least = record.samples_in(20 * MINUTE)
    sides = [(record.at_most, -1), *([(record.at_least, 1)] if record.output_limits[0] < 0 else [])]
    for steady in record.steady:
        for at_the_limit, side in sides:
            for part in stretches_of(at_the_limit[steady], least):
                during = slice(steady.start + part.start, steady.start + part.stop)
                gap = _lasting_gap(side * record.deviation[during], record.degree)
                if gap > 2 * record.degree and (side < 0 or _is_working(record, during)):
                    facts = {"time": duration_in_words(length_of(during) * record.step), "gap": record.in_words(gap)}
                    words = (
                        Message("The output was at its limit for {time}, and PV stayed {gap} below SV.", **facts)
                        if side < 0
                        else Message("Cooling was at its limit for {time}, and PV stayed {gap} above SV.", **facts)
                    )
                    diagnosis.find(Kind.OUT_OF_POWER, during, words, deviation=side * gap)
    if record.held:
        diagnosis.rule_out(Kind.OUT_OF_POWER)


def check_offset(diagnosis: Diagnosis) -> None:
    record = diagnosis.record
    count = record.samples_in(40 * MINUTE)
    steady = next((each for each in record.steady[::-1] if length_of(each) >= count), None)
    if steady is None:
        return
    during = slice(steady.stop - count, steady.stop)
    offset, least = mean_of(record.deviation[during]), max(record.degree, 2 * record.tolerance, record.resolution)
    if abs(offset) <= least:
        diagnosis.rule_out(Kind.OFFSET)
        return
    away = np.sign(offset) * record.deviation[during]
    is_one_sided = np.count_nonzero(away > least / 2) >= 0.95 * count
    is_lasting = mean_of(away[count // 2 :]) >= 0.9 * mean_of(away[: count // 2])
    # With the output at a limit it may just be slow to heat or cool.
    has_room = not record.at_most[during].any() and not record.at_least[during].any()
    is_kept_hot = offset > 0 and _is_working(record, during) and abs(away[-1] - away[0]) < least
    if is_one_sided and is_lasting and (has_room or is_kept_hot) and Kind.OUT_OF_POWER not in diagnosis.found:
        gap = record.in_words(abs(offset))
        words = (
            Message("PV stays {gap} above SV.", gap=gap) if offset > 0 else Message("PV stays {gap} below SV.", gap=gap)
        )
        diagnosis.find(Kind.OFFSET, during, words, deviation=offset)


def check_responses(diagnosis: Diagnosis) -> None:
    """Each steady stretch that starts far from SV is the response to a step or a start-up."""
    record = diagnosis.record
    for during in record.steady:
        first = record.deviation[during.start]
        if abs(first) >= _LEAST_STEP * record.degree and _is_working(record, during):
            remaining = moving_mean(np.sign(first) * record.deviation[during], 3)
            # One that began before the record is seen only in part, which can show a fault but not rule one out.
            is_whole = during.start > 1 and length_of(during) >= record.samples_in(30 * MINUTE)
            if is_whole or during.start > 1 or (record.at_most[during.start : during.start + 3].any() and first < 0):
                _check_overshoot(diagnosis, during, remaining, is_whole=is_whole)
                _check_recovery(diagnosis, during, remaining, is_whole=is_whole)


def check_manual(diagnosis: Diagnosis) -> None:
    record = diagnosis.record
    last = stretches_of(record.manual, record.samples_in(120 * MINUTE))[-1:]
    if last and not record.automatic[last[0].stop :].any():
        words = Message("The zone has been in RUN and in manual for over two hours.")
        diagnosis.find(Kind.LEFT_IN_MANUAL, last[0], words)
    elif not record.manual[-1] and not np.isnan(record.mv[-1]):
        diagnosis.rule_out(Kind.LEFT_IN_MANUAL)


def _check_overshoot(diagnosis: Diagnosis, during: slice, remaining: Values, *, is_whole: bool) -> None:
    record, size = diagnosis.record, float(remaining[0])
    if not len(past := np.flatnonzero(remaining < 0)):
        return
    # Only the first swing past SV belongs to the step.
    back = np.flatnonzero(remaining[past[0] :] > record.degree)
    swing = remaining[past[0] : past[0] + min([*back[:1], max(2 * past[0], record.samples_in(2 * MINUTE))])]
    overshoot = -float(swing.min())
    if overshoot > max(5 * record.degree, min(size / 3, 10 * record.degree)):
        words = Message(
            "After a change of {size}, PV went {overshoot} past SV.",
            size=record.in_words(size),
            overshoot=record.in_words(overshoot),
        )
        shown = slice(during.start, min(during.stop, during.start + 2 * (int(past[0]) + len(swing))))
        diagnosis.find(Kind.OVERSHOOT, shown, words, overshoot=overshoot, step=size)
    elif is_whole:
        diagnosis.rule_out(Kind.OVERSHOOT)


def _check_recovery(diagnosis: Diagnosis, during: slice, remaining: Values, *, is_whole: bool) -> None:
    """It is slow if it creeps over the last of the way with output to spare, for far longer than the rest took."""
    record, size = diagnosis.record, float(remaining[0])
    band = max(record.degree, 2 * record.tolerance, size / 100)
    has_arrived = (remaining <= band).any()
    if not has_arrived and not remaining[-1] < min(size / 3, 0.8 * remaining[len(remaining) // 2]):
        return
    mostly = int(np.argmax(remaining <= size / 3))
    wholly = int(np.argmax(remaining <= band)) if has_arrived else len(remaining)
    tail = slice(during.start + mostly, during.start + wholly)
    with_room = np.count_nonzero(~(record.at_most[tail] | record.at_least[tail] | np.isnan(record.mv[tail])))
    if with_room > max(8 * mostly, record.samples_in(20 * MINUTE)):
        words = Message(
            "PV came two thirds of the way in {first}, but still crept after {whole}, with output to spare.",
            first=duration_in_words(mostly * record.step),
            whole=duration_in_words(wholly * record.step),
        )
        diagnosis.find(Kind.SLOW_RECOVERY, slice(during.start, tail.stop), words, seconds=wholly * record.step)
    elif is_whole and has_arrived:
        diagnosis.rule_out(Kind.SLOW_RECOVERY)


def _lasting_gap(away: Values, degree: float) -> float:
    """How far from SV it ends, or 0 if at its rate it may yet get there. A large furnace is at its limit for hours."""
    _, first, middle, last = (mean_of(quarter) for quarter in np.array_split(away, 4))
    earlier, later = first - middle, middle - last
    if later < degree / 4:
        return last
    to_come = later * later / (earlier - later) if earlier > 1.3 * later else np.inf
    return last if to_come < last / 3 else 0


def _is_working(record: LoopRecord, during: slice) -> bool:
    return bool(record.sv[during.start] >= record.celsius(_LOWEST_WORKING_SV) or not record.at_least[during].all())
