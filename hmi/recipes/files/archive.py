"""The zip file around a workbook, opened within limits."""

import io
import zipfile
import zlib
from xml.etree import ElementTree

from devices.messages import Message, sentences
from hmi.recipes.files.problems import BadFile

LARGEST_UNPACKED = 10_000_000
DAMAGED = Message("The workbook is damaged. Open it and save it again as XLSX or CSV.")

_MOST_PARTS = 1000
_MOST_TAGS = 800_000
_TOO_LARGE = Message("The workbook is too large once unpacked.")


class Archive:
    def __init__(self, data: bytes) -> None:
        try:
            self._parts = _unpack(data)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError):
            raise BadFile(DAMAGED) from None
        self._checked: dict[str, bytes] = {}
        self._tags = 0

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def xml(self, name: str) -> ElementTree.Element:
        """A part, with the namespaces dropped from its tags. One that is absent is empty."""
        part = self._parts.get(name.lower())
        if part is None:
            return ElementTree.Element("absent")
        self._tags += part.count(b"<")
        if self._tags > _MOST_TAGS:
            raise BadFile(sentences(_TOO_LARGE, Message("Copy the table to a new workbook.")))
        # No workbook declares entities, which could grow without limit. UTF-16 would hide the declaration.
        if b"<!DOCTYPE" in part or b"\0" in part:
            raise BadFile(DAMAGED)
        try:
            root = ElementTree.fromstring(part)
        except (ElementTree.ParseError, LookupError, ValueError):
            raise BadFile(DAMAGED) from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        self._checked[name] = part
        return root

    def repacked(self) -> io.BytesIO:
        """Only the parts that `xml` has seen, so that another reader cannot come upon anything else."""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, part in self._checked.items():
                archive.writestr(name, part)
        packed.seek(0)
        return packed


def _unpack(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if len(members) > _MOST_PARTS or sum(member.file_size for member in members) > LARGEST_UNPACKED:
            raise BadFile(
                sentences(
                    _TOO_LARGE,
                    Message(
                        "The most is {size} bytes in {parts} parts.",
                        size=f"{LARGEST_UNPACKED:,}",
                        parts=f"{_MOST_PARTS:,}",
                    ),
                )
            )
        parts = {}
        for member in members:
            # Only for these two does zipfile hold back when asked for a number of bytes.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise BadFile(DAMAGED)
            with archive.open(member) as part:
                # A part that understates its size is cut off there, and then fails its checksum.
                parts[member.filename.replace("\\", "/").lower()] = part.read(member.file_size + 1)
        return parts
