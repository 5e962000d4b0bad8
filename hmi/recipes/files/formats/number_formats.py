"""What a number shows as under one of Excel's format codes, which may add a unit, hide it, or make a time of it."""

import math
import re
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from devices.messages import Message
from devices.parsing.numbers import without_residue
from devices.parsing.text import plain
from hmi.recipes.files.grid import Cell, HiddenNumber, StoredNumber, Unusable

# A file gives only the number of these.
BUILT_IN = {
    **{1: "0", 2: "0.00", 3: "#,##0", 4: "#,##0.00", 9: "0%", 10: "0.00%"},
    **dict.fromkeys((*range(14, 18), 22, *range(27, 32), 34, 35, 36, *range(50, 59)), "yyyy-mm-dd"),
    **{18: "h:mm", 19: "h:mm:ss", 20: "h:mm", 21: "h:mm:ss", 32: "h:mm", 33: "h:mm:ss"},
    **{45: "mm:ss", 46: "[h]:mm:ss", 47: "mm:ss.0"},
}
IS_A_DATE = Message("{cell} is stored as a date. Format the cell as text, and type it again.")
REFERS_TO_NOTHING = Message("{cell} refers to an empty cell, and so gives 0. Fill that in, or clear this one.")

SHOWS_ANOTHER = Message("{cell} is formatted to show as another number. Take that format off.")

_TOKEN = re.compile(r'"[^"]*"?|\[[^\]]*\]?|[\\_*].?|general|standard|g/標準|am/pm|e[+-]|.', re.IGNORECASE | re.DOTALL)
_LONGEST_CODE = 255
_DAY_ZERO = date(1899, 12, 30)
_LAST_DAY = 400_000


class _Section(NamedTuple):
    # The letters and digits that stand for the number, in lower case.
    pattern: str
    literal: str
    is_conditional: bool


def cell_for(number: float, code: str) -> Cell:
    if not math.isfinite(number):
        return str(number)
    value = exactly(number)
    sections = _sections(code[:_LONGEST_CODE])
    pattern, literal, _ = _section_for(value, sections)
    if value >= 0 and pattern and literal.startswith("-"):
        return Unusable(str(value), SHOWS_ANOTHER)
    if not pattern:
        return literal or HiddenNumber(value)
    if re.search("[ydeg]", pattern) or (re.search("[hms]", pattern) and not 0 <= value < _LAST_DAY):
        return Unusable(str(_DAY_ZERO + timedelta(int(value)) if 0 < value < _LAST_DAY else value), IS_A_DATE)
    if re.search("[hms]", pattern):
        return time_cell(value * 86400, hours="h" in pattern, seconds="s" in pattern)
    if re.search(r"[0#],+(?![0#,])", pattern):
        return Unusable(str(value), Message("{cell} is formatted to show in thousands. Take that format off."))
    fixed = re.fullmatch(r"[#,]*0+(?:\.(0*))?%?", pattern)
    decimals = len(fixed[1] or "") if fixed else None
    if "%" in pattern:
        return StoredNumber(exactly(number * 100), f"%{literal}", decimals)
    return StoredNumber(value, literal.strip("()+- ") or sections[0].literal.strip("()+- "), decimals)


def in_mixed_type(text: str) -> Cell:
    """A text whose letters are not all formatted alike. In a number, one may be the mark of a footnote."""
    cause = Message("{cell} has digits in different type, such as a footnote's. Type the number alone.")
    return Unusable(text, cause) if re.fullmatch(r"[-+]?[0-9][0-9.,]+", text) else text


def exactly(number: float) -> Decimal:
    """A spreadsheet shows 15 digits. The rest is the noise of binary fractions."""
    return without_residue(Decimal(f"{number:.15g}"))


def time_cell(length: Decimal, *, hours: bool, seconds: bool) -> Cell:
    """A time of `length` seconds, in a format that shows its hours, its seconds or both."""
    length = Decimal(f"{round(length, 3).normalize():f}")
    if hours and not seconds and length % 60 == 0:
        return StoredNumber(length // 60, "min")
    if hours and length % 1 == 0:
        return f"{length // 3600}:{length // 60 % 60:02}:{length % 60:02}"
    return StoredNumber(length, "s")


def _section_for(value: Decimal, sections: tuple[_Section, ...]) -> _Section:
    if any(section.is_conditional for section in sections):
        # Whichever applies, its unit is among these.
        showing = [section for section in sections[:3] if section.pattern] or [sections[0]]
        return showing[0]._replace(literal=" ".join(dict.fromkeys(filter(None, (each.literal for each in showing)))))
    wanted = 2 if value == 0 else int(value < 0)
    return sections[wanted] if wanted < len(sections) and sections[wanted].pattern != "@" else sections[0]


@lru_cache(maxsize=1000)
def _sections(code: str) -> tuple[_Section, ...]:
    sections, pattern, literal, is_conditional = [], "", "", False
    for token in [*_TOKEN.findall(code or "general"), ";"]:
        lower = token.lower()
        if token == ";":
            sections.append(_Section(pattern, plain(literal), is_conditional))
            pattern, literal, is_conditional = "", "", False
        elif lower in ("general", "standard", "g/標準", "e+", "e-"):
            pattern += "#"
        elif token[0] == "[":
            pattern += lower[1] if re.fullmatch(r"\[(h+|m+|s+)\]", lower) else ""
            literal += token[2:-1].partition("-")[0] if token.startswith("[$") else ""
            is_conditional |= token[1:2] in ("<", ">", "=")
        elif token[0] in '"\\':
            literal += token[1:].removesuffix('"')
        elif lower in tuple("0#?.,%@ymdhseg"):
            pattern += lower
        elif token[0] not in "_*" and lower != "am/pm":
            literal += token
    return tuple(sections)
