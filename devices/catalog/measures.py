"""Measures such as °C, as people and programs write them."""

import unicodedata
from decimal import Decimal

from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.rules import MeasureWhen
from devices.errors import Refused
from devices.messages import Message

DEGREES = ("°C", "°F")

_SPELLINGS = {
    "°C": ("°c", "c", "oc", "degc", "deg.c", "degreec", "degreesc", "celsius", "摂氏"),
    "°F": ("°f", "f", "of", "degf", "deg.f", "degreef", "degreesf", "fahrenheit", "華氏"),
    "%": ("%", "percent"),
    "s": ("s", "sec", "sec.", "secs", "second", "seconds", "秒", "m:ss", "mm:ss"),
    "min": ("min", "min.", "mins", "minute", "minutes", "分", "h:mm", "hh:mm"),
    "A": ("a", "amp", "amps"),
    # No recipe item is in these. They are known so that the message can say so.
    "ms": ("ms", "msec"),
    "h": ("h", "hr", "hours"),
    "K": ("k", "kelvin"),
    "mA": ("ma",),
}
_MEASURES = {spelling: measure for measure, spellings in _SPELLINGS.items() for spelling in spellings}
_DEGREE_SIGNS = str.maketrans(dict.fromkeys("\N{RING ABOVE}\N{KATAKANA-HIRAGANA SEMI-VOICED SOUND MARK}", "°"))


def measure_named(text: str) -> str | None:
    return _MEASURES.get("".join(unicodedata.normalize("NFKC", text.translate(_DEGREE_SIGNS)).casefold().split()))


def parse_measure(text: str, item: Item) -> str:
    """The measure that `text` states for an item, in the catalog's spelling. No text states none."""
    stated = text.strip()
    if not stated or stated in measures_of(item):
        return stated
    if (measure := measure_named(stated)) is None:
        raise Refused(Message("{text} is not a unit that Ondo knows.", text=repr(stated[:40])))
    return measure


def in_degrees(temperature: Decimal, given_in: str, wanted_in: str) -> Decimal:
    """The same temperature, if one measure is °C and the other °F. Otherwise it is the same number."""
    if {given_in, wanted_in} != set(DEGREES):
        return temperature
    degree = Decimal("1.8")
    return temperature * degree + 32 if wanted_in == "°F" else round((temperature - 32) / degree, 4)


def measures_of(item: Item) -> set[str]:
    """Every measure that the device's settings can give `item`."""
    return _branches(item.form.measure) - {""} if isinstance(item.form, Number) else set()


def _branches(measure: str | MeasureWhen) -> set[str]:
    return {measure} if isinstance(measure, str) else _branches(measure.then) | _branches(measure.otherwise)
