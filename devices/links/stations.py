"""Which of the addresses on a link answer, and which may still owe a reply."""

from collections import Counter, defaultdict, deque
from typing import Any, NamedTuple

from devices.clock import Clock
from devices.links.unanswered import UnansweredReads
from devices.protocols.dialogue import Dialogue

# No unit is switched off, is given other modules and has started again in less.
SHORTEST_RESTART_SECONDS = 4
_LATE_REPLY_SECONDS = 3
_SILENCES_OF_A_SILENT_UNIT = 3
_DELAYS_KEPT = 64


class _Owed(NamedTuple):
    station: int
    signature: str
    request: bytes


class Stations:
    def __init__(self, clock: Clock) -> None:
        # By Modbus address. They are kept here, since more than one driver may ask a unit.
        self.unanswered_reads: dict[int, UnansweredReads] = defaultdict(UnansweredReads)
        # By address: how often it has come back from a silence that was long enough for a restart.
        self.absences: Counter[int] = Counter()
        self._now = clock.perf_counter
        self._reply_delays: deque[float] = deque(maxlen=_DELAYS_KEPT)
        self._answered_at: dict[int, float] = {}
        # For each address that has been asked: how many requests in a row it has left unanswered.
        self._silences: dict[int, int] = {}
        # Until when each reply may still come.
        self._owed: dict[_Owed, float] = {}

    @property
    def are_several(self) -> bool:
        return len(self._silences) > 1

    @property
    def longest_reply_delay(self) -> float:
        """Lately, in seconds from the end of a request to the start of its reply."""
        return max(self._reply_delays, default=0)

    def reply_began(self, delay: float) -> None:
        self._reply_delays.append(delay)

    def is_silent(self, station: int) -> bool:
        """Whether a unit is away, as opposed to having lost a reply on the line."""
        return self._silences.get(station, 0) >= _SILENCES_OF_A_SILENT_UNIT

    def did_not_answer(self, station: int) -> None:
        self._silences[station] = self._silences.get(station, 0) + 1

    def give_up_on(self, station: int) -> None:
        self._silences[station] = _SILENCES_OF_A_SILENT_UNIT

    def answered(self, dialogue: Dialogue[Any]) -> None:
        station, now = dialogue.station, self._now()
        if self._silences.get(station) and now - self._answered_at.get(station, now) >= SHORTEST_RESTART_SECONDS:
            self.absences[station] += 1
        self._silences[station], self._answered_at[station] = 0, now
        if self._owed and dialogue.signature:
            # A unit answers in order, so nothing older can follow a reply that is surely to this request.
            self._owed = {
                owed: until
                for owed, until in self._owed.items()
                if until > now and (owed.station != station or owed.signature == dialogue.signature)
            }

    def may_answer_late(self, dialogue: Dialogue[Any]) -> None:
        if dialogue.signature:
            owed = _Owed(dialogue.station, dialogue.signature, dialogue.opening)
            self._owed[owed] = self._now() + _LATE_REPLY_SECONDS

    def late_reply_could_pass_for(self, dialogue: Dialogue[Any]) -> bool:
        """One to the very same request does no harm."""
        return bool(self._owed) and any(
            owed.signature == dialogue.signature and owed.request != dialogue.opening and until > self._now()
            for owed, until in self._owed.items()
        )
