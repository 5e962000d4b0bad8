"""How fast a zone rises or falls. It is taken over a minute, since from scan to scan it is mostly noise."""

import numpy as np

from historian.runs.pieces import Pieces
from historian.samples.scans import Times
from historian.samples.times import MINUTE

_NO_VALUE = 2**60


def changes_in_a_minute(pieces: Pieces, line: int, of_interest: int, allowance: int) -> Times:
    """For each piece, how far PV has come from its lowest or highest in the minute before, whichever is further.

    Where scans are far apart, the rate since the last that is a whole minute before counts too.
    """
    times, pv, true = pieces.times, pieces.pv[line], pieces.true[line]
    if not true.any() or np.ptp(pv[true]) <= of_interest:
        return np.zeros(len(pv), np.int64)
    firsts = np.searchsorted(times, times - MINUTE)
    rises = pv - _least_since(np.where(true, pv, _NO_VALUE), firsts)
    falls = pv + _least_since(np.where(true, -pv, _NO_VALUE), firsts)
    changes = np.where(rises >= -falls, rises, falls)
    earlier = np.maximum(firsts - 1, 0)
    spans = np.maximum(1, times - times[earlier])
    rates = np.rint((pv - pv[earlier]) * MINUTE / spans).astype(np.int64)
    is_needed = (times - times[firsts] < MINUTE) & (spans > MINUTE) & (spans <= MINUTE + allowance)
    is_faster = is_needed & true[earlier] & (abs(rates) > abs(changes))
    return np.where(true, np.where(is_faster, rates, changes), 0)


def _least_since(values: Times, firsts: Times) -> Times:
    """For each index, the least of the values from its first up to itself. Two spans of a power of two cover that."""
    lengths = np.arange(1, len(values) + 1) - firsts
    least, of_spans, span = values.copy(), values, 1
    while 2 * span <= lengths.max():
        of_spans, span = np.minimum(of_spans[:-span], of_spans[span:]), 2 * span
        ends = np.flatnonzero((lengths >= span) & (lengths < 2 * span))
        least[ends] = np.minimum(of_spans[firsts[ends]], of_spans[ends - span + 1])
    return least
