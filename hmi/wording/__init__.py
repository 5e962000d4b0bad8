"""Words from below Django, in the reader's language.

They are made and stored in English, so they are recognised when they are shown: as a whole, or sentence by sentence.
"""

import re
from functools import lru_cache

from django.utils import translation

from hmi.wording.patterns import patterns_of

SENTENCE_BREAK = re.compile(r"(?<=[.?]) ")

# A name such as "No. 1 oven" cuts the sentence that holds it into pieces.
_MOST_PIECES = 3
_DEEPEST = 5
_LONGEST_LINE = 2000


def say(text: object) -> str:
    return say_in(translation.get_language(), str(text)) if text else ""


@lru_cache(maxsize=4096)
def say_in(language: str, text: str) -> str:
    with translation.override(language):
        return "\n".join(_line(line, _DEEPEST) for line in text.split("\n"))


def _line(text: str, depth: int) -> str:
    if not text or not depth or len(text) > _LONGEST_LINE:
        return text
    if whole := _exactly(text):
        return whole
    said, pieces = "", SENTENCE_BREAK.split(text)
    while pieces:
        sentence, count = _first_sentence(pieces, depth)
        del pieces[:count]
        said += sentence if not pieces or (sentence.endswith("。") and sentence not in text) else f"{sentence} "
    return said


def _first_sentence(pieces: list[str], depth: int) -> tuple[str, int]:
    """With the number of pieces that it took."""
    for count in range(1, min(len(pieces), _MOST_PIECES) + 1):
        if sentence := _phrase(" ".join(pieces[:count]), depth):
            return sentence, count
    listed = [_phrase(part, depth) for part in pieces[0].split(", ")]
    return "、".join(listed) if all(listed) else pieces[0], 1


def _phrase(text: str, depth: int) -> str:
    """Empty if the catalog does not know it."""
    if exact := _exactly(text):
        return exact
    for pattern in patterns_of(translation.get_language()):
        if (values := pattern.match(text)) is not None:
            return pattern.fill(values, lambda inner: _line(inner, depth - 1))
    return ""


def _exactly(text: str) -> str:
    said = translation.gettext(text) if text and "\r" not in text else text
    return "" if said == text else said
