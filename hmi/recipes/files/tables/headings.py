"""The words on a setup sheet."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache

from devices.catalog.items import Catalog, Item
from devices.catalog.measures import measure_named
from devices.errors import Refused
from devices.messages import Message, sentences
from devices.parsing.durations import count_on_a_clock, seconds_in
from devices.parsing.names import LONGEST_NAME, NamedItem, hint_for, identifiers_of, items_named, only_meaning
from devices.parsing.numbers import number_in, split_number
from devices.parsing.text import folded, quoted, with_round_brackets
from hmi.recipes.files.formats.number_formats import IS_A_DATE
from hmi.recipes.files.grid import Cell, StoredNumber, Unusable
from hmi.recipes.files.items import exclusion, recipe_items
from hmi.recipes.files.tables.meanings import Role

CHANNEL_WORDS = ("channel", "ch", "chan", "kanal", "チャネル", "チャンネル")
ZONE_WORDS = ("zone", "loop", "heat zone", "heating zone", "heizzone", "regelkreis", "ゾーン", "ループ")

_DATE_WORDS = ("date", "timestamp", "datum", "日付", "日時")
_NOTE_WORDS = (
    *("note", "notes", "comment", "comments", "remark", "remarks", "description"),
    *("bemerkung", "bemerkungen", "hinweis", "備考", "メモ", "コメント"),
)
_ROLE_WORDS = {
    Role.ZONES: (*CHANNEL_WORDS, *ZONE_WORDS),
    Role.ITEMS: ("item", "parameter", "setting", "項目", "設定項目", "パラメータ"),
    Role.VALUES: ("value", "wert", "値"),
    Role.MEASURES: ("unit", "units", "uom", "measure", "einheit", "単位"),
    Role.PRODUCTS: (
        *("product", "product name", "product code", "recipe", "part", "article", "produkt", "rezept", "artikel"),
        *("製品", "製品名", "品名", "品番", "品種", "レシピ"),
    ),
    Role.PATTERNS: ("pattern", "ptn", "パターン"),
    Role.SEGMENTS: ("segment", "seg", "step", "ステップ", "セグメント"),
    Role.NAMES: (
        *("name", "zone name", "channel name", "location", "bezeichnung", "zonenname"),
        *("名称", "名前", "ゾーン名", "部位"),
    ),
    Role.IGNORED: (
        *("", "nr", "rev", "revision", "actual", "ist", "istwert", "実測値"),
        *("version", "page", "author", "approved", "approved by", "checked", "checked by", "signed", "material"),
        *("seite", "geprüft", "承認", "作成", "版"),
        *_DATE_WORDS,
        *_NOTE_WORDS,
    ),
}
_ENDINGS = ("", "no", "nr", "number", "#", "番号", "(ch)")
_ROLES = {folded(word) + end: role for role, words in _ROLE_WORDS.items() for word in words for end in _ENDINGS}
del _ROLES[""]
# Anywhere else "temp" could as well be PV, and the rest are identifiers of other items in another case.
_ON_A_SHEET = {
    "sv": ("temp", "temperature", "temperatur", "target", "set", "温度"),
    "p": ("pb", "xp"),
    "i": ("ti", "tn"),
    "d": ("td", "tv"),
    "segment_level": ("level",),
    "segment_time": ("time",),
}
_COOL_SIDE = re.compile(r"(pid)?\(?(cool(ing)?(side)?|kühlen|kühlung|冷却側?)\)?(pid)?")
# Above a heading, the first kind changes nothing. The second makes it another item than it seems.
_PLAIN_GROUP = re.compile(
    r"(pid|heat(ing)?(side)?|tuning|control(ler)?|temp(erature)?s?|set(ting|point)?s?|values?|parameters?|times?|ramps?"
    r"|regler|heizen|temperaturen|sollwerte|zeiten|加熱側?|設定|温度|制御|定数)+"
)
_QUALIFIER = re.compile(
    r"(alarm|max|min|actual|measured|standby|limit|toleran|old|previous|high|low|upper|lower|ist|grenz|警報|上限|下限|実測|待機)\w{0,8}"
)
_UNUSED = re.compile(r"'?[-—―ー]{1,3}|n/a|unused|not used|未使用", re.IGNORECASE)
_LAST_PART = re.compile(r"(?:\([^()]*\)|(?<= )(?:\S{2,}|%))$")


def role_of(cell: Cell) -> Role | None:
    """The role of the line that a word such as "Zone" or "Notes" heads."""
    return _ROLES.get(_word(cell))


def is_a_channel_heading(cell: Cell) -> bool:
    return role_of(cell) is Role.ZONES and _word(cell).startswith(CHANNEL_WORDS)


def is_a_date_heading(cell: Cell) -> bool:
    return _word(cell) in (*_DATE_WORDS, "time", "zeit", "時刻")


def is_the_cool_side(cell: Cell) -> bool:
    return bool(_COOL_SIDE.fullmatch(_word(cell)))


def is_a_notes_heading(cell: Cell) -> bool:
    return _word(cell) in _NOTE_WORDS


def is_a_plain_group(cell: Cell) -> bool:
    return bool(_PLAIN_GROUP.fullmatch(re.sub(r"\(.*\)$|°[cf]$", "", _word(cell))))


def is_a_qualifier(cell: Cell) -> bool:
    return bool(_QUALIFIER.fullmatch(_word(cell))) and not measure_alone(cell)


def is_unused(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_UNUSED.fullmatch(cell))


def is_numeric(cell: Cell) -> bool:
    """Whether a cell holds a number or a time, or fails to."""
    if not isinstance(cell, str):
        return isinstance(cell, StoredNumber) or (isinstance(cell, Unusable) and cell.cause != IS_A_DATE)
    digits, rest = split_number(cell)
    if digits and number_in(digits) is not None and (not rest or measure_named(rest)):
        return True
    return bool(digits) and (count_on_a_clock(cell) is not None or seconds_in(cell) is not None)


def measure_alone(cell: Cell) -> str:
    """The measure in a cell that holds nothing else."""
    return measure_named(_word_as_written(cell).strip("() ").removeprefix("in ")) or ""


def measure_at_the_end(cell: Cell) -> str:
    """The measure of a text such as "Times (min)"."""
    match = _LAST_PART.search(_word_as_written(cell))
    return measure_alone(match[0]) if match else ""


@lru_cache(maxsize=2000)
def items_in(cell: Cell, catalog: Catalog) -> Sequence[NamedItem]:
    text = _word_as_written(cell).rstrip("*")
    return items_named(text, catalog, _other_names(catalog)) if text and not role_of(cell) else ()


def item_in(text: str, catalog: Catalog) -> NamedItem:
    """Raises Refused unless a recipe can hold the item."""
    if not (meanings := items_in(text, catalog)):
        hint = misspelling_hint(text, catalog) or Message("An exported recipe shows the headings that Ondo knows.")
        raise Refused(
            sentences(Message("{text} is not an item of {model}.", text=quoted(text), model=catalog.model), hint)
        )
    named = only_meaning(text, list(meanings))
    if reason := exclusion(named.item, catalog):
        key = named.item.key
        raise Refused(
            Message("{text} is {key}, which a recipe cannot hold: {reason}.", text=quoted(text), key=key, reason=reason)
        )
    return named


def misspelling_hint(text: str, catalog: Catalog) -> str:
    return hint_for(text, catalog, recipe_items(catalog))


def _word(cell: Cell) -> str:
    return _folded(cell) if isinstance(cell, str) and len(cell) <= LONGEST_NAME else ""


def _word_as_written(cell: Cell) -> str:
    return with_round_brackets(cell) if isinstance(cell, str) and len(cell) <= LONGEST_NAME else ""


_folded = lru_cache(maxsize=2000)(folded)


@cache
def _other_names(catalog: Catalog) -> dict[str, Item]:
    """On a sheet, the identifier of a recipe's item may be in any case."""
    names = {name: catalog[key] for key, own in _ON_A_SHEET.items() if key in catalog for name in own}
    return names | {folded(identifier): item for item in recipe_items(catalog) for identifier in identifiers_of(item)}
