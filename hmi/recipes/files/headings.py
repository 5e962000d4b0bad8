"""What the heading of a column stands for."""

import difflib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from devices.catalog import MODELS, catalog_for
from devices.catalog.items import Catalog, Item
from devices.catalog.japanese import NAMES
from devices.catalog.measures import measure_named
from devices.errors import Refused
from devices.messages import Message, alternatives, sentences
from hmi.recipes.files.items import exclusion
from hmi.recipes.files.problems import quoted

CHANNEL, PATTERN, SEGMENT, NOTE = "channel", "pattern", "segment", "note"

_ROLE_NAMES = {
    CHANNEL: ("channel", "ch", "chan", "チャネル", "チャンネル"),
    PATTERN: ("pattern", "パターン"),
    SEGMENT: ("segment", "セグメント"),
    NOTE: ("note", "notes", "comment", "comments", "remark", "remarks", "description", "備考", "メモ", "コメント"),
}
_ROLES = {
    name + ending: role
    for role, names in _ROLE_NAMES.items()
    for name in names
    for ending in ("", "no", "number", "#", "番号", "(ch)")
}
_EVERYDAY_NAMES = {"sv": ("setpoint",)}
_LONGEST_HEADING = 100

_BRACKETS = str.maketrans("[]【】", "()()")
_BRACKETED = re.compile(r"\([^()]*\)")
_LAST_BRACKET = re.compile(r"(.+)\(([^()]*)\)")
# One letter is no measure here: p_c is as likely the cool side as Celsius.
_BARE_MEASURE = re.compile(r"(.+?)(?:[ _/,]+in)?(?:[ _/,]*(°.+|%|deg.+)|[ _/,]+(s|[^ _/,]{2,}))", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    item: Item
    measure: str | None = None


def role_of(text: str) -> str | None:
    """The role of a column that holds no item."""
    return _ROLES.get(_folded(text)) if len(text) <= _LONGEST_HEADING else None


def is_item(text: str, catalog: Catalog) -> bool:
    return bool(_meanings(text, catalog))


def heading_of(text: str, catalog: Catalog) -> Heading:
    meanings = _meanings(text, catalog)
    if not meanings:
        raise Refused(
            sentences(
                Message("{text} is not an item of {model}.", text=quoted(text), model=catalog.model),
                _hint(text, catalog),
            )
        )
    if len(meanings) > 1:
        keys = alternatives(meaning.item.key for meaning in meanings)
        raise Refused(Message("{text} could mean {keys}. Use the key.", text=quoted(text), keys=keys))
    item = meanings[0].item
    if reason := exclusion(item, catalog):
        raise Refused(
            Message(
                "{text} is {key}, which a recipe cannot hold: {reason}.", text=quoted(text), key=item.key, reason=reason
            )
        )
    return meanings[0]


def _meanings(text: str, catalog: Catalog) -> list[Heading]:
    if len(text) > _LONGEST_HEADING:
        return []
    # A few identifiers differ from each other only in case.
    if text in catalog.by_identifier and text.casefold() not in catalog:
        return [Heading(catalog.by_identifier[text])]
    return _qualified(unicodedata.normalize("NFKC", text).translate(_BRACKETS).strip(), catalog)


def _qualified(text: str, catalog: Catalog) -> list[Heading]:
    """Returns the meanings of a name, which a measure and further names of the same item may follow."""
    names = _names(catalog)
    if items := names.get(_folded(text)):
        return [Heading(item) for item in items]
    match = _LAST_BRACKET.fullmatch(text) or _BARE_MEASURE.fullmatch(text)
    if not match:
        return []
    addition = match[match.lastindex or 0]
    meanings = _qualified(match[1].strip(), catalog)
    if measure := measure_named(addition):
        return [Heading(meaning.item, measure) for meaning in meanings if meaning.measure in (None, measure)]
    return [meaning for meaning in meanings if meaning.item in names.get(_folded(addition), ())]


def _folded(text: str) -> str:
    return re.sub(r"[\s_,.:-]", "", unicodedata.normalize("NFKC", text).translate(_BRACKETS).casefold())


@cache
def _names(catalog: Catalog) -> dict[str, list[Item]]:
    """Returns the items that answer to each name.

    Where two items answer to one name, the more exact kind of name wins.
    """
    names: dict[str, list[Item]] = {}
    for spellings in (_short_names, _identifiers, _full_names, _key):
        found: dict[str, list[Item]] = {}
        for item in catalog:
            for name in {_folded(spelling) for spelling in spellings(item)}:
                found.setdefault(name, []).append(item)
        names |= found
    return names


def _key(item: Item) -> Iterator[str]:
    yield item.key


def _identifiers(item: Item) -> Iterator[str]:
    if item.identifier:
        yield item.identifier
        return
    # The SRV's manual gives none, but people who know RKC write S1 for SV on any family.
    families = map(catalog_for, MODELS)
    elsewhere = {family[item.key].identifier or "" for family in families if item.key in family} - {""}
    if len(elsewhere) == 1:
        yield from elsewhere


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


def _hint(text: str, catalog: Catalog) -> str:
    keys = {name: items[0].key for name, items in _names(catalog).items() if not exclusion(items[0], catalog)}
    close = difflib.get_close_matches(_folded(text[:_LONGEST_HEADING]), keys, n=1)
    return (
        Message("Did you mean {close}?", close=keys[close[0]])
        if close
        else Message("An exported recipe shows the headings that Ondo knows.")
    )
