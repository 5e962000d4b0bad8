"""The value of one cell."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

from devices.catalog.banks import INDEX_WORDS
from devices.catalog.forms import Choice, Duration, Number
from devices.catalog.items import Item
from devices.catalog.measures import measure_named
from devices.catalog.points import decimals_of, describe_choices
from devices.errors import Refused
from devices.messages import Message
from hmi.recipes.files import ranges
from hmi.recipes.files.measures import StatedMeasures
from hmi.recipes.files.numbers import as_thousands, number_in, plain, split_number
from hmi.recipes.files.problems import quoted


@dataclass(frozen=True)
class Unusable:
    """What a workbook holds in place of text or a number. `cause` is a template with the field `{cell}`."""

    shown: str
    cause: str

    @property
    def refusal(self) -> Message:
        return Message(self.cause, cell=quoted(self.shown))

    def __str__(self) -> str:
        return self.shown


# Text has been through `plain`, and is "" for an empty cell. A Decimal was stored as a number.
Cell: TypeAlias = str | Decimal | Unusable

_CLOCK = re.compile(r"'?([0-9]{1,4}):([0-5][0-9])")
_INDEX = re.compile(r"'?(?:(?:ch|channel)[ .]?)?([0-9]{1,6})(?:[.,]0{1,2})?(?:E\+00)?(?: ?ch)?", re.IGNORECASE)


def parse_cell(text: str, item: Item) -> Decimal:
    """Parses a cell that was typed into Ondo, where a point is always the decimal mark."""
    measures = StatedMeasures()
    value = value_of(plain(text), item, ".", measures)
    if measures.degrees:
        raise Refused(
            Message(
                "{text} states degrees, which belong to the whole recipe. Type the number alone.", text=quoted(text)
            )
        )
    return value


def value_of(cell: Cell, item: Item, mark: str, measures: StatedMeasures) -> Decimal:
    """Returns a cell's value, checked against the item.

    `mark` is the file's decimal mark, or "" if that is not known.
    """
    form = item.form
    if not isinstance(form, Number):
        raise Refused(Message("{key} is text, not a number.", key=item.key))
    if isinstance(cell, Unusable):
        raise Refused(cell.refusal)
    value = cell if isinstance(cell, Decimal) else _typed(cell, item, form, mark, measures)
    if takes := ranges.breach(value, form):
        raise Refused(
            Message("{cell} does not fit {key}, which takes {takes}.", cell=quoted(cell), key=item.key, takes=takes)
        )
    # 30.0 stays as it was typed, and 30.000 does not pass for more precise.
    decimals = max(decimals_of(value.normalize()), min(decimals_of(value), ranges.most_decimals(form), 1))
    return round(value, decimals) + 0  # -0.0 becomes 0.0


def index_of(cell: Cell, name: str, last: int) -> int:
    """A channel, pattern or segment number."""
    if cell == "":
        raise Refused(Message("The {name} is missing.", name=INDEX_WORDS[name]))
    if isinstance(cell, Unusable):
        raise Refused(cell.refusal)
    if not last:
        raise Refused(
            Message(
                "{cell} cannot be a {name}, because this model stores no programs.",
                cell=quoted(cell),
                name=INDEX_WORDS[name],
            )
        )
    match = _INDEX.fullmatch(str(cell))
    if not match or not 1 <= int(match[1]) <= last:
        raise Refused(
            Message("{cell} is not a {name} from 1 to {last}.", cell=quoted(cell), name=INDEX_WORDS[name], last=last)
        )
    return int(match[1])


def _typed(text: str, item: Item, form: Number, mark: str, measures: StatedMeasures) -> Decimal:
    if isinstance(form, Choice):
        for code, label in form.labels.items():
            if label.casefold() == text.casefold():
                return Decimal(code)
    if isinstance(form, Duration) and (clock := _CLOCK.fullmatch(text)):
        return Decimal(int(clock[1]) * 60 + int(clock[2]))
    digits, rest = split_number(text)
    value = number_in(digits)
    measure = measure_named(rest)
    if value is None or (rest and not measure):
        raise Refused(Message("{text} is not {expected}.", text=quoted(text), expected=_expected(form)))
    thousands = as_thousands(digits)
    if thousands and not ranges.breach(thousands, form) and not _surely_decimals(digits, form, mark):
        raise Refused(
            Message(
                "{text} could be {thousands} or {value}. Write {thousands} or {digits}0.",
                text=quoted(text),
                thousands=thousands,
                value=value.normalize(),
                digits=digits,
            )
        )
    if measure:
        measures.note(measure, item, text)
    return value


def _surely_decimals(digits: str, form: Number, mark: str) -> bool:
    """Even among decimal commas, a round 1,200 is more likely pasted from elsewhere than a way to write 1,2."""
    return ranges.most_decimals(form) >= 3 and digits[-4] == mark and not (mark == "," and digits.endswith("0"))


def _expected(form: Number) -> str:
    if isinstance(form, Choice):
        return Message("one of {choices}", choices=describe_choices(form))
    return Message("a count, or a time such as 1:30") if isinstance(form, Duration) else Message("a number")
