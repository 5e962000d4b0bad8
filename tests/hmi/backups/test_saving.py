import os
import stat
import tracemalloc
from contextlib import closing
from random import Random

import pytest
from django.db import connection

from historian.models import JournalEntry
from hmi.accounts.role_names import ROLES
from hmi.backups import container, saving, tables
from hmi.backups.contents import Contents
from hmi.backups.errors import BackupError
from hmi.backups.private_files import private_file
from tests.support.backups import disk_full_after, on_posix


def counts(path):
    with path.open("rb") as file:
        return Contents(file).counts


def add_scans(site, blobs):
    with site():
        JournalEntry.objects.bulk_create(
            JournalEntry(unit_id=1, shape_id=1, time=0, interval=1, after_gap=False, counts=blob) for blob in blobs
        )


def test_it_is_of_one_moment_and_writers_do_not_wait(full_site, tmp_path, monkeypatch):
    other, rows_of = full_site.new_connection(), tables.rows_of

    def with_a_writer(table, columns):
        with other.cursor() as cursor:
            cursor.execute("INSERT INTO auth_group (name) VALUES (%s)", [table])
        return rows_of(table, columns)

    monkeypatch.setattr(tables, "rows_of", with_a_writer)
    found = counts(full_site.back_up(tmp_path / "b"))
    other.close()
    assert found["auth_group"] == len(ROLES)
    assert full_site.query("SELECT COUNT(*) FROM auth_group") == [(len(ROLES) + len(found),)]


@pytest.mark.slow
def test_on_postgresql_an_upgrade_waits_for_a_backup(make_site):
    site = make_site("postgresql")
    with closing(site.new_connection()) as other, other.cursor() as cursor, site():
        with tables.at_one_moment():
            assert cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [tables.RESHAPING_LOCK]).fetchone() == (
                False,
            )
        with tables.all_or_nothing():
            assert cursor.execute("SELECT pg_try_advisory_lock_shared(%s)", [tables.RESHAPING_LOCK]).fetchone() == (
                False,
            )


def test_memory_does_not_grow_with_the_site(full_site, tmp_path):
    add_scans(full_site, [bytes(2**18)] * 160)
    with full_site():
        tracemalloc.start()
        saving.back_up(tmp_path / "b")
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < 12 * 2**20
    # Nothing packs better than these zeros, so no true backup is taken for a bomb.
    assert counts(tmp_path / "b")["historian_journalentry"] == 162


@on_posix
def test_only_its_owner_can_read_it(original):
    assert stat.S_IMODE(original.backup.stat().st_mode) == 0o600


def test_it_overwrites_only_a_backup_and_only_when_told(original, tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    for path in (notes, tmp_path, original.folder / "ondo.sqlite3"):
        with pytest.raises(BackupError, match="is not an Ondo backup"):
            original.back_up(path, overwrite=True)
    (earlier := tmp_path / "b").write_bytes(b"ondo-backup 1\n")
    with pytest.raises(BackupError, match="add --overwrite"):
        original.back_up(earlier)
    assert (notes.read_text(), earlier.read_bytes()) == ("mine", b"ondo-backup 1\n")
    assert counts(original.back_up(earlier, overwrite=True))["auth_user"] == 2


@pytest.mark.parametrize("has_links", [True, False])
def test_a_name_that_is_taken_meanwhile_is_left_alone(tmp_path, monkeypatch, has_links):
    def unsupported(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", unsupported)
    with private_file(tmp_path / "free") as file:
        file.write(b"ours")
    with pytest.raises(BackupError, match="exists"), private_file(tmp_path / "taken"):
        (tmp_path / "taken").write_text("theirs")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"free": "ours", "taken": "theirs"}


@on_posix
def test_a_full_disk_leaves_the_earlier_backup_and_nothing_else(full_site, tmp_path):
    add_scans(full_site, [Random(0).randbytes(2**18)] * 16)
    (folder := tmp_path / "stick").mkdir()
    (folder / "b").write_bytes(b"ondo-backup 1\n")
    with pytest.raises(BackupError, match=r"Cannot write .*b: File too large"), disk_full_after(2**20):
        full_site.back_up(folder / "b", overwrite=True)
    assert [path.read_bytes() for path in folder.iterdir()] == [b"ondo-backup 1\n"]


def test_a_row_that_could_not_be_restored_is_not_written(original, tmp_path, monkeypatch):
    monkeypatch.setattr(container, "LARGEST_ROW", 500)
    with pytest.raises(BackupError, match="larger than a backup can hold"):
        original.back_up(tmp_path / "b")
    assert list(tmp_path.iterdir()) == []


def test_it_holds_every_table(original):
    with original():
        assert set(counts(original.backup)) == set(connection.introspection.table_names())
