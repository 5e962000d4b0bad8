"""How many of a link's replies are damaged or missing: lately, and over time."""

from collections import deque
from typing import NamedTuple

from django.db import connection

from devices.clock import Clock
from devices.links.trace import POOR_RATE, Counters
from devices.models import Link, ReplyTally

_RECENT_SECONDS = 300
# So that a unit that is switched off, or one burst on an idle line, does not count.
_FEWEST_FAILURES = 10
_TALLY_SECONDS = 60


class Tally(NamedTuple):
    minute: int
    due: int
    failed: int


class _Count(NamedTuple):
    time: float
    due: int
    failed: int


class LineQuality:
    def __init__(self, clock: Clock) -> None:
        self.error_rate = 0.0
        self.is_poor = False
        self._clock = clock
        self._tallied = _Count(-_TALLY_SECONDS + clock.monotonic(), 0, 0)
        self._counts = deque([_Count(clock.monotonic(), 0, 0)])

    def note(self, counters: Counters) -> None:
        now = _Count(self._clock.monotonic(), counters.replies_due, counters.replies_failed)
        self._counts.append(now)
        while self._counts[1].time <= now.time - _RECENT_SECONDS:
            self._counts.popleft()
        due, failed = now.due - self._counts[0].due, now.failed - self._counts[0].failed
        self.error_rate = min(1, failed / due) if due else 0
        if self.is_poor:
            self.is_poor = self.error_rate >= POOR_RATE / 2
        else:
            self.is_poor = self.error_rate >= POOR_RATE and failed >= _FEWEST_FAILURES

    def take_tally(self) -> Tally | None:
        """What has been noted since the last one. While nothing fails, there is one a minute."""
        now, last = self._counts[-1], self._tallied
        if now.due == last.due or (now.failed == last.failed and now.time - last.time < _TALLY_SECONDS):
            return None
        self._tallied = now
        minute = self._clock.epoch_ms() // 60_000
        return Tally(minute - minute % ReplyTally.MINUTES, now.due - last.due, now.failed - last.failed)


def add_tallies(tallies: dict[int, Tally]) -> None:
    """Adds each link's tally to its row for that time."""
    if not tallies:
        return
    still_there = Link.objects.filter(pk__in=tallies).order_by("pk").values_list("pk", flat=True)
    connection.cursor().executemany(
        "INSERT INTO devices_replytally AS old (link_id, minute, due, failed) VALUES (%s, %s, %s, %s) "
        "ON CONFLICT (link_id, minute) "
        "DO UPDATE SET due = old.due + excluded.due, failed = old.failed + excluded.failed",
        [(link, *tallies[link]) for link in still_there],
    )
