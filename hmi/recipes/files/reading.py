"""Telling the formats apart."""

from functools import partial

from devices.catalog.items import Catalog
from devices.messages import Message
from hmi.recipes.files.decoding import decodings
from hmi.recipes.files.delimited import read_delimited
from hmi.recipes.files.document import is_json, read_document
from hmi.recipes.files.problems import BadFile
from hmi.recipes.files.sheet import Sheet, first_readable
from hmi.recipes.files.workbook import read_workbook

LARGEST_FILE = 1_000_000

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPOUND_DOCUMENT = b"\xd0\xcf\x11\xe0"


def read_recipe(data: bytes, catalog: Catalog) -> Sheet:
    """Reads a CSV, XLSX or JSON recipe whole, or raises BadFile."""
    if len(data) > LARGEST_FILE:
        raise BadFile(
            Message("The file is too large. The most is {largest_file} bytes.", largest_file=f"{LARGEST_FILE:,}")
        )
    if data.startswith(_ZIP):
        return read_workbook(data, catalog)
    if data.startswith(_COMPOUND_DOCUMENT):
        raise BadFile(
            Message("The file is an old XLS workbook, or has a password. Save it as XLSX or CSV, with no password.")
        )
    texts = decodings(data)
    if not texts[0].strip():
        raise BadFile(Message("The file is empty."))
    if documents := [text for text in texts if is_json(text)]:
        return first_readable(partial(read_document, text, catalog) for text in documents)
    return read_delimited(texts, catalog)
