"""The names of items and of models."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from devices.catalog import MODELS, catalog_for
from devices.catalog.items import Catalog, Item
from devices.catalog.japanese import NAMES
from devices.catalog.measures import measure_named, measures_of
from devices.errors import Refused
from devices.messages import Message, alternatives, sentences
from devices.parsing.text import folded, plain, quoted, with_round_brackets

LONGEST_NAME = 100

# None of these may be an identifier in another case, as "pb" would be.
_EVERYDAY_NAMES = {
    "sv": (
        *(
            "SP",
            "setpoint",
            "set temp",
            "set temperature",
            "temperature setpoint",
            "temp setting",
            "target temperature",
        ),
        *("設定温度", "温度設定", "目標値", "目標温度", "Soll", "Sollwert", "Solltemperatur"),
    ),
    "p": ("P band", "Proportionalband", "Proportionalbereich"),
    "i": ("Nachstellzeit",),
    "d": ("Vorhaltezeit",),
    "soak_time": ("soak", "ソーク時間", "保持時間", "Haltezeit"),
    **{f"ev{n}": (f"event {n}", f"alarm {n}", f"AL{n}", f"イベント{n}", f"警報{n}") for n in range(1, 5)},
}
# A shorter text is one slip away from too many names.
_SHORTEST_MISSPELLING = 4

_BRACKETED = re.compile(r"\([^()]*\)")
_LAST_BRACKET = re.compile(r"(.+)\(([^()]*)\)")
_BEFORE_A_MEASURE = re.compile(r"(?:[ _/,]+in)?[ _/,]+|(?=[°%]|deg)", re.IGNORECASE)


class NamedItem(NamedTuple):
    item: Item
    measure: str = ""


def parse_item(text: str, catalog: Catalog) -> Item:
    """The item that a person means by a key, an RKC identifier in its own case, or a name."""
    meanings = items_named(text, catalog)
    if len(meanings) == 1 and meanings[0].measure:
        raise Refused(Message("{text} states a unit. Give that with the value.", text=quoted(text)))
    if meanings:
        return only_meaning(text, meanings).item
    hint = hint_for(text, catalog, catalog) or Message("See `ondo catalog {model}`.", model=catalog.model)
    raise Refused(sentences(Message("{model} has no item {name}.", model=catalog.model, name=quoted(text)), hint))


def only_meaning(text: str, meanings: list[NamedItem]) -> NamedItem:
    if len(meanings) > 1:
        keys = alternatives(meaning.item.key for meaning in meanings)
        raise Refused(Message("{text} could mean {keys}. Use the key.", text=quoted(text), keys=keys))
    return meanings[0]


def items_named(text: str, catalog: Catalog, other_names: Mapping[str, Item] | None = None) -> list[NamedItem]:
    """Every item that a text can mean. `other_names` are folded, and count only where the catalog has no such name."""
    if len(text) > LONGEST_NAME:
        return []
    return _qualified(with_round_brackets(plain(text)).strip(), catalog, other_names or {})


def hint_for(text: str, catalog: Catalog, among: Iterable[Item]) -> str:
    """What a misspelt name may have been meant as. There is no hint where that could be items of different kinds."""
    typed, offered = folded(_BRACKETED.sub("", text[:LONGEST_NAME])), set(among)
    if in_another_case := [item.identifier for item in offered if folded(item.identifier or "?") == typed]:
        return Message("Did you mean {close}?", close=alternatives(sorted(map(str, in_another_case))))
    if len(typed) < _SHORTEST_MISSPELLING:
        return ""
    names = _names(catalog)
    alike = [name for name in names if re.findall(r"\d+", name) == re.findall(r"\d+", typed)]
    close = difflib.get_close_matches(typed, alike, n=10, cutoff=0.8)
    items = list(dict.fromkeys(item for name in close for item in names[name]))
    if len({(item.read_only, frozenset(measures_of(item))) for item in items}) != 1 or items[0] not in offered:
        return ""
    return Message("Did you mean {close}?", close=items[0].key)


def model_named(text: str) -> str | None:
    """The model that is meant by its own name, or by what is printed on one of its modules."""
    name = folded(plain(text))
    return next((model for model in MODELS if name in map(folded, (model, *catalog_for(model).aliases))), None)


def identifiers_of(item: Item) -> set[str]:
    """The SRV's manual gives no identifiers, but people who know RKC write S1 for SV on any family."""
    if item.identifier:
        return {item.identifier}
    families = map(catalog_for, MODELS)
    elsewhere = {family[item.key].identifier or "" for family in families if item.key in family} - {""}
    return elsewhere if len(elsewhere) == 1 else set()


def _qualified(text: str, catalog: Catalog, other_names: Mapping[str, Item]) -> list[NamedItem]:
    """Returns the meanings of a name, which a measure and further names of the same item may follow."""
    if items := _exactly(text, catalog, other_names):
        return [NamedItem(item) for item in items]
    if match := _LAST_BRACKET.fullmatch(text):
        meanings = _qualified(match[1].strip(), catalog, other_names)
        same = _exactly(match[2].strip(), catalog, other_names)
        return _in_measure(meanings, match[2]) or [meaning for meaning in meanings if meaning.item in same]
    for gap in _BEFORE_A_MEASURE.finditer(text, 1):
        addition = text[gap.end() :]
        # One letter is no measure here: p_c is as likely the cool side as Celsius.
        if (len(addition) > 1 or addition in ("s", "%", "秒", "分")) and measure_named(addition):
            return _in_measure(_qualified(text[: gap.start()], catalog, other_names), addition)
    return []


def _in_measure(meanings: list[NamedItem], text: str) -> list[NamedItem]:
    stated = ((meaning, measure_named(text, meaning.item)) for meaning in meanings)
    return [NamedItem(item, measure) for (item, before), measure in stated if measure and before in ("", measure)]


def _exactly(text: str, catalog: Catalog, other_names: Mapping[str, Item]) -> list[Item]:
    if text in catalog.by_identifier:
        return [catalog.by_identifier[text]]
    name = folded(text)
    return _names(catalog).get(name) or ([other_names[name]] if name in other_names else [])


@cache
def _names(catalog: Catalog) -> dict[str, list[Item]]:
    """Returns the items that answer to each name. Where two answer to one, the more exact kind of name wins."""
    names: dict[str, list[Item]] = {}
    kinds: tuple[Callable[[Item], Iterable[str]], ...] = (_short_names, _full_names, lambda item: [item.key])
    for spellings in kinds:
        found: dict[str, list[Item]] = {}
        for item in catalog:
            for name in {folded(spelling) for spelling in spellings(item)}:
                found.setdefault(name, []).append(item)
        names |= found
    return names


def _full_names(item: Item) -> Iterator[str]:
    yield item.name
    if item.key in NAMES:
        yield NAMES[item.key]


def _short_names(item: Item) -> Iterator[str]:
    yield from _EVERYDAY_NAMES.get(item.key, ())
    for name in _full_names(item):
        yield _BRACKETED.sub("", name)
    name, _, side = item.name.rpartition(", ")
    if side in ("heat side", "cool side"):
        yield f"{name} ({side})"
    if side == "heat side":
        yield name
        if item.key in NAMES:
            yield f"{NAMES[item.key]} (加熱側)"
