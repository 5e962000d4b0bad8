"""Text as keyboards, input methods and the clipboard deliver it."""

import re
import unicodedata

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-")
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{WORD JOINER}", "")
    | dict.fromkeys("\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}\N{SOFT HYPHEN}", "")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
# Not NFKC, which would also make digits of superscripts and fractions.
_TO_PLAIN = _FULL_WIDTH | _LOOKALIKES
_BRACKETS = str.maketrans("[]【】", "()()")
_LONGEST_QUOTE = 40


def plain(text: str) -> str:
    """Strips a text of full-width forms, invisible characters and surplus space."""
    return " ".join(text.translate(_TO_PLAIN).split())


def with_round_brackets(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_BRACKETS)


def folded(text: str) -> str:
    """A name without its case, spaces and punctuation, for comparing."""
    return re.sub(r"[\s_,.:-]", "", with_round_brackets(text).casefold())


def quoted(content: object) -> str:
    """A person's own text, cut short and with control characters escaped."""
    text = str(content)
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


def searchable(text: str) -> str:
    """With case and the width of characters evened out, for finding words in."""
    return unicodedata.normalize("NFKC", text).casefold()
