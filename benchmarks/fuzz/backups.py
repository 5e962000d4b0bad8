"""A backup that is damaged as a file, or whose checksums are valid around a bad manifest or bad rows."""

import gzip
import io
import struct
import zlib
from contextlib import suppress
from functools import lru_cache
from unittest.mock import patch

from django.conf import settings

from benchmarks.fuzz.files import Target
from benchmarks.sites import add_unit
from hmi.accounts import people, tokens
from hmi.backups.contents import Contents
from hmi.backups.errors import BadBackup
from hmi.backups.saving import back_up
from hmi.backups.schema import Schema


def backup() -> Target:
    add_unit("Line 1", "modbus-tcp://127.0.0.1:9")
    tokens.issue_token(people.add_user("admin", "a long pass phrase", ["admin"]))
    back_up(path := settings.DATA_FOLDER / "seed")
    first_line, _, packed = (whole := path.read_bytes()).partition(b"\n")
    plain = gzip.decompress(packed)
    end = 8 + struct.unpack_from("<I", plain)[0]
    manifest, rows = plain[8:end], plain[end:]
    # Loading the migrations takes far longer than reading a file.
    known = lru_cache(maxsize=8)(Schema)
    patch("hmi.backups.contents.Schema", lambda applied: known(tuple(applied))).start()

    def sealed(manifest: bytes, rows: bytes) -> bytes:
        head = struct.pack("<II", len(manifest), zlib.crc32(manifest))
        return first_line + b"\n" + gzip.compress(head + manifest + rows, 0)

    def read(data: bytes) -> object:
        contents = Contents(io.BytesIO(data))
        return contents.manifest, [list(table.values) for table in contents]

    original = read(whole)

    def check(data: bytes) -> None:
        chosen, rest = sum(data[:1]) % 3, data[1:]
        with suppress(BadBackup):
            if chosen:
                Contents(io.BytesIO(sealed(rest, rows) if chosen == 1 else sealed(manifest, rest)))
            else:
                assert read(rest) == original

    return [b"\0" + whole, b"\1" + manifest, b"\2" + rows], check
