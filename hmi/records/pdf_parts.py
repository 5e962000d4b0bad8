"""Text and tables for a PDF, in a font that has English and Japanese."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib import colors
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import LongTable, Paragraph, Table

FONT = "MPLUS1p"
INK, MUTED, RULE = (colors.HexColor(code) for code in ("#181e24", "#4d5761", "#c3c9cf"))
SMALL = 7.5

_PADDING = 3


@cache
def register_fonts() -> frozenset[int]:
    """Returns the characters that the font has."""
    font = TTFont(FONT, Path(__file__).with_name("fonts") / "MPLUS1p-Regular.ttf")
    pdfmetrics.registerFont(font)
    return frozenset(font.face.charToGlyph)


def text(words: str, size: float = 9, colour: colors.Color = INK, **style: Any) -> Paragraph:
    """Whatever it holds is shown as it is.

    A character that the font lacks is shown as its code. In a font that a PDF reader must supply, it could vanish.
    """
    marked = escape(
        "".join(each if _is_in_the_font(each) else f"[U+{ord(each):04X}]" for each in " ".join(words.split()))
    )
    is_japanese = any(character >= "\N{HIRAGANA LETTER SMALL A}" for character in words)
    looks: dict[str, Any] = {"fontName": FONT, "fontSize": size, "leading": 1.35 * size, "textColor": colour, **style}
    return Paragraph(marked, ParagraphStyle("", wordWrap="CJK" if is_japanese else None, **looks))


def heading(words: str) -> Paragraph:
    return text(words, 12, spaceBefore=12, spaceAfter=3)


def facts(pairs: Iterable[tuple[str, str]], width: float) -> Table:
    rows = [[text(name, colour=MUTED), text(value)] for name, value in pairs]
    return Table(rows, [0.24 * width, 0.76 * width], style=_style(1), hAlign="LEFT")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], shares: Sequence[float], width: float) -> Table:
    widths = [width * share / sum(shares) for share in shares]
    cells = [[_cell(words, own) for words, own in zip(row, widths, strict=True)] for row in rows]
    lines = [("LINEBELOW", (0, 0), (-1, -1), 0.3, RULE), ("LINEBELOW", (0, 0), (-1, 0), 0.7, MUTED)]
    head = [text(words, SMALL, MUTED) for words in header]
    return LongTable([head, *cells], widths, repeatRows=1, splitInRow=1, style=[*_style(2), *lines], hAlign="LEFT")


def _cell(words: str, width: float) -> str | Paragraph:
    """A paragraph costs many times what a plain string does."""
    fits = pdfmetrics.stringWidth(words, FONT, SMALL) <= width - 2 * _PADDING
    return words if fits and words.isprintable() and all(map(_is_in_the_font, words)) else text(words, SMALL)


def _style(above_and_below: float) -> list[Any]:
    everywhere = (0, 0), (-1, -1)
    paddings = {"LEFT": _PADDING, "RIGHT": _PADDING, "TOP": above_and_below, "BOTTOM": above_and_below}
    return [
        ("FONT", *everywhere, FONT, SMALL, 1.35 * SMALL),
        ("VALIGN", *everywhere, "TOP"),
        *((f"{side}PADDING", *everywhere, size) for side, size in paddings.items()),
    ]


def _is_in_the_font(character: str) -> bool:
    return ord(character) in register_fonts() and character.isprintable()
