"""Measures such as °C as people write them, and whether an item can be in one."""

import unicodedata

from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.rules import MeasureWhen
from devices.errors import Refused
from devices.messages import Message, alternatives
from hmi.recipes.files.problems import quoted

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


def measures_of(item: Item) -> set[str]:
    """Every measure that the device's settings can give `item`."""
    return _branches(item.form.measure) - {""} if isinstance(item.form, Number) else set()


class StatedMeasures:
    """The measures that one file states."""

    def __init__(self) -> None:
        self.degrees = ""

    def note(self, measure: str, item: Item, text: str) -> None:
        """Takes note of a measure, or refuses one that the item cannot be in.

        `text` is the heading or cell that states it.
        """
        possible = measures_of(item)
        states = Message("{text} states {unit}", text=quoted(text), unit=measure)
        if not possible:
            raise Refused(
                Message("{states}, but {key} has no unit. Ondo converts nothing.", states=states, key=item.key)
            )
        if measure not in possible:
            raise Refused(
                Message(
                    "{states}, but {key} is in {units}. Ondo converts nothing.",
                    states=states,
                    key=item.key,
                    units=alternatives(sorted(possible)),
                )
            )
        if {"s", "min"} <= possible:
            # Only degrees travel with a recipe, so nothing would notice a time that is 60 times off.
            raise Refused(
                Message(
                    "{states}, but {key} counts seconds or minutes as the device is set. Give it in the device's "
                    "unit, and leave the unit out.",
                    states=states,
                    key=item.key,
                )
            )
        if measure in DEGREES:
            if self.degrees not in ("", measure):
                raise Refused(
                    Message(
                        "{states}, but the file also states {degrees}. Use one of them.",
                        states=states,
                        degrees=self.degrees,
                    )
                )
            self.degrees = measure


def _branches(measure: str | MeasureWhen) -> set[str]:
    return {measure} if isinstance(measure, str) else _branches(measure.then) | _branches(measure.otherwise)
