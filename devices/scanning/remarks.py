"""What the engineer is told about a unit that is being scanned."""

import math

from devices.drivers.base import Driver
from devices.drivers.scan_context import ScanContext
from devices.messages import Message, lines

# Room for the slow tier and for writes.
_HEADROOM = 1.1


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
    return lines(remarks)
