"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from decimal import Decimal

from devices.errors import Refused
from devices.messages import Message
from devices.parsing.text import plain, quoted

LONGEST_NUMBER = 60

_NUMBER_AND_REST = re.compile(r"'?([+-]?[0-9.,](?:[0-9.,' ]*[0-9.,])?(?:[Ee][+-]?[0-9]{1,2})?) ?(.*)")
_UNGROUPED = re.compile(r"[+-]?(?=[.,]?[0-9])[0-9]*(?:(?P<mark>[.,])[0-9]*)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,' ])[0-9]{3}(?:(?!(?P=group))(?P<mark>[.,])[0-9]+)?")
_SCIENTIFIC = re.compile(r"[+-]?[0-9](?:[.,][0-9]+)?[Ee][+-]?[0-9]{1,2}")
# No controller holds 100,000 of anything, so three digits before the mark are never thousands.
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]?[.,][0-9]{3}")
_COMMA_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_LARGEST = Decimal(10) ** 15
_MOST_MEANT_DECIMALS = 6
_RESIDUE = Decimal("1e-10")


def parse_number(text: str) -> Decimal:
    """A number with no measure. A lone point is its decimal mark, and so is a comma that cannot group thousands."""
    digits, rest = split_number(plain(text))
    value = None if rest else number_in(digits)
    if value is None:
        raise Refused(Message("{text} is not a number.", text=quoted(text)))
    if _COMMA_EITHER_WAY.fullmatch(digits):
        raise two_readings(text, digits)
    return value


def two_readings(text: str, digits: str) -> Refused:
    return Refused(
        Message(
            "{text} could be {thousands} or {value}. Write {thousands} or {digits}0.",
            text=quoted(text),
            thousands=digits.replace(",", "").replace(".", ""),
            value=Decimal(digits.replace(",", ".")).normalize(),
            digits=digits,
        )
    )


def without_residue(number: Decimal) -> Decimal:
    """Takes off what binary fractions leave of a sum, as in 210.10000000000002. No controller is nearly that fine."""
    if int(number.as_tuple().exponent) > _RESIDUE.adjusted() or abs(number) >= _LARGEST:
        return number
    rounded = round(number, _MOST_MEANT_DECIMALS)
    return Decimal(f"{rounded.normalize() + 0:f}") if abs(number - rounded) < _RESIDUE else number


def split_number(text: str) -> tuple[str, str]:
    """The digits that `text` starts with, if any, and what follows them."""
    match = _NUMBER_AND_REST.fullmatch(text) if len(text) <= LONGEST_NUMBER else None
    return (match[1], match[2]) if match else ("", text)


def number_in(digits: str) -> Decimal | None:
    """Parses digits, or returns None if they are no number.

    A lone point or comma is taken as the decimal mark. See `as_thousands` for when it may not be.
    """
    number = _as_written(digits)
    return None if number is None or abs(number) >= _LARGEST else without_residue(number)


def _as_written(digits: str) -> Decimal | None:
    if _UNGROUPED.fullmatch(digits):
        return Decimal(digits.replace(",", "."))
    if match := _GROUPED.fullmatch(digits):
        return Decimal(digits.replace(match["group"], "").replace(",", "."))
    if _SCIENTIFIC.fullmatch(digits):
        # 1.2E+03 may be what a narrow column left of 1234.
        number = Decimal(digits.replace(",", "."))
        return number if int(number.as_tuple().exponent) <= 0 else None
    return None


def as_thousands(digits: str) -> Decimal | None:
    """The other reading of a number such as 1,234."""
    return Decimal(digits.replace(",", "").replace(".", "")) if _EITHER_WAY.fullmatch(digits) else None


def decimal_mark(texts: Iterable[str], presumed: str = "") -> str:
    """The mark that a file's unmistakable numbers agree on, or "" where it cannot be told."""
    marks = {presumed}
    for text in set(texts):
        digits, _ = split_number(text)
        match = _UNGROUPED.fullmatch(digits) or _GROUPED.fullmatch(digits)
        if match and match["mark"] and as_thousands(digits) is None:
            marks.add(match["mark"])
    marks.discard("")
    return marks.pop() if len(marks) == 1 else ""
