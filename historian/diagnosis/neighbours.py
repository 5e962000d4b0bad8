"""Faults of a sensor that show against the outputs of the zones beside it."""

from collections.abc import Sequence

import numpy as np

from devices.messages import Message
from historian.diagnosis.arrays import Values, along, centred, delayed, lagged, mean_of, range_of, stretches_of, without
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import Kind
from historian.diagnosis.record import MINUTE, LoopRecord

_POINTS = 300
_LEAST_MOVEMENT = 5
_LEAST_OUTPUT_MOVEMENT = 10
_LEAST_DROP = 5


def check_swapped(first: Diagnosis, second: Diagnosis, places: tuple[int, int]) -> None:
    """They are swapped if each PV follows the other's output much better than its own."""
    one, other = first.record, second.record
    if one.held and other.held:
        return
    known = ~np.isnan(one.pv + one.mv + other.pv + other.mv)
    during = max(stretches_of(known, at_least=50), key=lambda each: each.stop - each.start, default=None)
    if during is None or not all(_has_moved(record, during) for record in (one, other)):
        return
    during = _around_the_moves(one, other, during)
    pvs, mvs = ([_thinned(getattr(record, name)[during]) for record in (one, other)] for name in ("pv", "mv"))
    misfits = np.array([_misfits(np.array(pvs), mv) for mv in mvs])
    own, crossed = np.diag(misfits), np.diag(misfits[::-1])
    if (crossed < 0.75 * own).all() and (crossed / own).prod() < 0.1 and (crossed < 0.5).all():
        words = Message("Its PV follows a neighbour's output, and that neighbour's PV follows this zone's output.")
        first.find(Kind.SENSORS_SWAPPED, during, words, (places[1],))
        second.find(Kind.SENSORS_SWAPPED, during, words, (places[0],))


def check_out_of_well(diagnosis: Diagnosis, neighbours: dict[int, LoopRecord]) -> None:
    """PV drops at once, and from then on the zone is given more heat, which its neighbours feel or its current shows.

    A failed heater or a cold load drops PV too, but then the neighbours need more output and not less.
    """
    record = diagnosis.record
    calm, quick, settling = (record.samples_in(minutes * MINUTE) for minutes in (10, 2, 25))
    for steady in record.steady:
        low = record.deviation[steady] < -_LEAST_DROP * record.degree
        first = steady.start + int(low[quick + calm :].argmax() if low[quick + calm :].any() else -1) + quick + calm
        before, after = slice(first - quick - calm, first - quick), slice(first + settling, first + settling + 2 * calm)
        if before.start < steady.start or after.stop > steady.stop or not record.holds_sv(before):
            continue
        extra = mean_of(record.mv[after]) - mean_of(record.mv[before])
        warmed = tuple(n for n, each in neighbours.items() if _needs_less(each, before, after, extra))
        if extra >= 5 and (warmed or _heats_in_vain(diagnosis, before, slice(first, first + quick), after)):
            words = Message("PV dropped suddenly, and since then the zone has been given far more heat than it shows.")
            diagnosis.find(Kind.SENSOR_OUT_OF_WELL, slice(before.start, after.stop), words, warmed, extra_output=extra)


def rule_out_when_held(diagnoses: Sequence[Diagnosis]) -> None:
    for each in diagnoses:
        if each.record.held:
            each.rule_out(Kind.SENSORS_SWAPPED, Kind.SENSOR_OUT_OF_WELL)


def _has_moved(record: LoopRecord, during: slice) -> bool:
    return (
        range_of(record.pv[during]) >= _LEAST_MOVEMENT * record.degree
        and range_of(record.mv[during]) >= _LEAST_OUTPUT_MOVEMENT
    )


def _around_the_moves(one: LoopRecord, other: LoopRecord, known: slice) -> slice:
    """Swapped loops soon have their outputs at opposite limits. The hours after that tell nothing."""
    moves = np.flatnonzero(np.diff(np.round([one.mv[known], other.mv[known]])).any(axis=0)) + known.start
    first, last = int(moves[0]), int(moves[-1])
    length = max(last - first, _POINTS // 4)
    return slice(max(known.start, first - length // 4), min(known.stop, last + 2 * length))


def _thinned(values: Values) -> Values:
    size = -(-len(values) // _POINTS)
    means: Values = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    return means


def _misfits(pvs: Values, mv: Values) -> Values:
    """For each PV, the share of its changes that this output leaves unexplained, at the best lag and delay."""
    count = len(mv)
    time_constants, span = np.geomspace(1, count, 10), max(1, count // 60)
    heat, fading = lagged(mv, time_constants), np.exp(-np.arange(count) / time_constants[:, np.newaxis])
    heats = np.array([delayed(heat, share * count) for share in (0, 0.01, 0.03)])
    heats, fading, changes = (lines[..., span:] - lines[..., :-span] for lines in (heats, fading, pvs))
    heats, rest = without(heats, fading), without(changes[:, np.newaxis, np.newaxis], fading)
    errors = rest - np.maximum(0, along(rest, heats))[..., np.newaxis] * heats
    misfits: Values = (errors * errors).sum(axis=-1).min(axis=(1, 2)) / (centred(changes) ** 2).sum(axis=-1)
    return misfits + 0.001


def _needs_less(neighbour: LoopRecord, before: slice, after: slice, extra: float) -> bool:
    is_undisturbed = neighbour.holds_sv(before) and neighbour.sv[before.start] == neighbour.sv[after.stop - 1]
    less = mean_of(neighbour.mv[before]) - mean_of(neighbour.mv[after])
    return is_undisturbed and bool(neighbour.automatic[before.start : after.stop].all()) and less >= max(2, extra / 30)


def _heats_in_vain(diagnosis: Diagnosis, before: slice, falling: slice, after: slice) -> bool:
    """PV loses much of its height at once and never comes back, though the heater is full on and working."""
    record = diagnosis.record
    height, drop = mean_of(record.pv[before]) - record.celsius(25), -record.deviation[falling].min()
    lost = -mean_of(record.deviation[after])
    if Kind.OUT_OF_POWER not in diagnosis.found or drop < max(height / 5, 0.7 * lost):
        return False
    if record.current is not None:
        return bool(mean_of(record.current[after]) >= 0.9 * record.current[before].max() > 0)
    return bool(lost < -record.deviation[falling.start : after.stop].min() - height / 20)
