"""The layout of a backup file, as in docs/backups.md. Stored backups depend on it, so version 1 never changes.

Nothing here knows a database: a row is a list of byte strings and Nones.
"""

import gzip
import io
import re
import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, BinaryIO, TypeAlias

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from hmi.backups.errors import BackupError, BadBackup, damaged

SIGNATURE = b"ondo-backup "
VERSION = 1
LARGEST_MANIFEST = 2**20
LARGEST_ROW = 128 * 2**20
# At the level that is written here, deflate cannot do better than about 230 to 1.
MOST_EXPANSION = 400

RawRow: TypeAlias = Sequence[bytes | None]

_LEVEL = 1
_BUFFER = 2**18
_SIZE_AND_CHECKSUM = struct.Struct("<II")
_ROW = b"R"
_END_OF_TABLE = b"E"
_NULL = -1

_Name = Annotated[str, Field(max_length=255, pattern=r"^[[:word:].+!-]+$")]


class TableHeader(BaseModel):
    name: _Name
    columns: list[_Name] = Field(min_length=1, max_length=2000, fail_fast=True)
    last_id: int = Field(ge=0, lt=2**63, description="The highest id ever given out, even if its row is gone.")


class Manifest(BaseModel):
    release: _Name
    made_at: AwareDatetime
    simulated: bool
    secret_key: str = Field(min_length=1, repr=False)
    migrations: list[tuple[_Name, _Name]] = Field(fail_fast=True)
    tables: list[TableHeader] = Field(fail_fast=True)


class Writer:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def add(self, table: TableHeader, rows: Iterable[RawRow]) -> int:
        """Writes one table's rows, and returns their number. Call it for each table of the manifest, in order."""
        sizes = _sizes_of(table)
        count = 0
        for row in rows:
            values = b"".join(filter(None, row))
            if len(values) > LARGEST_ROW:
                raise BackupError(f"A row of {table.name} is larger than a backup can hold ({LARGEST_ROW:,} bytes).")
            self._stream.write(_ROW + sizes.pack(*(_NULL if value is None else len(value) for value in row)))
            self._stream.write(values)
            count += 1
        self._stream.write(_END_OF_TABLE)
        return count


@contextmanager
def writing(file: BinaryIO, manifest: Manifest) -> Iterator[Writer]:
    file.write(SIGNATURE + b"%d\n" % VERSION)
    with gzip.GzipFile("", "wb", _LEVEL, file, mtime=0) as packed, io.BufferedWriter(packed, _BUFFER) as stream:
        text = manifest.model_dump_json().encode()
        stream.write(_SIZE_AND_CHECKSUM.pack(len(text), zlib.crc32(text)) + text)
        yield Writer(stream)


class Reader:
    """One pass over a file, from its start. The checksum of the rows comes last: trust none until `tables` ends."""

    def __init__(self, file: BinaryIO) -> None:
        self._allowance = MOST_EXPANSION * file.seek(0, io.SEEK_END)
        file.seek(0)
        _check_version(file.readline(len(SIGNATURE) + 10))
        self._stream = io.BufferedReader(gzip.GzipFile("", "rb", fileobj=file), _BUFFER)
        self.manifest = self._read_manifest()

    def tables(self) -> Iterator[tuple[TableHeader, Iterator[RawRow]]]:
        """Yields each table with its rows.

        Each table's rows must be read before the next table is asked for.
        """
        for table in self.manifest.tables:
            yield table, self._rows(table)
        if self._read_up_to(1):
            raise damaged("something follows its last table")

    def _read_manifest(self) -> Manifest:
        size, checksum = _SIZE_AND_CHECKSUM.unpack(self._read(_SIZE_AND_CHECKSUM.size))
        if size > LARGEST_MANIFEST or zlib.crc32(text := self._read(size)) != checksum:
            raise damaged("its list of contents fails its checksum")
        try:
            return Manifest.model_validate_json(text, strict=True)
        except ValidationError:
            raise damaged("its list of contents makes no sense") from None

    def _rows(self, table: TableHeader) -> Iterator[RawRow]:
        layout = _sizes_of(table)
        while (mark := self._read(1)) == _ROW:
            sizes = layout.unpack(self._read(layout.size))
            if min(sizes) < _NULL or sum(sizes) + sizes.count(_NULL) > LARGEST_ROW:
                raise damaged(f"a row of {table.name} has a size outside 0 to {LARGEST_ROW:,} bytes")
            values = io.BytesIO(self._read(sum(sizes) + sizes.count(_NULL)))
            yield [None if size == _NULL else values.read(size) for size in sizes]
        if mark != _END_OF_TABLE:
            raise damaged(f"the rows of {table.name} are out of step")

    def _read(self, size: int) -> bytes:
        self._allowance -= size
        if self._allowance < 0:
            raise damaged(f"it is cut short, or unpacks to over {MOST_EXPANSION} times its size")
        if len(data := self._read_up_to(size)) < size:
            raise damaged("it is cut short")
        return data

    def _read_up_to(self, size: int) -> bytes:
        try:
            return self._stream.read(size)
        except EOFError:
            raise damaged("it is cut short") from None
        except (gzip.BadGzipFile, zlib.error):
            raise damaged("it fails its checksum") from None


def _sizes_of(table: TableHeader) -> struct.Struct:
    return struct.Struct(f"<{len(table.columns)}i")


def _check_version(first_line: bytes) -> None:
    match = re.fullmatch(SIGNATURE + rb"([1-9]\d*)\n", first_line)
    if not match:
        raise BadBackup("This is not an Ondo backup." if first_line else "The file is empty.")
    if (version := int(match[1])) > VERSION:
        raise BadBackup(f"This backup is of format {version}, from a newer Ondo. This one reads up to {VERSION}.")
