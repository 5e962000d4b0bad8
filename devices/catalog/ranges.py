"""The limits of an item that hold however a device is set. The rest can be checked only against the device."""

from collections.abc import Iterator
from decimal import Decimal

from devices.catalog.forms import Choice, Number
from devices.catalog.points import describe_choices
from devices.catalog.rules import Amount, Digits, When
from devices.messages import Message

_MOST_DECIMALS = 4
_MOST_DECIMALS_OF_SECONDS = 2
_LARGEST = Decimal(99999)


def lowest(form: Number) -> Decimal:
    return min(_cases(form.low, unknown=-_LARGEST))


def highest(form: Number) -> Decimal:
    return max(_cases(form.high, unknown=_LARGEST))


def most_decimals(form: Number) -> int:
    most = _MOST_DECIMALS_OF_SECONDS if form.measure == "s" else _MOST_DECIMALS
    return int(max(_cases(form.decimals, unknown=Decimal(most))))


def breach(value: Decimal, form: Number) -> str | None:
    """What the item takes, if `value` is not among it."""
    if isinstance(form, Choice):
        return None if value in form.labels else describe_choices(form)
    if value < lowest(form):
        return Message("nothing below {lowest}", lowest=lowest(form))
    if value > highest(form):
        return Message("nothing above {highest}", highest=highest(form))
    decimals = most_decimals(form)
    if value == round(value, decimals):
        return None
    if decimals > 1:
        return Message("at most {count} decimals", count=decimals)
    return Message("at most 1 decimal") if decimals else Message("whole numbers")


def _cases(rule: Amount, unknown: Decimal) -> Iterator[Decimal]:
    if isinstance(rule, When):
        yield from _cases(rule.then, unknown)
        yield from _cases(rule.otherwise, unknown)
    elif isinstance(rule, Digits):
        # Wherever the point is, the amount lies between these.
        yield from (Decimal(rule.count), Decimal(rule.count).scaleb(-_MOST_DECIMALS))
    else:
        yield Decimal(rule) if isinstance(rule, int | Decimal) else unknown
