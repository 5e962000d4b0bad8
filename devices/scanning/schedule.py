"""When a unit's scans fall due."""

import math

# Units that are scanned at one moment share the cost of waking up, and wait for one another.
UNITS_AT_ONCE = 16
# Multiples of it fall evenly over a period, however many there are.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def last_due(unit_id: int, period: float, now: float) -> float:
    """The unit's latest turn up to `now`. Its turns keep their place in the period, whatever has held it up."""
    offset = (unit_id - 1) // UNITS_AT_ONCE * _GOLDEN_RATIO * period
    return now - (now - offset) % period
