"""The zip file around an XLSX or ODS workbook, opened within limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from devices.messages import Message
from hmi.recipes.files.limits import LARGEST_UNPACKED, MOST_PARTS, MOST_TAGS
from hmi.recipes.files.problems import BadFile

DAMAGED = Message("The workbook is damaged. Open it and save it again as XLSX or CSV.")
HAS_A_PASSWORD = Message("The workbook has a password. Save it without one.")

_TOO_LARGE = Message(
    "The workbook is too large once unpacked. The most is {size} bytes and {tags} XML tags, in {parts} parts. Copy the "
    "table to a new workbook.",
    size=f"{LARGEST_UNPACKED:,}",
    tags=f"{MOST_TAGS:,}",
    parts=f"{MOST_PARTS:,}",
)


class Archive:
    """Only the parts that are asked for are unpacked, so that pictures do not count."""

    def __init__(self, data: bytes) -> None:
        with _unpacking():
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        if len(self._zip.infolist()) > MOST_PARTS:
            raise BadFile(_TOO_LARGE)
        self._members = {member.filename.replace("\\", "/").lower(): member for member in self._zip.infolist()}
        self._bytes = 0
        self._tags = 0

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._members

    def xml(self, name: str) -> ElementTree.Element:
        """A part, with the namespaces dropped from its tags. One that is absent is empty."""
        if name not in self:
            return ElementTree.Element("absent")
        part = self._read(self._members[name.lower()])
        self._tags += part.count(b"<")
        if self._tags > MOST_TAGS:
            raise BadFile(_TOO_LARGE)
        # No workbook declares entities, which could grow without limit. UTF-16 would hide the declaration.
        if b"<!DOCTYPE" in part or b"\0" in part:
            raise BadFile(DAMAGED)
        try:
            root = ElementTree.fromstring(part)
        except (ElementTree.ParseError, LookupError, ValueError):
            raise BadFile(DAMAGED) from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return root

    def _read(self, member: zipfile.ZipInfo) -> bytes:
        self._bytes += member.file_size
        if self._bytes > LARGEST_UNPACKED:
            raise BadFile(_TOO_LARGE)
        # Only for these two does zipfile hold back when asked for a number of bytes.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise BadFile(DAMAGED)
        with _unpacking(), self._zip.open(member) as part:
            # A part that understates its size is cut off there, and then fails its checksum.
            return part.read(member.file_size + 1)


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError):
        raise BadFile(DAMAGED) from None
