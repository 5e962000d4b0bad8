"""The value of an item: a number with or without its measure, a time, or a choice by its label."""

from decimal import Decimal
from typing import NamedTuple

from devices.catalog import ranges
from devices.catalog.forms import Choice, Number
from devices.catalog.items import Item
from devices.catalog.measures import SECONDS_IN, can_be_in, is_a_time, measure_named, measures_of, split_rate
from devices.catalog.points import describe_choices
from devices.errors import Refused
from devices.messages import Message, alternatives
from devices.parsing.durations import count_on_a_clock, seconds_in
from devices.parsing.numbers import as_thousands, number_in, split_number, two_readings
from devices.parsing.text import plain, quoted


class ParsedValue(NamedTuple):
    value: Decimal
    # The one that the text states, if any.
    measure: str = ""


def parse_value(text: str, item: Item, file_mark: str | None = None, asked: str = "") -> ParsedValue:
    """Reads a value, without checking it against any limit.

    For a cell, `file_mark` is the decimal mark of its file, or "" if that is not known. In what a person types to
    Ondo, a point is always the decimal mark. `1:30:00` states no measure of its own, and is given in the one `asked`.
    """
    form, tidy = item.form, plain(text)
    if not isinstance(form, Number):
        raise Refused(Message("{key} is text, not a number.", key=item.key))
    digits, rest = split_number(tidy)
    rest = "" if rest == "°" and "°C" in measures_of(item) else rest
    value, measure = number_in(digits), measure_named(rest, item) or ""
    is_a_number = value is not None and bool(measure or not rest)
    # A label may be a number, as a speed in bps is. Such a text is the label only where it cannot be a code.
    is_a_code = is_a_number and not rest and value in item.labels
    if not is_a_code and (code := _code_labelled(tidy, item)) is not None:
        return ParsedValue(code)
    if value is None or not is_a_number:
        if time := _time(tidy, item, asked):
            return time
        raise Refused(Message("{text} is not {expected}.", text=quoted(text), expected=_expected(item)))
    if _may_be_thousands(digits, form, file_mark):
        raise two_readings(tidy, digits)
    check_stated(measure, item, tidy)
    return ParsedValue(value, measure)


def parse_value_in(text: str, item: Item, measure: str) -> ParsedValue:
    """Reads a value that is asked for in a measure. If that is not known, the text may state one."""
    parsed = parse_value(text, item, asked=measure)
    return ParsedValue(parsed.value, agreed(parsed.measure, measure, text))


def agreed(stated: str, other: str, text: object) -> str:
    """The measure that two statements come to together, such as °C/min from °C and /min."""
    parts = [{*pair} - {""} for pair in zip(split_rate(stated), split_rate(other), strict=True)]
    if any(len(part) > 1 for part in parts):
        raise Refused(
            Message("{text} states {unit}, where {other} is asked for.", text=quoted(text), unit=stated, other=other)
        )
    return "".join(each for part in parts for each in part)


def check_stated(measure: str, item: Item, text: object) -> None:
    """Refuses a measure that the item cannot be in. `text` is what states it."""
    if not measure or can_be_in(item, measure):
        return
    states = Message("{text} states {unit}", text=quoted(text), unit=measure)
    if possible := sorted(measures_of(item)):
        units = alternatives(possible)
        raise Refused(Message("{states}, but {key} is in {units}.", states=states, key=item.key, units=units))
    raise Refused(Message("{states}, but {key} has no unit.", states=states, key=item.key))


def _code_labelled(text: str, item: Item) -> Decimal | None:
    labels = item.labels if isinstance(item.form, Choice) else {}
    codes = [code for code, label in labels.items() if label.casefold() == text.casefold()]
    return Decimal(codes[0]) if len(codes) == 1 else None


def _time(text: str, item: Item, asked: str) -> ParsedValue | None:
    if is_a_time(item) and (count := count_on_a_clock(text)) is not None:
        return ParsedValue(count)
    possible, seconds = measures_of(item), seconds_in(text)
    if seconds is not None and asked in possible & {"s", "min"} and ":" in text:
        return ParsedValue(seconds / SECONDS_IN[asked], asked)
    if seconds is not None and "min" in possible and seconds % 60 == 0:
        return ParsedValue(seconds // 60, "min")
    return ParsedValue(seconds, "s") if seconds is not None and "s" in possible else None


def _may_be_thousands(digits: str, form: Number, file_mark: str | None) -> bool:
    thousands = as_thousands(digits)
    if not thousands:
        return False
    mark = digits[-4]
    if file_mark is None:
        return mark == "," and not ranges.breach(thousands, form)
    # Even among decimal commas, a round 1,200 is more likely pasted from elsewhere than a way to write 1,2.
    is_sure = ranges.most_decimals(form) >= 3 and mark == file_mark and not (mark == "," and digits.endswith("0"))
    return not is_sure and not ranges.breach(thousands, form)


def _expected(item: Item) -> str:
    if isinstance(item.form, Choice):
        return Message("one of {choices}", choices=describe_choices(item.form))
    return Message("a count, or a time such as 1:30") if is_a_time(item) else Message("a number")
