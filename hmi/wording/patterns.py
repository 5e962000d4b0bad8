"""Messages with numbered placeholders, such as `No reply from {0} within {1} s.`, and matching text against them."""

import re
from collections.abc import Iterator
from itertools import pairwise

PLACEHOLDER = re.compile(r"\{(\d+)(!s)?\}")
SENTENCE_GAP = re.compile(r"(?<=[.?])(?<!\bNo\.) +")

_QUOTATION = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.){0,200}'|"(?:[^"\\]|\\.){0,200}")(?!\w)""")
_FEWEST_LETTERS_TO_TELL_A_SENTENCE = 6
_FEWEST_LETTERS_TO_TELL_A_PHRASE = 10


def masked(text: str) -> str:
    """Of the same length, with quotations blanked so that nothing inside them is taken for Ondo's words."""
    return _QUOTATION.sub(lambda quotation: "'" + "0" * (len(quotation[0]) - 2) + "'", text)


def split(text: str, gap: re.Pattern[str]) -> Iterator[str]:
    start = 0
    for found in gap.finditer(masked(text)):
        yield text[start : found.start()]
        start = found.end()
    yield text[start:]


class Pattern:
    def __init__(self, english: str, translated: str) -> None:
        self._translated = translated
        self._literals = [masked(literal) for literal in PLACEHOLDER.split(english)[::3]]
        words = re.findall("[A-Za-z]+", " ".join(self._literals))
        self.longest_word: str = max(words, key=len, default="")
        self._shortest = sum(map(len, self._literals))
        is_sentence = english.endswith((".", "?"))
        # Of the patterns that fit a text, a sentence goes before a phrase, and then the one with more words of its own.
        self.rank = (is_sentence, self._shortest)
        # "{0} is {1}." fits many a sentence that is not Ondo's.
        fewest = _FEWEST_LETTERS_TO_TELL_A_SENTENCE if is_sentence else _FEWEST_LETTERS_TO_TELL_A_PHRASE
        self.is_vague = sum(map(len, words)) < fewest

    def parts_of(self, text: str, mask: str) -> list[str] | None:
        """What stands for each placeholder. One pass: a regular expression would backtrack."""
        first, *middle, last = self._literals
        if len(mask) < self._shortest or not (mask.startswith(first) and mask.endswith(last)):
            return None
        end = len(mask) - len(last)
        found = [(0, len(first))]
        for literal in middle:
            if (at := mask.find(literal, found[-1][1], end)) < 0:
                return None
            found.append((at, at + len(literal)))
        spans = [slice(before[1], after[0]) for before, after in pairwise([*found, (end, end)])]
        return [text[span] for span in spans] if self._are_whole([mask[span] for span in spans]) else None

    def _are_whole(self, parts: list[str]) -> bool:
        """A part neither cuts a pair of brackets nor swallows the colon of `where: cause`."""
        if not self._literals[0] and ": " in parts[0]:
            return False
        if not self._literals[-1] and ": " in parts[-1] and not self._literals[-2].endswith(": "):
            return False
        return all(part and part.count("(") == part.count(")") and part.find("(") <= part.find(")") for part in parts)

    def fill(self, parts: list[str], translated_parts: list[str]) -> str:
        """`{0!s}` takes its part as it stands: the key `area` is not the word "area"."""
        return PLACEHOLDER.sub(lambda slot: (parts if slot[2] else translated_parts)[int(slot[1])], self._translated)
