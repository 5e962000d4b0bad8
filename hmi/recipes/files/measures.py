"""The measures that a file states, and whether its items can be in them."""

from devices.catalog.items import Item
from devices.catalog.measures import DEGREES, measures_of
from devices.errors import Refused
from devices.messages import Message, alternatives
from hmi.recipes.files.problems import quoted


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
