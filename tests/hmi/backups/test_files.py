import gzip
import io
import struct
import zlib
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pytest
from django.db import models

from hmi.backups.container import Reader
from hmi.backups.contents import Contents
from hmi.backups.errors import BadBackup
from hmi.backups.values import parser_for, to_bytes
from tests.support.backups import rewritten


def rows_in(data):
    reader = Reader(io.BytesIO(data))
    return reader.manifest, [list(rows) for _, rows in reader.tables()]


def by_hand(rows, manifest=None):
    """From the description in docs/backups.md."""
    manifest = manifest or (
        b'{"release": "0.1.0", "made_at": "2026-01-01T00:00:00Z", "simulated": false, "secret_key": "k", '
        b'"migrations": [], "tables": [{"name": "t", "columns": ["a", "b"], "last_id": 0}]}'
    )
    return b"ondo-backup 1\n" + gzip.compress(struct.pack("<II", len(manifest), zlib.crc32(manifest)) + manifest + rows)


def test_the_layout_is_as_documented():
    rows = b"R" + struct.pack("<ii", 2, -1) + b"12" + b"R" + struct.pack("<ii", 0, 1) + b"x" + b"E"
    assert rows_in(by_hand(rows))[1] == [[[b"12", None], [b"", b"x"]]]


@pytest.mark.parametrize(
    ("field", "value", "stored"),
    [
        (models.BigIntegerField, -(2**63), b"-9223372036854775808"),
        (models.BooleanField, True, b"1"),
        (models.FloatField, 1 / 3, b"0.3333333333333333"),
        (models.DecimalField, Decimal("100.2500"), b"100.2500"),
        (models.TextField, "温度\t\n", "温度\t\n".encode()),
        (models.BinaryField, b"\0\xff", b"\0\xff"),
        (models.UUIDField, UUID(int=1), b"0" * 31 + b"1"),
        (models.DurationField, timedelta(seconds=-1.5), b"-1500000"),
        (models.DateField, date(2026, 1, 2), b"2026-01-02"),
        (models.TimeField, time(6, 30), b"06:30:00"),
        (models.DateTimeField, datetime(2026, 1, 1, 0, 0, 0, 1, UTC), b"2026-01-01T00:00:00.000001+00:00"),
        (
            models.DateTimeField,
            datetime(2026, 1, 1, 9, tzinfo=timezone(timedelta(hours=9))),
            b"2026-01-01T00:00:00+00:00",
        ),
    ],
)
def test_values_are_spelt_as_documented(field, value, stored):
    assert (to_bytes(value), parser_for(field())(stored)) == (stored, value)


def test_no_cut_passes_and_no_flipped_bit_changes_a_row(original):
    data = original.backup.read_bytes()
    whole, noticed = rows_in(data), 0
    places = [*range(40), *range(40, len(data) - 20, 53), *range(len(data) - 20, len(data))]
    for at in places:
        with pytest.raises(BadBackup):
            rows_in(data[:at])
        try:
            assert rows_in(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]) == whole
        except BadBackup:
            noticed += 1
    assert noticed > len(places) - 12


BAD_FILES = {
    "is empty": b"",
    "not an Ondo backup": b"SQLite format 3\0",
    "format 2, from a newer Ondo": b"ondo-backup 2\nanything",
    "list of contents fails": b"ondo-backup 1\n" + gzip.compress(b"\xff" * 8),
    "makes no sense": by_hand(b"", b"[" * 1000),
    "out of step": by_hand(b"X"),
    "something follows": by_hand(b"EE"),
    "fails its checksum": by_hand(b"E") + b"tail",
    "size outside": by_hand(b"R" + struct.pack("<ii", 2**31 - 1, 0)),
    "size outside 0": by_hand(b"R" + struct.pack("<ii", -2, 5)),
    "over 400 times its size": by_hand(b"R" + struct.pack("<ii", 2**22, 0) + bytes(2**22) + b"E"),
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_with_the_cause(cause):
    with pytest.raises(BadBackup, match=cause):
        rows_in(BAD_FILES[cause])


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("wrong kind", {"auth_user": lambda rows: [rows[0] | {"is_active": b"yes"}]}),
        ("wrong kind", {"auth_user": lambda rows: [rows[0] | {"id": b"9" * 20}]}),
        ("wrong kind", {"devices_unit": lambda rows: [rows[0] | {"period": b"NaN"}]}),
        ("lacks a value", {"auth_user": lambda rows: [rows[0] | {"id": None}]}),
        ("not those that its migrations make", {"manifest": lambda manifest: manifest.tables.pop()}),
        ("incomplete", {"manifest": lambda manifest: manifest.migrations.remove(("auth", "0001_initial"))}),
    ],
)
def test_valid_checksums_do_not_excuse_bad_contents(original, cause, changes):
    with pytest.raises(BadBackup, match=cause):
        Contents(io.BytesIO(rewritten(original.backup, **changes)))
