"""Lengths of time."""

import re
from decimal import Decimal

from devices.catalog.measures import SECONDS_IN, measure_named
from devices.errors import Refused
from devices.messages import Message
from devices.parsing.numbers import LONGEST_NUMBER, parse_number
from devices.parsing.text import plain, quoted

_CLOCK = re.compile(r"'?([0-9]{1,4}):([0-5][0-9])(?::([0-5][0-9]))?")
_PART = re.compile(r" ?([0-9.,]+) ?([^ 0-9.,]+\.?)")


def parse_duration(text: str, measure: str) -> Decimal:
    """A length of time in `measure`, which is also what a bare number is in."""
    tidy = plain(text)
    if (count := count_on_a_clock(tidy)) is not None and measure in ("s", "min"):
        return count
    if (seconds := seconds_in(tidy)) is not None:
        return seconds / SECONDS_IN[measure]
    try:
        return parse_number(text)
    except Refused:
        raise Refused(
            Message("{text} is not a length of time, such as 90, 5 min or 1:30:00.", text=quoted(text))
        ) from None


def count_on_a_clock(text: str) -> Decimal | None:
    """90 for `1:30`, which does not say whether that is seconds or minutes."""
    match = _CLOCK.fullmatch(text)
    return Decimal(int(match[1]) * 60 + int(match[2])) if match and not match[3] else None


def seconds_in(text: str) -> Decimal | None:
    """The seconds in a time that says how long it is, such as `1:30:00` or `1 h 30 min`."""
    if (clock := _CLOCK.fullmatch(text)) and clock[3]:
        return Decimal(int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3]))
    if not 0 < len(text) <= LONGEST_NUMBER or _PART.sub("", text):
        return None
    parts = [(digits, SECONDS_IN.get(measure_named(name) or "", 0)) for digits, name in _PART.findall(text)]
    sizes = [size for _, size in parts]
    if not all(sizes) or sizes != sorted(set(sizes), reverse=True):
        return None
    try:
        return sum((parse_number(digits) * size for digits, size in parts), Decimal(0))
    except Refused:
        return None
