"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from decimal import Decimal

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{WORD JOINER}", "")
    | dict.fromkeys("\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}\N{SOFT HYPHEN}", "")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
# Not NFKC, which would also make digits of superscripts and fractions.
_TO_PLAIN = _FULL_WIDTH | _LOOKALIKES

_NUMBER_AND_REST = re.compile(r"'?([+-]?[0-9.,](?:[0-9.,' ]*[0-9.,])?(?:[Ee][+-]?[0-9]{1,2})?) ?(.*)")
_UNGROUPED = re.compile(r"[+-]?(?=[.,]?[0-9])[0-9]*(?:(?P<mark>[.,])[0-9]*)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<group>[.,' ])[0-9]{3}(?:(?!(?P=group))(?P<mark>[.,])[0-9]+)?")
_SCIENTIFIC = re.compile(r"[+-]?[0-9](?:[.,][0-9]+)?[Ee][+-]?[0-9]{1,2}")
# No controller holds 100,000 of anything, so three digits before the mark are never thousands.
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]?[.,][0-9]{3}")


def plain(text: str) -> str:
    """Strips a text of full-width forms, invisible characters and surplus space."""
    return " ".join(text.translate(_TO_PLAIN).split())


def split_number(text: str) -> tuple[str, str]:
    """The digits that `text` starts with, if any, and what follows them."""
    match = _NUMBER_AND_REST.fullmatch(text)
    return (match[1], match[2]) if match else ("", text)


def number_in(digits: str) -> Decimal | None:
    """Parses digits, or returns None if they are no number.

    A lone point or comma is taken as the decimal mark. See `as_thousands` for when it may not be.
    """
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
