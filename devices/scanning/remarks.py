import math

from devices.drivers.driver import Driver
from devices.drivers.scan import Picture

# Room for the slow tier and for writes.
_HEADROOM = 1.1


def remarks_on(driver: Driver, picture: Picture, period: float, round_seconds: float | None) -> str:
    """What an engineer should know about a unit. `round_seconds` is given when its line is overloaded."""
    remarks = [*driver.remarks, *dict.fromkeys(picture.doubts.values())]
    if (shortest := driver.shortest_period(picture.layout)) > period:
        remarks.append(f"It renews its data every {shortest:g} s, so it is scanned no more often than that.")
    if round_seconds:
        fits = math.ceil(round_seconds * _HEADROOM * 2) / 2
        remarks.append(f"A period of {period:g} s does not fit the line. One of {fits:g} s does.")
    return "\n".join(remarks)
