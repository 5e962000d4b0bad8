"""Messages with `{name}` in place of their values.

In a translation, `{name}` is copied as it is and `{name!t}` is translated in turn. Where a pattern has too few words
to be told from other text, `_SHAPES` narrows what a value may be.
"""

import re
from collections.abc import Callable
from functools import cache

from django.utils.translation import trans_real

# Keeps them apart from the messages that code fills in itself.
CONTEXT = "pattern"
PLACEHOLDER = re.compile(r"\{(\w+)(?:!([dkqt]))?\}")

_SHAPES = {
    "d": re.compile(r"[+-]?\d[\d.,]*"),
    "k": re.compile(r"[a-z][a-z0-9_]*( (on|in|is) .*)?"),  # begins with an item's key, and is translated in turn
    "q": re.compile(r"'.*'|\".*\""),
}
_TRANSLATED = ("k", "t")
_SENTENCE_ENDS = (".", "?", "。")


class Pattern:
    def __init__(self, english: str, translated: str) -> None:
        parts = PLACEHOLDER.split(english)
        self._words, self._names = parts[0::3], parts[1::3]
        self._translated = translated
        self._kinds: dict[str, str] = dict(PLACEHOLDER.findall(translated))
        # Such as "Row {number}: {cause}", which must be tried before any pattern for the cause.
        self._is_preface = not self._words[-1] and self._kinds.get(self._names[-1]) in _TRANSLATED
        self._takes_sentences = english.endswith(_SENTENCE_ENDS) or self._is_preface

    @property
    def precedence(self) -> tuple[bool, int]:
        return self._is_preface and bool(self._words[0]), sum(map(len, self._words))

    def match(self, text: str) -> dict[str, str] | None:
        """Each value ends where the next words first appear. Nothing is tried twice, so no text can make it slow."""
        first, *between, last = self._words
        if not text.startswith(first) or not text.endswith(last):
            return None
        if text.endswith(_SENTENCE_ENDS) and not self._takes_sentences:
            return None
        found, rest = [], text[len(first) : len(text) - len(last)]
        for words in between:
            value, _, rest = rest.partition(words)
            found.append(value)
        values = dict(zip(self._names, [*found, rest], strict=True))
        shaped = (_SHAPES[kind].fullmatch(values[name]) for name, kind in self._kinds.items() if kind in _SHAPES)
        return values if all(values.values()) and all(shaped) else None

    def fill(self, values: dict[str, str], translate: Callable[[str], str]) -> str:
        said = {name: translate(text) if self._kinds[name] in _TRANSLATED else text for name, text in values.items()}
        return PLACEHOLDER.sub(lambda placeholder: said[placeholder[1]], self._translated)


@cache
def patterns_of(language: str) -> list[Pattern]:
    """The most exact first."""
    # gettext has no public way to list a catalog. Django's own JavaScriptCatalog reads it like this.
    catalog = trans_real.translation(language)._catalog  # type: ignore[attr-defined]
    prefix = CONTEXT + trans_real.CONTEXT_SEPARATOR
    patterns = [Pattern(key.removeprefix(prefix), text) for key, text in catalog.items() if str(key).startswith(prefix)]
    return sorted(patterns, key=lambda pattern: pattern.precedence, reverse=True)
