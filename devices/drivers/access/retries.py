"""Asking again for a read whose reply was damaged or missing. A write never comes this way."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from devices.errors import BadReply, NoReply
from devices.links.link import OpenLink

T = TypeVar("T")

_MOST_BAD_REPLIES = 5
_MOST_SILENCES_ON_A_LINE = 3
# TCP loses nothing by itself, and its timeout is long.
_MOST_SILENCES_ON_TCP = 2


class Retries:
    def __init__(self, link: OpenLink, station: int) -> None:
        self._link = link
        self._station = station
        self._silences = 0

    @property
    def interruptions(self) -> int:
        """Rises whenever the unit has been out of reach, for however short a time. It may have restarted then."""
        return self._silences + self._link.counters.connects

    @property
    def possible_restarts(self) -> int:
        """Rises whenever the unit has hung up, or has been silent for as long as a restart takes."""
        link = self._link
        hang_ups = 0 if link.endpoint.scheme.on_serial_line else link.counters.connects
        return hang_ups + link.stations.absences[self._station]

    async def read(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Each attempt waits for its own turn, so a STOP can come between two. A unit that is away gets only one."""
        link = self._link
        bad_replies_left = _MOST_BAD_REPLIES
        silences_left = _MOST_SILENCES_ON_A_LINE if link.endpoint.scheme.on_serial_line else _MOST_SILENCES_ON_TCP
        causes: list[object] = []
        while True:
            was_silent = link.stations.is_silent(self._station)
            try:
                return await attempt()
            except BadReply as failure:
                causes += failure.args
                if not (bad_replies_left := bad_replies_left - 1):
                    # The first names the cause. The later tries may have met what was left of that reply.
                    raise type(failure)(causes[0]) from failure
            except NoReply as failure:
                causes += failure.args
                self._silences += 1
                if was_silent or not (silences_left := silences_left - 1):
                    link.stations.give_up_on(self._station)
                    raise
            await link.scan_lock.let_others_go_first()
