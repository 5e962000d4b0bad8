"""What the engineer is told about a unit that is being scanned."""

import math

from devices.drivers.base import Driver
from devices.drivers.scan_context import ScanContext
from devices.messages import Message, lines
from devices.scanning.bus_scheduler import BusScheduler

# Room for the slow tier and for writes.
_HEADROOM = 1.1
# Fewer are slow whenever the computer is busy for a moment, which is no fault of the line.
_SCANS_OF_AN_OVERLOAD = 5
_SCANS_BETWEEN_ESTIMATES = 30


class Overload:
    """How long a round of an overloaded line takes. It changes seldom, since each change is stored."""

    def __init__(self) -> None:
        self.round_seconds: float | None = None
        self._scans = 0

    def note(self, scheduler: BusScheduler) -> None:
        self._scans = self._scans + 1 if scheduler.load > 1 else 0
        if not self._scans:
            self.round_seconds = None
        elif self._scans % _SCANS_BETWEEN_ESTIMATES == _SCANS_OF_AN_OVERLOAD:
            self.round_seconds = scheduler.round_seconds


def remarks_on(driver: Driver, scan_context: ScanContext, period: float, round_seconds: float | None) -> str:
    """What an engineer should know about a unit. `round_seconds` is given when its line is overloaded."""
    remarks = [*driver.notes(), *scan_context.problems()]
    if (shortest := driver.shortest_period(scan_context.layout)) > period:
        remarks.append(
            Message(
                "It renews its data every {shortest} s, so it is scanned no more often than that.", shortest=shortest
            )
        )
    if round_seconds:
        fits = math.ceil(round_seconds * _HEADROOM * 2) / 2
        remarks.append(
            Message("A period of {period} s does not fit the line. One of {fits} s does.", period=period, fits=fits)
        )
    return lines(remarks) if remarks else ""
