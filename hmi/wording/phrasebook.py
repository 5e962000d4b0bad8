"""Translating English that was put together from known sentences, phrases and values."""

import re
from collections import defaultdict
from collections.abc import Mapping

from hmi.wording.patterns import PLACEHOLDER, SENTENCE_GAP, Pattern, masked, split

LIST = "{0}, {1}"

_LONGEST_SENTENCE = 2000
_MOST_READINGS = 10

_COMMA = re.compile(r", (?![^()]{0,80}\))")
_COLON = re.compile(": ")
_WORD = re.compile("[A-Za-z]+")
_MEASURE = r"(?:°[CF]|%|%/s|Ω|Hz|ms|min|[AVsh])"
_VALUE = re.compile(rf"'0*'|[-+]?\d[\d.,:]*H?(?: {_MEASURE})?|{_MEASURE}")
_NAME = re.compile(r"\S+")
_ENDS_WITHOUT_SPACE = ("。", "？")  # noqa: RUF001


class _Budget:
    """Parts within parts are read again and again. This keeps the work in proportion to the sentence's length."""

    def __init__(self, sentence: str) -> None:
        self._characters = len(sentence) * _MOST_READINGS

    def spend_on(self, text: str) -> bool:
        self._characters -= len(text)
        return self._characters >= 0


class Phrasebook:
    def __init__(self, messages: Mapping[str, str]) -> None:
        self._exact = {english: said for english, said in messages.items() if not PLACEHOLDER.search(english)}
        self._comma = PLACEHOLDER.sub("", messages.get(LIST, LIST))
        self._by_word: dict[str, list[Pattern]] = defaultdict(list)
        for english in sorted(messages.keys() - self._exact.keys() - {LIST}):
            pattern = Pattern(english, messages[english])
            self._by_word[pattern.longest_word].append(pattern)

    def translate(self, text: str) -> str:
        """What is not known stays as it is."""
        return "\n".join(self._exact.get(line) or self._line(line) for line in text.split("\n"))

    def _line(self, line: str) -> str:
        english = list(split(line, SENTENCE_GAP))
        said = [self._sentence(sentence) or sentence for sentence in english]
        if said == english:
            return line
        return "".join(one if one.endswith(_ENDS_WITHOUT_SPACE) else f"{one} " for one in said).rstrip()

    def _sentence(self, sentence: str) -> str | None:
        return self._phrase(sentence, _Budget(sentence)) if len(sentence) <= _LONGEST_SENTENCE else None

    def _phrase(self, text: str, budget: _Budget) -> str | None:
        if text in self._exact:
            return self._exact[text]
        if " " not in text or not budget.spend_on(text) or _is_value(text):
            return None
        members = self._members(text)
        if all(member in self._exact for member in members):
            return self._list(members, budget)
        return self._by_pattern(text, budget) or self._around_colon(text, budget) or self._list(members, budget)

    def _by_pattern(self, text: str, budget: _Budget) -> str | None:
        mask = masked(text)
        words = dict.fromkeys(["", *_WORD.findall(mask)])
        candidates = [pattern for word in words for pattern in self._by_word.get(word, ())]
        for pattern in sorted(candidates, key=lambda pattern: pattern.rank, reverse=True):
            if parts := pattern.parts_of(text, mask):
                said = [self._phrase(part, budget) for part in parts]
                if not pattern.is_vague or _are_convincing(parts, said):
                    return pattern.fill(parts, _or_english(said, parts))
        return None

    def _around_colon(self, text: str, budget: _Budget) -> str | None:
        where, *rest = split(text, _COLON)
        parts = [where, ": ".join(rest)]
        said = [self._phrase(part, budget) for part in parts] if rest else []
        return ": ".join(_or_english(said, parts)) if any(said) else None

    def _members(self, text: str) -> list[str]:
        parts: list[str] = []
        for part in split(text, _COMMA):
            # A label may have a comma of its own.
            if parts and f"{parts[-1]}, {part}" in self._exact:
                parts[-1] += f", {part}"
            else:
                parts.append(part)
        return parts

    def _list(self, parts: list[str], budget: _Budget) -> str | None:
        said = [self._phrase(part, budget) for part in parts] if len(parts) > 1 else []
        return self._comma.join(_or_english(said, parts)) if any(said) and _are_convincing(parts, said) else None


def _is_value(text: str) -> bool:
    return bool(_VALUE.fullmatch(masked(text)))


def _are_convincing(parts: list[str], said: list[str | None]) -> bool:
    """Some part is a known phrase or a value, and the others are no more than names."""
    others = [part for part, known in zip(parts, said, strict=True) if not known and not _is_value(part)]
    return len(others) < len(parts) and all(map(_NAME.fullmatch, others))


def _or_english(said: list[str | None], parts: list[str]) -> list[str]:
    return [known or part for known, part in zip(said, parts, strict=True)]
