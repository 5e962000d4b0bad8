"""The measures that titles, notes and footers state."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from devices.catalog.items import Catalog
from devices.catalog.measures import measure_named, measures_of
from hmi.recipes.files.items import recipe_items
from hmi.recipes.files.tables.headings import items_in

_DEGREES = re.compile(
    r"(?P<number>[0-9] ?)?(?:"
    r"(?:[°º˚゜] ?|(?<![a-z])(?:deg(?:rees?)?|grad)[ ._]{0,2})(?P<letter>[CF])(?![a-z])"
    r"|(?:(?:°|degrees?|grad) ?)?(?P<word>[℃℉]|celsius|centigrade|fahrenheit|摂氏|華氏))"
    r"|(?:temp(?:eratures?|s)?|units?|温度|単位)[ .:=(\[]{1,3}(?:(?:are )?in )?(?P<bare>[CF])(?![a-z0-9])",
    re.IGNORECASE,
)
_OTHER_MEASURE = re.compile(
    r"(?:\bin |[:=(\[【は] ?)(?P<measure>min(?:ute[sn]?|s)?|s(?:ec(?:onds?|s)?|ekunden)?|hours|%|percent|[分秒])"
    r"(?![a-z0-9])",
    re.IGNORECASE,
)
_ALL_TIMES = re.compile(r"\b(?:times?|durations?|zeit(?:en)?)\b|時間", re.IGNORECASE)
_LONGEST_SUBJECT = 60
_MOST_STATEMENTS = 50


@dataclass
class Remarks:
    """Each measure comes with the first text that states it."""

    # As in "All temperatures in °F".
    degrees: dict[str, str] = field(default_factory=dict)
    # As in "Dry at 80 °C". These count only where nothing else states degrees.
    mentioned_degrees: dict[str, str] = field(default_factory=dict)
    # As in "Soak times in minutes", by the item's key.
    of_items: dict[str, dict[str, str]] = field(default_factory=dict)

    def __or__(self, other: "Remarks") -> "Remarks":
        keys = self.of_items.keys() | other.of_items.keys()
        of_items = {key: other.of_items.get(key, {}) | self.of_items.get(key, {}) for key in keys}
        return Remarks(other.degrees | self.degrees, other.mentioned_degrees | self.mentioned_degrees, of_items)

    def as_mentions(self) -> "Remarks":
        return Remarks({}, self.degrees or self.mentioned_degrees)


class RemarkReader:
    """Reads each text once, however many cells hold it."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._known: dict[str, Remarks] = {}

    def read(self, texts: Iterable[str]) -> Remarks:
        found = Remarks()
        for text in dict.fromkeys(texts):
            if text not in self._known:
                self._known[text] = self._read(text)
            if self._known[text] != _NONE:
                found |= self._known[text]
        return found

    def _read(self, text: str) -> Remarks:
        found = Remarks()
        for match in _DEGREES.finditer(text):
            word = (match["letter"] or match["word"] or match["bare"]).lower()
            degrees = "°F" if word in ("f", "℉", "fahrenheit", "華氏") else "°C"
            (found.mentioned_degrees if match["number"] else found.degrees).setdefault(degrees, text)
        start = 0
        for match, _ in zip(_OTHER_MEASURE.finditer(text), range(_MOST_STATEMENTS), strict=False):
            subject = re.split(r"[.;。、]", text[max(start, match.start() - _LONGEST_SUBJECT) : match.start()])[-1]
            measure, start = measure_named(match["measure"]) or "", match.end()
            for key in self._items_meant(subject, measure):
                found.of_items.setdefault(key, {}).setdefault(measure, text)
        return found

    def _items_meant(self, subject: str, measure: str) -> Iterator[str]:
        items = recipe_items(self._catalog)
        kind = {"%"} if measure == "%" else {"s", "min"}
        fitting = {item for item in items if measures_of(item) & kind}
        words = re.findall(r"\w+", subject.replace("times", "time"))
        phrases = (" ".join(words[first : first + count]) for first in range(len(words)) for count in (1, 2, 3))
        named = {each.item for phrase in phrases for each in items_in(phrase, self._catalog)} & fitting
        of_all_times = measure != "%" and _ALL_TIMES.search(subject)
        return (item.key for item in named or (fitting if of_all_times else ()))


_NONE = Remarks()
