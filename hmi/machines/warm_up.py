"""How a machine's heating up is going. It comes from history, so every process agrees and a restart loses nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from devices.frames import Row
from historian.samples.queries import one_moment
from historian.samples.reading import Span
from historian.samples.replay import reach_of
from historian.samples.scans import Scans
from historian.samples.times import MINUTE, SECOND
from hmi.machines.facts import MachineFacts
from hmi.machines.readings import ZoneReading

_RATE_OVER = 90 * SECOND
_LEAST_FOR_A_RATE = 15 * SECOND
_STALLED_AFTER = 5 * MINUTE
# In degrees, over that time.
_LEAST_RISE = 0.5


class WarmUp(NamedTuple):
    """Times are milliseconds since 1970."""

    read_at: int
    # Since when no zone is known to have been too cold.
    warm_since: int
    # When the last zone will be warm, if they all go on rising as they do.
    warm_at: int | None = None
    # The keys of the zones that have been too cold for a while, and are not rising.
    stalled: frozenset[str] = frozenset()

    def soaked_at(self, facts: MachineFacts) -> int:
        return self.warm_since + facts.machine.soak_minutes * MINUTE


def needs_history(facts: MachineFacts, readings: Sequence[ZoneReading], last: WarmUp | None) -> bool:
    band = float(facts.machine.ready_band)
    if any(reading.is_below(band) for reading in readings):
        return True
    return bool(facts.machine.soak_minutes) and (last is None or last.soaked_at(facts) > last.read_at)


def read_warm_up(facts: MachineFacts, readings: Sequence[ZoneReading], now: int) -> WarmUp:
    band = float(facts.machine.ready_band)
    start = now - max(_STALLED_AFTER, facts.machine.soak_minutes * MINUTE)
    warm_since, waits, stalled = start, [], set()
    for unit in facts.loops:
        own = [each for each in readings if each.zone.unit_id == unit.pk and each.is_automatic]
        with one_moment():
            span = Span(unit.pk, start - reach_of(unit), now + 1)
            scans = span.scans(span.blocks, [each.zone.number for each in own], (Row.PV, Row.SV, Row.QUALITY))
        for reading in own:
            times, pv, sv = _trace(scans, reading)
            is_cold = pv < sv - band
            # Nothing is known of the time before the first sample.
            warm_since = max(warm_since, int(times[0]) if len(times) else now, int(times[is_cold].max(initial=0)))
            if reading.is_below(band):
                warm_since = now
                waits.append(_wait(times, pv, (reading.target or 0) - band - (reading.pv or 0), now))
                if _has_stalled(times, pv, is_cold, now):
                    stalled.add(reading.zone.key)
    known = [wait for wait in waits if wait is not None]
    warm_at = now + max(known) if known and len(known) == len(waits) else None
    return WarmUp(now, warm_since, warm_at, frozenset(stalled))


def _trace(scans: Scans, reading: ZoneReading) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, PV and SV of a zone's true samples in its present measure."""
    number = reading.zone.number
    for scale, usable in reversed(scans.usable(number, Row.PV).items()):
        if scale.measure == reading.measure:
            pv, sv = (scans.line(number, row)[usable] / 10**scale.decimals for row in (Row.PV, Row.SV))
            return scans.times[usable], pv, sv
    return np.array([], np.int64), np.array([]), np.array([])


def _wait(times: np.ndarray, pv: np.ndarray, degrees_left: float, now: int) -> int | None:
    recent = times >= now - _RATE_OVER
    if not recent.any() or np.ptp(times[recent]) < _LEAST_FOR_A_RATE:
        return None
    rate = np.polyfit(times[recent] - now, pv[recent], 1)[0]
    return round(degrees_left / rate) if rate * _STALLED_AFTER >= _LEAST_RISE else None


def _has_stalled(times: np.ndarray, pv: np.ndarray, is_cold: np.ndarray, now: int) -> bool:
    before = np.flatnonzero(times <= now - _STALLED_AFTER)
    return bool(len(before) and is_cold[before[-1] :].all() and pv[-1] - pv[before[-1] :].min() < _LEAST_RISE)
