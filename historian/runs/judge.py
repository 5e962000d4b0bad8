"""Judging every sample of a run, an hour at a time. The judge's state can be stored, and taken up again."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from pydantic import BaseModel

from devices.frames import Quality
from historian.models.runs import Verdict
from historian.runs.excursions import Excursion, ExcursionKind, Tally
from historian.runs.outcome import Outcome, SoakOutcome, ZoneStatistics
from historian.runs.pieces import STEP, Pieces, pieces_of, scans_by_hour, stretches
from historian.runs.profile import Profile
from historian.runs.ramps import changes_in_a_minute
from historian.runs.soak import SoakSearch
from historian.runs.specification import RunZone, Specification
from historian.samples.scans import ABSENT, Mask, Times
from historian.samples.times import MINUTE, SECOND, hours

LEAST_ALLOWANCE = 5 * SECOND


class ZoneState(BaseModel):
    statistics: ZoneStatistics
    measure: str | None
    tallies: dict[ExcursionKind, Tally] = {}
    # Its last true value ended then, and was in the band or not.
    last_true: int
    is_inside: bool = False
    was_ever_inside: bool = False
    was_ever_unused: bool = False
    was_ever_used: bool = False

    @property
    def is_unused(self) -> bool:
        return self.was_ever_unused and not self.was_ever_used


class Judge(BaseModel):
    specification: Specification
    # The scan period of each unit, by its id.
    periods: dict[int, int]
    start: int
    # It has seen everything before this.
    until: int
    zones: list[ZoneState]
    profile: Profile
    # The first takes a long gap to break the soak. The second gives it the benefit of the doubt.
    soaks: tuple[SoakSearch, SoakSearch] | None
    # Where the tolerance is judged from, with a soak.
    soak_start: int | None = None

    @classmethod
    def of(
        cls, specification: Specification, zones: Sequence[RunZone], periods: Mapping[int, int], start: int
    ) -> "Judge":
        soak = specification.soak
        return cls(
            specification=specification,
            periods=dict(periods),
            start=start,
            until=start,
            zones=[
                ZoneState(statistics=ZoneStatistics(*zone[:4]), measure=zone.measure, last_true=start) for zone in zones
            ],
            profile=Profile.empty(start, 2 * max(SECOND // 2, *periods.values()), len(zones)),
            soaks=(SoakSearch(needed=soak.milliseconds), SoakSearch(needed=soak.milliseconds)) if soak else None,
        )

    @property
    def allowance(self) -> int:
        return max(LEAST_ALLOWANCE, 3 * max(self.periods.values()))

    def advance(self, end: int) -> None:
        for first, last, units in self._read(self.until, end):
            broken: tuple[list[tuple[Times, Times]], ...] = ([], [])
            for indexes, with_the_past in units:
                pieces = with_the_past.since(first)
                self.profile.add(indexes, pieces)
                for line, index in enumerate(indexes):
                    self._take(index, pieces, line, is_first=first == self.start)
                    self._check_limits(index, with_the_past, pieces, line)
                for own, mask in zip(broken, self._follow_the_band(indexes, pieces), strict=True):
                    firsts, lasts = stretches(mask)
                    own.append((pieces.starts[firsts], pieces.ends[lasts]))
            for search, own in zip(self.soaks or (), broken, strict=False):
                search.advance(first, last, own)
            self._check_tolerance(units, first, last, self._soak_under_way())
            self.until = last

    def outcome(self, *, is_over: bool) -> Outcome:
        """With `is_over`, a soak that is not done has failed. Nothing more can be judged after that."""
        soak = self._soak_outcome(is_over=is_over)
        if soak and is_over and not soak.is_done:
            self._judge_tolerance_again(soak)
        tallies = [tally.closed() for zone in self.zones if not zone.is_unused for tally in zone.tallies.values()]
        gaps = [tally for tally in tallies if tally.kind is ExcursionKind.NO_VALUE]
        left = [tally for tally in tallies if tally.kind is ExcursionKind.LEFT_THE_BAND]
        failures = [
            tally for tally in tallies if tally.kind not in (ExcursionKind.NO_VALUE, ExcursionKind.LEFT_THE_BAND)
        ]
        has_no_soak = bool(soak and is_over and not (soak.is_done or soak.is_unproven))
        excursions = _in_order(failures + left if has_no_soak else failures)
        if has_no_soak:
            excursions = sorted([*excursions, *self._never_in_the_band()], key=lambda each: each.start)
        is_incomplete = any(tally.count for tally in gaps) or not all(
            zone.statistics.samples for zone in [each for each in self.zones if not each.is_unused] or self.zones
        )
        verdict = Verdict.INCOMPLETE if is_incomplete or (soak and soak.is_unproven) else Verdict.PASS
        return Outcome(
            verdict=Verdict.FAIL if excursions or has_no_soak else verdict,
            start=self.start,
            end=self.until,
            allowance=self.allowance,
            zones=[replace(zone.statistics, measure=zone.measure or "", unused=zone.is_unused) for zone in self.zones],
            soak=soak,
            excursions=excursions,
            unlisted_excursions=_unlisted(failures + left if has_no_soak else failures),
            restarts=[] if has_no_soak else self._restarts(left, soak),
            gaps=_in_order(gaps),
            unlisted_gaps=_unlisted(gaps),
            profile=self.profile,
        )

    def _read(self, start: int, end: int) -> Iterator[tuple[int, int, list[tuple[list[int], Pieces]]]]:
        """Yields each hour, with the indexes of each unit's zones and their pieces. Those begin a little earlier."""
        by_unit = defaultdict(list)
        for index, zone in enumerate(self.zones):
            by_unit[zone.statistics.unit_id].append(index)
        past = MINUTE + self.allowance if self.specification.max_ramp is not None else 0
        margin = past + MINUTE + self.allowance
        sources = [
            scans_by_hour(unit_id, [self.zones[n].statistics.channel for n in indexes], start, end, margin)
            for unit_id, indexes in by_unit.items()
        ]
        for (first, last), *scans in zip(hours(start, end), *sources, strict=False):
            units = []
            for indexes, own in zip(by_unit.values(), scans, strict=True):
                measures = [self.zones[index].measure for index in indexes]
                units.append((indexes, pieces_of(own, max(self.start, first - past), last, measures)))
                for index, measure in zip(indexes, measures, strict=True):
                    self.zones[index].measure = measure
            yield first, last, units

    def _limits(self, index: int) -> Specification:
        return self.specification.in_measure(self.zones[index].measure)

    def _tally(self, index: int, kind: ExcursionKind) -> Tally:
        allowance = self.allowance if kind is ExcursionKind.NO_VALUE else -1
        return self.zones[index].tallies.setdefault(kind, Tally(kind=kind, zone=index, allowance=allowance))

    def _take(self, index: int, pieces: Pieces, line: int, *, is_first: bool) -> None:
        zone, true, quality = self.zones[index], pieces.true[line], pieces.quality[line]
        if not zone.was_ever_used:
            zone.was_ever_unused |= bool((quality == Quality.UNUSED).any())
            zone.was_ever_used = bool(((quality != Quality.UNUSED) & (quality != ABSENT)).any())
        if not true.all():
            self._tally(index, ExcursionKind.NO_VALUE).add(pieces, ~true)
        if not true.any():
            return
        statistics, pv, lengths = zone.statistics, pieces.pv[line][true], pieces.lengths[true]
        statistics.low, statistics.high = _widened(statistics.low, statistics.high, pv)
        statistics.decimals = max(statistics.decimals, pieces.decimals[line])
        statistics.recorded += int(lengths.sum())
        statistics.in_tolerance += int(
            lengths[abs(pv - pieces.sv[line][true]) <= _whole(self._limits(index).tolerance)].sum()
        )
        is_counted = true[0] and pieces.times[0] < pieces.starts[0] and not is_first
        new = pv[1:] if is_counted else pv
        statistics.samples += len(new)
        statistics.total += int(new.sum()) / STEP

    def _check_limits(self, index: int, with_the_past: Pieces, pieces: Pieces, line: int) -> None:
        limits = self._limits(index)
        if limits.max_temperature is not None:
            most, pv = _whole(limits.max_temperature), pieces.pv[line]
            if (mask := pieces.true[line] & (pv > most)).any():
                self._tally(index, ExcursionKind.TEMPERATURE).add(pieces, mask, pv - most, pv, most)
        if limits.max_ramp is not None:
            most = _whole(limits.max_ramp)
            rates = changes_in_a_minute(with_the_past, line, most, self.allowance)[-len(pieces.starts) :]
            if (mask := abs(rates) > most).any():
                self._tally(index, ExcursionKind.RAMP).add(pieces, mask, abs(rates) - most, rates, most)

    def _follow_the_band(self, indexes: list[int], pieces: Pieces) -> tuple[Mask, Mask]:
        """Says which pieces break the soak, and which break it even with the benefit of the doubt."""
        broken, surely_broken = np.zeros((2, len(pieces.starts)), np.bool_)
        for line, index in enumerate(indexes) if self.soaks and not self.soaks[0].is_done else ():
            zone, soak = self.zones[index], self._limits(index).soak
            if not soak or not soak.has(index) or zone.is_unused:
                continue
            true, pv, (low, high) = pieces.true[line], pieces.pv[line], map(_whole, (soak.low, soak.high))
            excess = np.maximum(low - pv, pv - high)
            # Through a short gap, a zone stays as it last was.
            latest = np.maximum.accumulate(np.where(true, np.arange(len(true)), -1))
            inside = np.where(latest < 0, zone.is_inside, excess[latest] <= 0)
            last_true = np.where(latest < 0, zone.last_true, pieces.ends[latest])
            unknown = pieces.ends - last_true > self.allowance
            broken |= unknown | ~inside
            surely_broken |= ~unknown & ~inside & (last_true > self.start)
            has_left = true & ~inside & (zone.was_ever_inside | np.logical_or.accumulate(inside))
            if has_left.any():
                self._tally(index, ExcursionKind.LEFT_THE_BAND).add(
                    pieces, has_left, excess, pv, np.where(pv < low, low, high)
                )
            zone.is_inside, zone.last_true = bool(inside[-1]), int(last_true[-1])
            zone.was_ever_inside |= bool(inside.any())
        return broken, surely_broken

    def _soak_under_way(self) -> tuple[int, int] | None:
        search = self.soaks[0] if self.soaks else None
        return (search.since, search.since + search.needed) if search and search.since is not None else None

    def _check_tolerance(
        self, units: list[tuple[list[int], Pieces]], first: int, last: int, soak: tuple[int, int] | None
    ) -> None:
        if self.soaks:
            if self.soak_start != (soak and soak[0]):
                self._forget_tolerance(soak and soak[0])
            first, last = (max(first, soak[0]), min(last, soak[1])) if soak else (last, last)
        for indexes, whole in units if first < last else ():
            pieces = whole.since(first).before(last)
            for line, index in enumerate(indexes):
                true, pv, sv = pieces.true[line], pieces.pv[line], pieces.sv[line]
                excess = abs(pv - sv) - _whole(self._limits(index).tolerance)
                if (mask := true & (excess > 0)).any():
                    self._tally(index, ExcursionKind.TOLERANCE).add(pieces, mask, excess, pv, sv)
                if self.soaks and true.any():
                    own = self.zones[index].statistics
                    own.soak_low, own.soak_high = _widened(own.soak_low, own.soak_high, pv[true])

    def _forget_tolerance(self, soak_start: int | None) -> None:
        self.soak_start = soak_start
        for zone in self.zones:
            zone.tallies.pop(ExcursionKind.TOLERANCE, None)
            zone.statistics.soak_low = zone.statistics.soak_high = None

    def _judge_tolerance_again(self, soak: SoakOutcome) -> None:
        """Only at the end is it known which attempt came nearest to a soak."""
        self._forget_tolerance(soak.start)
        if soak.start is not None and soak.end is not None:
            for first, last, units in self._read(soak.start, soak.end):
                self._check_tolerance(units, first, last, (soak.start, soak.end))

    def _soak_outcome(self, *, is_over: bool) -> SoakOutcome | None:
        if self.soaks is None:
            return None
        proven, possible = self.soaks
        if not (is_over or proven.is_done):
            return SoakOutcome(start=proven.since, end=None if proven.since is None else self.until)
        is_unproven = possible.is_done and not proven.is_done
        start, end = (possible if is_unproven else proven).longest or (None, None)
        return SoakOutcome(start=start, end=end, is_done=proven.is_done, is_unproven=is_unproven)

    def _restarts(self, left: list[Tally], soak: SoakOutcome | None) -> list[Excursion]:
        first = self.soaks[0].first if self.soaks else None
        if first is None or soak is None:
            return []
        return [each for each in _in_order(left) if first <= each.start < (soak.start or self.until)]

    def _never_in_the_band(self) -> Iterator[Excursion]:
        for index, zone in enumerate(self.zones):
            soak, (low, high) = self._limits(index).soak, (zone.statistics.low, zone.statistics.high)
            if soak and soak.has(index) and not zone.was_ever_inside and low is not None and high is not None:
                peak, against = (high, float(soak.low)) if low < soak.low else (low, float(soak.high))
                facts: dict[str, Any] = {"start": self.start, "end": self.until, "peak": peak, "against": against}
                yield Excursion(kind=ExcursionKind.NEVER_IN_THE_BAND, zone=index, excess=abs(peak - against), **facts)


def _whole(value: Decimal) -> int:
    return round(value * STEP)


def _widened(low: float | None, high: float | None, values: Times) -> tuple[float, float]:
    ends = [end for end in (low, high, int(values.min()) / STEP, int(values.max()) / STEP) if end is not None]
    return min(ends), max(ends)


def _in_order(tallies: list[Tally]) -> list[Excursion]:
    return sorted((each for tally in tallies for each in tally.listed), key=lambda each: (each.start, each.zone))


def _unlisted(tallies: list[Tally]) -> int:
    return sum(tally.count - len(tally.listed) for tally in tallies)
