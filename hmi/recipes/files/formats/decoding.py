"""From bytes to text."""

import codecs
import re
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
# What the wrong code page makes of ä, ° or Japanese: a Chinese character or half a kana against a Latin word, a sign
# that nobody types, or accents in a row.
_ODD = re.compile(
    r"(?<=[a-z])[\u3400-\u9fff]|[\u3400-\u9fff](?=[a-z])|(?<![\uff61-\uff9f])[\uff61-\uff9f](?![\uff61-\uff9f])"
    r"|[\x80-\x9f\ue000-\uf8ff\u2500-\u259f¡¢¤¦¨¬¯\xb8¿∞ƒ\u02c6\u02dc˘†‡‰]|[\xc0-\u017f]{3}|[øØ][CF]"
)


def decodings(data: bytes) -> list[str]:
    """Every text that `data` could be. The likeliest is first, but the headings decide later."""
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
        texts = _decoded(data, "utf-8") or sorted(_decoded(data, *_CODE_PAGES), key=_oddities)
    if not texts:
        raise BadFile(Message("The file is not CSV, XLSX, XLS, ODS or JSON."))
    return texts


def _oddities(text: str) -> int:
    return len(_ODD.findall(text)) - len(re.findall(r"°[CF]\b", text))


def _decoded(data: bytes, *encodings: str) -> list[str]:
    texts = []
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            texts.append(data.decode(encoding).lstrip("\N{ZERO WIDTH NO-BREAK SPACE}").removesuffix(_END_OF_DOS_FILE))
    return [text for text in texts if "\0" not in text]
