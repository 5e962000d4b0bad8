"""The newest that is known of one unit."""

import json
from dataclasses import dataclass, field

import numpy as np
from django.utils import translation

from devices.catalog.settings import Signals
from devices.frames import Frame, Quality, Report, Row, Status, stale_after
from devices.translation import translate

STALE = "stale"
# For a channel that the unit once had and no longer shows.
MISSING = "missing"
# As a socket's channel, these ask for no loop: the contacts and CTs, or only whether the unit answers.
CONTACTS, NOTHING = 0, -1

_QUALITY_WORDS = [quality.word for quality in Quality]


@dataclass(frozen=True)
class LiveState:
    """`frame` outlives an outage, so that a page can show the last values with their age."""

    report: Report
    frame: Frame | None
    # On this process's monotonic clock.
    received_at: float
    _texts: dict[tuple[int | None, str], str] = field(default_factory=dict, compare=False)

    def is_stale(self, now: float) -> bool:
        return self.report.frame is None or now - self.received_at > stale_after(self.report.interval)

    def text(self, channel: int | None, language: str = "en") -> str:
        """JSON for a browser, made once however many are watching. It holds no count that is not a true value."""
        # Only a problem is in words.
        key = (channel, language if self.report.problem else "")
        if key not in self._texts:
            report = self.report
            message = {
                "unit": report.unit_id,
                "receivedAt": round(self.received_at, 3),
                "staleAfter": stale_after(report.interval),
                "problem": report.problem and _translated(report.problem, language),
                "afterGap": report.after_gap,
                "revision": report.settings_version,
                "time": self.frame and self.frame.time,
                "loops": loop_rows(self.frame, channel) if self.frame and channel != NOTHING else [],
                "signals": {} if channel is None else _signals(report, channel),
            }
            self._texts[key] = json.dumps(message, ensure_ascii=False, separators=(",", ":"))
        return self._texts[key]


def _translated(problem: str, language: str) -> str:
    with translation.override(language):
        return translate(problem)


def _signals(report: Report, channel: int) -> Signals:
    if channel == CONTACTS:
        return report.signals
    of_loops = {key: report.signals[key] for key in report.loop_signal_keys}
    return {key: {channel: counts[channel]} for key, counts in of_loops.items() if channel in counts}


def status_words(status: int) -> list[str]:
    return [str(flag.name).lower() for flag in Status(status)]


def loop_rows(frame: Frame, only: int | None = None) -> list[list[object]]:
    """For each: channel, decimals, unit, quality, and then PV, SV, MV, cool MV, current and status."""
    values = np.where(frame.true, frame.counts[: Row.QUALITY], None).T.tolist()  # type: ignore[call-overload]
    return [
        [column.channel, column.decimals, column.measure, _QUALITY_WORDS[quality], *own]
        for column, quality, own in zip(frame.shape.columns, frame.counts[Row.QUALITY].tolist(), values, strict=True)
        if only is None or only == column.channel
    ]
