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
    r"|(?<![a-z])[o*](?-i:(?P<makeshift>[CF]))(?![a-z0-9])(?<!(?-i:O)[CF])"
    r"|(?:(?:°|degrees?|grad) ?)?(?P<word>[℃℉]|cel[cs]ius|centigrade|fah?renheit|kelvin|摂氏|華氏))"
    r"|(?:temp(?:eratures?|s)?|units?|温度|単位)[ .:=(\[]{1,3}(?:(?:are )?in )?(?P<bare>[CF])(?![a-z0-9])",
    re.IGNORECASE,
)
_TIME_UNIT = r"min(?:ute[sn]?|s)?|s(?:ec(?:onds?|s)?|ekunden)?|h(?:ours?|r)?|[分秒]"
_OTHER_MEASURE = re.compile(
    rf"(?:(?:\bin |\bare |[:=(\[【は] ?)(?P<measure>h?h:mm|m?m:ss|{_TIME_UNIT}|%|percent|prozent)"
    rf"|(?:/ ?|\bper |\bpro )(?P<per>{_TIME_UNIT}|stunde))(?![a-z0-9])",
    re.IGNORECASE,
)
# What stands for every item that can be in a measure.
_ALL_TIMES = re.compile(r"\b(?:times?|durations?|zeit(?:en)?)\b|時間", re.IGNORECASE)
_ALL_RAMPS = re.compile(r"\b(?:ramp|rate|rampe)|変化率|昇温速度", re.IGNORECASE)
_ALL_BANDS = re.compile(r"\b(?:bands?|pb|pid)\b|比例帯", re.IGNORECASE)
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
            word = (match["letter"] or match["makeshift"] or match["word"] or match["bare"]).lower()
            degrees = {"f": "°F", "℉": "°F", "華": "°F", "k": "K"}.get(word[0], "°C")
            (found.mentioned_degrees if match["number"] else found.degrees).setdefault(degrees, text)
        start = 0
        for match, _ in zip(_OTHER_MEASURE.finditer(text), range(_MOST_STATEMENTS), strict=False):
            subject = re.split(r"[.;。、]", text[max(start, match.start() - _LONGEST_SUBJECT) : match.start()])[-1]
            per = match["per"] and match["per"].lower().replace("stunde", "h")
            measure, start = measure_named(f"/{per}" if per else match["measure"]) or "", match.end()
            for key in self._items_meant(subject, measure) if measure else ():
                found.of_items.setdefault(key, {}).setdefault(measure, text)
        return found

    def _items_meant(self, subject: str, measure: str) -> Iterator[str]:
        items = recipe_items(self._catalog)
        if measure.startswith("/"):
            fitting = everything = {
                item for item in items if item.rate_seconds is not None and _ALL_RAMPS.search(subject)
            }
        elif measure == "%":
            fitting = {item for item in items if "%" in measures_of(item)}
            everything = {item for item in fitting if item.key in ("p", "p_cool") and _ALL_BANDS.search(subject)}
        else:
            fitting = {item for item in items if measures_of(item) & {"s", "min"}}
            everything = fitting if _ALL_TIMES.search(subject) else set()
        words = re.findall(r"\w+", subject.replace("times", "time"))
        phrases = (" ".join(words[first : first + count]) for first in range(len(words)) for count in (1, 2, 3))
        named = {
            each.item for phrase in phrases if phrase.lower() != "time" for each in items_in(phrase, self._catalog)
        }
        return (item.key for item in named & fitting or everything)


_NONE = Remarks()
