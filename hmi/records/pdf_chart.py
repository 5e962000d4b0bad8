"""The charts on a certificate: PV of every zone with SV and the limits, and PV less SV with the tolerance."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Literal

import numpy as np
from django.utils.translation import gettext as _
from numpy.typing import NDArray
from reportlab.graphics.shapes import Drawing, Line, Polygon, PolyLine, String
from reportlab.lib.colors import Color, HexColor
from reportlab.pdfbase.pdfmetrics import stringWidth

from historian.runs.outcome import Outcome
from historian.runs.pieces import stretches
from historian.runs.profile import HIGH, LEAST_DEVIATION, LOW, MOST_DEVIATION, SV
from historian.runs.specification import Specification
from historian.samples.times import from_ms
from hmi.records.pdf_parts import FONT, INK, MUTED, RULE, SMALL
from hmi.records.words import the_worst

_BLUE, _PALE_BLUE, _RED, _GREEN, _PALE_GREEN, _GREY = map(
    HexColor, ("#1f5fa8", "#b9d2ee", "#c01414", "#1d7f63", "#e1f2ea", "#d5d9dd")
)
_LEFT, _RIGHT, _BELOW, _ABOVE = 38, 18, 34, 14
# With more, one line for each would hide the others.
_MOST_LINES = 12
_MOST_BANDS = 2
_TIME_TICKS = 5


def temperature_chart(outcome: Outcome, specification: Specification, width: float, height: float) -> Drawing:
    return _Chart(outcome, specification, outcome.profile.values[[LOW, HIGH, SV]], Drawing(width, height)).draw()


def deviation_chart(outcome: Outcome, specification: Specification, width: float, height: float) -> Drawing:
    """Here the tolerance can be seen, however far apart the zones' temperatures are."""
    values = outcome.profile.values[[LEAST_DEVIATION, MOST_DEVIATION, SV]]
    values[SV] *= 0
    tolerance_alone = specification.model_copy(update={"soak": None, "max_temperature": None})
    return _Chart(outcome, tolerance_alone, values, Drawing(width, height)).draw("PV - SV")


class _Chart:
    def __init__(
        self, outcome: Outcome, specification: Specification, values: NDArray[np.float32], drawing: Drawing
    ) -> None:
        self._outcome = outcome
        self._drawing = drawing
        profile = outcome.profile
        count = profile.points_until(outcome.end)
        self._values = values[:, :, :count].astype(np.float64)
        self._times = np.minimum(profile.start + profile.step * (np.arange(count) + 0.5), outcome.end)
        self._measures = list(dict.fromkeys(zone.measure for zone in outcome.zones if zone.samples))
        self._limits = specification.in_measure(next(iter(self._measures), None))
        self._ticks = self._value_ticks()

    def draw(self, name: str = "PV") -> Drawing:
        self._band()
        self._axes()
        self._set_values()
        lows, highs, _svs = self._values
        worst = the_worst(self._outcome, _MOST_LINES)
        failed = list(dict.fromkeys(each.zone for each in worst if each.peak is not None))
        for group in self._groups():
            self._area(np.fmin.reduce(lows[group]), np.fmax.reduce(highs[group]), _PALE_BLUE, _BLUE)
        for zone in failed:
            self._area(lows[zone], highs[zone], _RED, _RED)
        self._legend(name, has_failures=bool(failed))
        return self._drawing

    def _groups(self) -> list[NDArray[np.intp]]:
        """The zones that are drawn as one: each by itself, or in a large machine, those that share an SV."""
        zones = np.arange(len(self._values[SV]))
        if len(zones) <= _MOST_LINES:
            return list(zones[:, np.newaxis])
        shared = np.nan_to_num(np.fmax.reduce(self._values[SV], axis=1))
        return [zones[shared == each] for each in np.unique(shared)]

    def _set_values(self) -> None:
        svs = self._values[SV]
        different = np.unique(np.nan_to_num(svs[~np.isnan(svs).all(axis=1)], nan=np.inf), axis=0)
        different[np.isinf(different)] = np.nan
        extremes = np.array([np.fmin.reduce(svs), np.fmax.reduce(svs)])
        for sv in different if len(different) <= 2 * _MOST_LINES else extremes:
            self._line(sv, INK, [3, 2])
        # Bands around many SVs would run into each other.
        shares_one = not (extremes[1] - extremes[0] > 0).any()
        for sv in extremes[:1] if shares_one else different if len(different) <= _MOST_BANDS else ():
            for limit in (sv - float(self._limits.tolerance), sv + float(self._limits.tolerance)):
                self._line(np.where(self._where_tolerance_counts(), limit, np.nan), _GREEN, [1, 1.5])

    def _x(self, time: float) -> float:
        share = (time - self._outcome.start) / max(1, self._outcome.end - self._outcome.start)
        return float(_LEFT + share * (self._drawing.width - _LEFT - _RIGHT))

    def _y(self, value: float) -> float:
        share = (value - self._ticks[0]) / (self._ticks[-1] - self._ticks[0])
        return float(_BELOW + min(1, max(0, share)) * (self._drawing.height - _BELOW - _ABOVE))

    def _value_ticks(self) -> list[float]:
        soak, tolerance = self._limits.soak, float(self._limits.tolerance)
        shown = [self._values[LOW], self._values[HIGH], self._values[SV] - tolerance, self._values[SV] + tolerance]
        known = np.concatenate(
            [*(each[~np.isnan(each)] for each in shown), [float(soak.low), float(soak.high)] if soak else []]
        )
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 100.0)
        rough = max(high - low, 0.5) / 6
        step = next(s for s in (m * 10.0 ** math.floor(math.log10(rough)) for m in (1, 2, 5, 10)) if s >= rough)
        return [n * step for n in range(math.floor(low / step - 0.01), math.ceil(high / step + 0.01) + 1)]

    def _where_tolerance_counts(self) -> NDArray[np.bool_]:
        if (soak := self._outcome.soak) is None:
            return np.ones(len(self._times), np.bool_)
        return np.array((self._times >= (soak.start or 0)) & (self._times <= (soak.end or 0)))

    def _band(self) -> None:
        left, right = self._x(self._outcome.start), self._x(self._outcome.end)
        for gap in {(each.start, each.end) for each in self._outcome.gaps}:
            self._rectangle(self._x(gap[0]), self._x(gap[1]), _BELOW, _BELOW + 5, _GREY)
        if (soak := self._limits.soak) and self._outcome.soak:
            low, high = self._y(float(soak.low)), self._y(float(soak.high))
            self._rectangle(left, right, low, high, _PALE_GREEN)
            for time in filter(None, (self._outcome.soak.start, self._outcome.soak.end)):
                self._drawing.add(
                    Line(
                        self._x(time),
                        _BELOW,
                        self._x(time),
                        self._y(self._ticks[-1]),
                        strokeColor=_GREEN,
                        strokeWidth=0.6,
                    )
                )
        if (most := self._limits.max_temperature) is not None and self._ticks[0] <= most <= self._ticks[-1]:
            self._drawing.add(
                Line(left, self._y(float(most)), right, self._y(float(most)), strokeColor=_RED, strokeWidth=0.5)
            )

    def _rectangle(self, left: float, right: float, low: float, high: float, colour: Color) -> None:
        right, high = max(right, left + 1), max(high, low + 0.5)
        self._drawing.add(Polygon([left, low, right, low, right, high, left, high], fillColor=colour, strokeColor=None))

    def _axes(self) -> None:
        start, end = self._outcome.start, self._outcome.end
        for tick in self._ticks:
            self._drawing.add(
                Line(_LEFT, self._y(tick), self._x(end), self._y(tick), strokeColor=RULE, strokeWidth=0.3)
            )
            self._label(_LEFT - 4, self._y(tick) - 2.5, f"{round(tick, 4):g}", "end")
        self._label(_LEFT - 4, self._drawing.height - 7, ", ".join(self._measures), "end")
        span = timedelta(milliseconds=end - start)
        pattern = (
            "%m-%d %H:%M" if span > timedelta(hours=12) else "%H:%M" if span > timedelta(minutes=30) else "%H:%M:%S"
        )
        for time in (start + (end - start) * n // _TIME_TICKS for n in range(_TIME_TICKS + 1)):
            self._drawing.add(
                Line(self._x(time), _BELOW, self._x(time), _BELOW - 3, strokeColor=MUTED, strokeWidth=0.4)
            )
            self._label(self._x(time), _BELOW - 12, f"{from_ms(time):{pattern}}", "middle")

    def _label(self, x: float, y: float, words: str, anchor: Literal["start", "middle", "end"] = "start") -> None:
        self._drawing.add(String(x, y, words, fontName=FONT, fontSize=SMALL, fillColor=MUTED, textAnchor=anchor))

    def _points(self, values: NDArray[np.float64]) -> Iterator[list[tuple[float, float]]]:
        """A gap stays a gap."""
        for first, last in zip(*stretches(~np.isnan(values)), strict=True):
            points = [(self._x(self._times[n]), self._y(values[n])) for n in range(first, last + 1)]
            yield points if len(points) > 1 else [(points[0][0] + side, points[0][1]) for side in (-0.5, 0.5)]

    def _line(self, values: NDArray[np.float64], colour: Color, dashes: list[float]) -> None:
        for points in self._points(values):
            flat = [part for point in points for part in point]
            self._drawing.add(PolyLine(flat, strokeColor=colour, strokeWidth=0.6, strokeDashArray=dashes))

    def _area(self, lows: NDArray[np.float64], highs: NDArray[np.float64], fill: Color, edge: Color) -> None:
        for below, above in zip(self._points(lows), self._points(highs), strict=True):
            flat = [part for point in (*below, *above[::-1]) for part in point]
            self._drawing.add(Polygon(flat, fillColor=fill, strokeColor=edge, strokeWidth=0.6, strokeLineJoin=1))

    def _legend(self, name: str, *, has_failures: bool) -> None:
        entries: list[tuple[Color, str, list[float]]] = [
            (_BLUE, name, []),
            (INK, "SV", [3, 2]),
            (_GREEN, _("Tolerance"), [1, 1.5]),
        ]
        entries += [(_RED, _("A zone with an excursion"), [])] if has_failures else []
        entries += [(_PALE_GREEN, _("The soak's band"), [])] if self._limits.soak else []
        entries += [(_GREY, _("No true value"), [])] if self._outcome.gaps else []
        x = float(_LEFT)
        for colour, words, dashes in entries:
            width = 6 if colour in (_PALE_GREEN, _GREY) else 1.2
            self._drawing.add(Line(x, 7, x + 14, 7, strokeColor=colour, strokeWidth=width, strokeDashArray=dashes))
            self._label(x + 17, 4.5, words)
            x += 29 + stringWidth(words, FONT, SMALL)
