"""From bytes to text."""

import codecs
from contextlib import suppress

from devices.messages import Message
from hmi.recipes.files.problems import BadFile

# UTF-32 first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp932", "cp1252", "euc_jp", "gbk", "mac_roman", "cp850")
_END_OF_DOS_FILE = "\x1a"


def decodings(data: bytes) -> list[str]:
    """Every text that `data` could be. A few lines are too little for statistics, so the headings decide later."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            if texts := _decoded(data, encoding):
                return texts
            raise BadFile(
                Message(
                    "The file is marked as {value}, but is damaged or cut off.",
                    value=encoding.removesuffix("-sig").upper(),
                )
            )
    if b"\0" in data:
        texts = _decoded(data, "utf-16-le", "utf-16-be")
    else:
        texts = _decoded(data, "utf-8") or _decoded(data, *_CODE_PAGES)
    if not texts:
        raise BadFile(Message("The file is not CSV, XLSX or JSON."))
    return texts


def _decoded(data: bytes, *encodings: str) -> list[str]:
    texts = []
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            texts.append(data.decode(encoding).lstrip("\N{ZERO WIDTH NO-BREAK SPACE}").removesuffix(_END_OF_DOS_FILE))
    return [text for text in texts if "\0" not in text]
