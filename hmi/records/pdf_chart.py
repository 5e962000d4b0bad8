"""The chart on a certificate: PV of every zone, SV, and the limits."""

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
from historian.runs.profile import HIGH, LOW, SV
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
_TIME_TICKS = 5


def chart(outcome: Outcome, specification: Specification, width: float, height: float) -> Drawing:
    return _Chart(outcome, specification, width, height).draw()


class _Chart:
    def __init__(self, outcome: Outcome, specification: Specification, width: float, height: float) -> None:
        self._outcome = outcome
        self._drawing = Drawing(width, height)
        profile = outcome.profile
        count = profile.points_until(outcome.end)
        self._values = profile.values[:, :, :count].astype(np.float64)
        self._times = np.minimum(profile.start + profile.step * (np.arange(count) + 0.5), outcome.end)
        self._measures = list(dict.fromkeys(zone.measure for zone in outcome.zones if zone.samples))
        self._limits = specification.in_measure(next(iter(self._measures), None))
        self._ticks = self._value_ticks()

    def draw(self) -> Drawing:
        self._band()
        self._axes()
        lows, highs, svs = self._values
        failed = list(
            dict.fromkeys(each.zone for each in the_worst(self._outcome, _MOST_LINES) if each.peak is not None)
        )
        set_values = np.unique(np.nan_to_num(svs[~np.isnan(svs).all(axis=1)], nan=np.inf), axis=0)
        if len(lows) > _MOST_LINES:
            self._area(np.fmin.reduce(lows), np.fmax.reduce(highs), _PALE_BLUE, _BLUE)
        if len(set_values) > _MOST_LINES:
            set_values = np.array([np.fmin.reduce(svs), np.fmax.reduce(svs)])
        for sv in np.where(np.isinf(set_values), np.nan, set_values):
            self._line(sv, INK, [3, 2])
            for side in (-1, 1):
                self._line(
                    np.where(self._where_tolerance_counts(), sv + side * float(self._limits.tolerance), np.nan),
                    _GREEN,
                    [1, 1.5],
                )
        for zone in [*(n for n in range(len(lows)) if n not in failed and len(lows) <= _MOST_LINES), *failed]:
            colour = _RED if zone in failed else _BLUE
            self._area(lows[zone], highs[zone], colour, colour)
        self._legend(bool(failed))
        return self._drawing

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

    def _legend(self, has_failures: bool) -> None:
        entries: list[tuple[Color, str, list[float]]] = [
            (_BLUE, "PV", []),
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
