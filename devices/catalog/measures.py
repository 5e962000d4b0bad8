"""Measures such as °C, as people and programs write them."""

import re
import unicodedata
from decimal import Decimal
from functools import cache

from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.rules import MeasureWhen
from devices.errors import Refused
from devices.messages import Message

DEGREES = ("°C", "°F")
SECONDS_IN = {"ms": Decimal("0.001"), "s": Decimal(1), "min": Decimal(60), "h": Decimal(3600), "d": Decimal(86400)}
# How many degrees Fahrenheit one degree Celsius is.
DEGREE = Decimal("1.8")

_SPELLINGS = {
    "°C": ("°c", "c", "oc", "degc", "deg.c", "degreec", "degreesc", "celsius", "°celsius", "gradc", "摂氏"),
    "°F": ("°f", "f", "of", "degf", "deg.f", "degreef", "degreesf", "fahrenheit", "°fahrenheit", "gradf", "華氏"),
    "%": ("%", "percent", "prozent"),
    "s": (
        "s",
        "sec",
        "sec.",
        "secs",
        "second",
        "seconds",
        "sek",
        "sek.",
        "sekunden",
        "秒",
        "m:ss",
        "mm:ss",
        "min:s",
        "min:sec",
    ),
    "min": ("min", "min.", "mins", "minute", "minutes", "minuten", "分", "h:mm", "hh:mm", "h:min"),
    "A": ("a", "amp", "amps"),
    # No recipe item is in these. They are known so that the message can say so.
    "ms": ("ms", "msec"),
    "h": ("h", "hr", "hrs", "hour", "hours", "std", "std.", "stunden", "時間"),
    "d": ("day", "days", "tage", "日"),
    "K": ("k", "kelvin"),
    "mA": ("ma",),
}
_MEASURES = {spelling: measure for measure, spellings in _SPELLINGS.items() for spelling in spellings}
_DEGREE_SIGNS = str.maketrans(dict.fromkeys("\N{RING ABOVE}\N{KATAKANA-HIRAGANA SEMI-VOICED SOUND MARK}", "°"))
_LONGEST_SPELLING = 30


def measure_named(text: str, item: Item | None = None) -> str | None:
    """A measure in the catalog's spelling. That of a rate is such as `°C/min`, or `/min` where it states no degrees."""
    if not 0 < len(text) <= _LONGEST_SPELLING:
        return None
    if item and text in measures_of(item):
        return text
    spelling = "".join(unicodedata.normalize("NFKC", text.translate(_DEGREE_SIGNS)).casefold().split())
    if spelling in _MEASURES:
        return _MEASURES[spelling]
    above, _, below = re.sub("per|毎", "/", spelling).partition("/")
    # A kelvin is as large as a degree Celsius, and a rate has no zero point.
    degrees = {"": "", "°": "", "deg": "", "k": "°C"}.get(above, _MEASURES.get(above))
    per = _MEASURES.get(below)
    return f"{degrees}/{per}" if degrees in ("", *DEGREES) and per in ("s", "min", "h") else None


def split_rate(measure: str) -> tuple[str, str]:
    """`°C` and `/min` from `°C/min`. Any measure that is not such a rate is the first, and the second is empty."""
    degrees, slash, per = measure.partition("/")
    return (degrees, slash + per) if degrees in ("", *DEGREES) else (measure, "")


def degrees_in(measure: str) -> str:
    degrees, _ = split_rate(measure)
    return degrees if degrees in DEGREES else ""


def can_be_in(item: Item, measure: str) -> bool:
    main, per = split_rate(measure)
    return (not main or main in measures_of(item)) and (not per or item.rate_seconds is not None)


def is_a_time(item: Item) -> bool:
    """Whether a setting of the device decides if the item counts seconds or minutes."""
    return measures_of(item) >= {"s", "min"}


def parse_measure(text: str, item: Item) -> str:
    """The measure that `text` states for an item, in the catalog's spelling. No text states none."""
    if not (stated := text.strip()):
        return ""
    if (measure := measure_named(stated, item)) is None:
        raise Refused(Message("{text} is not a unit that Ondo knows.", text=repr(stated[:40])))
    return measure


def in_degrees(temperature: Decimal, given_in: str, wanted_in: str) -> Decimal:
    """The same temperature, if one measure is °C and the other °F. Otherwise it is the same number."""
    if {given_in, wanted_in} != set(DEGREES):
        return temperature
    return temperature * DEGREE + 32 if wanted_in == "°F" else round((temperature - 32) / DEGREE, 4)


@cache
def measures_of(item: Item) -> frozenset[str]:
    """Every measure that the device's settings can give `item`."""
    return frozenset(_branches(item.form.measure) - {""} if isinstance(item.form, Number) else ())


def _branches(measure: str | MeasureWhen) -> set[str]:
    return {measure} if isinstance(measure, str) else _branches(measure.then) | _branches(measure.otherwise)
