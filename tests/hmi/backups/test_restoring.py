from pathlib import Path
from random import Random

import psutil
import pytest
from django.contrib.auth.models import User
from django.db import DatabaseError, IntegrityError

from devices.clock import Clock
from devices.commands import queue
from devices.commands.rights import Actor
from devices.commands.single import WriteRequest, submit
from devices.models import Command, Link, Unit, WriteJob
from devices.scanning import leases
from historian.alarms import notifications
from historian.models import Notification, NotificationRoute, PendingNotification
from hmi.backups.errors import BackupError
from hmi.loads import loading
from hmi.models import Version
from hmi.recipes import recipe_loads
from hmi.runtime.environment import SIMULATED_MARKER
from hmi.snapshots import snapshots
from tests.stored.contents import OWNER
from tests.support import alarms
from tests.support.backups import disk_full_after, on_posix, rewritten
from tests.support.scanning import claim


def as_restored(site):
    """Without the leases and the record of their end, and the notes that restores leave on the audit trail."""
    rows = site.everything()
    rows["hmi_auditentry"] = [row for row in rows["hmi_auditentry"] if row["subject"] != "Site: restored"]
    rows["devices_link"] = [row | {"owner": "", "lease_until": None} for row in rows["devices_link"]]
    return rows | {"devices_worker": [], "devices_setupchange": []}


def key_of(site):
    return (site.folder / "secret-key").read_text()


def altered(original, tmp_path, **changes):
    (path := tmp_path / "altered").write_bytes(rewritten(original.backup, **changes))
    return path


@pytest.mark.slow
def test_a_site_moves_to_postgresql_and_back_whole(original, make_site, tmp_path):
    plant, back = make_site("postgresql"), make_site()
    plant.restore(original.backup)
    back.restore(plant.back_up(tmp_path / "b"))
    for restores, site in enumerate((plant, back), 1):
        assert as_restored(site) == as_restored(original)
        assert site.last_ids() == original.last_ids() | {
            "hmi_auditentry": original.last_ids()["hmi_auditentry"] + restores,
            "devices_setupchange": original.last_ids()["devices_setupchange"] + restores,
        }
        assert (key_of(site), site.copies) == (key_of(original), [])
        with site():
            assert User.objects.create(username="engineer").pk == 4
        with pytest.raises(IntegrityError, match="audit trail cannot be changed"):
            site.query("DELETE FROM devices_command")


@pytest.mark.slow
def test_a_site_with_data_is_replaced_only_when_told_and_after_a_copy(original, full_site, make_site):
    full_site.query("CREATE TABLE hmi_notes_of_another_program AS SELECT 7 AS n")
    full_site.query("UPDATE devices_machine SET name = name || ', renamed'")
    before = as_restored(full_site)
    with pytest.raises(BackupError, match=r"already has data\. Add --replace"):
        full_site.restore(original.backup)
    assert (as_restored(full_site), full_site.copies) == (before, [])

    full_site.restore(original.backup, replace=True)
    assert as_restored(full_site) == as_restored(original)
    assert full_site.query("SELECT n FROM hmi_notes_of_another_program") == [(7,)]
    (copy,) = full_site.copies
    assert str(copy) in full_site.said[0]
    (other := make_site()).restore(copy)
    assert as_restored(other) == before


@pytest.mark.slow
def test_a_spool_is_kept_for_its_own_site_and_set_aside_for_another(original, make_site, tmp_path):
    site = make_site(full=True)
    (spooled := site.folder / "spool/scans/0/1.spool").parent.mkdir(parents=True)
    spooled.write_bytes(b"scans")
    site.restore(site.back_up(tmp_path / "own"), replace=True)
    another = altered(original, tmp_path, manifest=lambda manifest: setattr(manifest, "secret_key", "another"))
    with pytest.raises(BackupError, match="--replace"):
        site.restore(another)
    assert spooled.exists()
    site.restore(another, replace=True)
    (kept,) = site.folder.glob("spool*")
    assert ((kept / "scans/0/1.spool").read_bytes(), spooled.exists()) == (b"scans", False)
    assert any(str(kept) in words for words in site.said)


def test_a_failure_at_the_last_row_changes_nothing(original, full_site, tmp_path):
    before, key = full_site.everything(), key_of(full_site)
    changes = {"manifest": lambda manifest: setattr(manifest, "secret_key", "another")}
    orphans = altered(original, tmp_path, hmi_apitoken=lambda rows: [rows[0] | {"user_id": b"99"}], **changes)
    with pytest.raises(BackupError, match=r"rows that this database refuses.*hmi_apitoken"):
        full_site.restore(orphans, replace=True)
    assert (full_site.everything(), key_of(full_site), full_site.copies) == (before, key, [])
    with pytest.raises(IntegrityError, match="audit trail cannot be changed"):
        full_site.query("DELETE FROM hmi_auditentry")


@on_posix
@pytest.mark.slow
def test_a_full_disk_changes_nothing(original, make_site, tmp_path):
    site = make_site(full=True)
    large = altered(
        original, tmp_path, historian_block=lambda rows: [rows[0] | {"timeline": Random(0).randbytes(2**22)}]
    )
    with pytest.raises(DatabaseError, match="disk"), disk_full_after(2**21):
        site.restore(large, replace=True)
    assert site.everything() == original.everything()


@pytest.mark.slow
def test_nothing_that_was_under_way_is_taken_up_again(make_site, tmp_path):
    site, restored = make_site(full=True), make_site()
    with site():
        origin, unit = Actor(User.objects.get(username="admin"), "api"), Unit.objects.get()
        queued, sending = (submit(WriteRequest("Line 1", "sv", value, 1), origin) for value in ("150", "160"))
        assert claim(sending, OWNER)
        loading.start_without_preview(*recipe_loads.draft_recipe_load(Version.objects.get(), None), origin, live=True)
        snapshots.take(unit, "Now", "admin")
        alarms.happen(unit, channel=2)
        notifications.send_test(NotificationRoute.objects.get())
        assert (len(queue.waiting_commands(OWNER)), len(queue.waiting_loads_and_reads(OWNER))) == (1, 2)
    restored.restore(site.back_up(tmp_path / "b"))
    assert "Commands: 2, loads and readings: 2, notifications: 2." in restored.said[0]
    with restored():
        assert Link.objects.get().owner == ""
        assert leases.LeaseManager(OWNER, None, Clock()).renew().held
        assert (queue.waiting_commands(OWNER), queue.waiting_loads_and_reads(OWNER)) == ([], [])
        assert [Command.objects.get(pk=command.pk).state for command in (queued, sending)] == ["unknown"] * 2
        assert WriteJob.objects.latest("pk").state == "interrupted"
        assert set(Notification.objects.values_list("state", flat=True)) == {"sent", "failed"}
        assert not PendingNotification.objects.filter(message=None).exists()


@pytest.mark.slow
def test_a_simulated_plant_stays_marked_and_apart(original, make_site, tmp_path):
    demo, real, new = make_site(full=True), make_site(full=True), make_site()
    (demo.folder / SIMULATED_MARKER).touch()
    new.upgrade()
    new.restore(demo.back_up(tmp_path / "b"))
    assert (new.folder / SIMULATED_MARKER).exists()
    with pytest.raises(BackupError, match="cannot replace a real one"):
        real.restore(tmp_path / "b", replace=True)
    assert not (real.folder / SIMULATED_MARKER).exists()
    with pytest.raises(BackupError, match="of a real plant"):
        demo.restore(original.backup, replace=True)


@pytest.mark.slow
def test_a_damaged_sqlite_file_is_kept_and_replaced(original, make_site, tmp_path):
    site, rubbish = make_site(), Random(0).randbytes(8192)
    (file := site.folder / "ondo.sqlite3").write_bytes(rubbish)
    with pytest.raises(BackupError, match=r"database is damaged\. Add --replace"):
        site.restore(original.backup)
    with pytest.raises(BackupError, match="refuses"):
        site.restore(altered(original, tmp_path, auth_user=lambda rows: rows * 2), replace=True)
    assert (file.read_bytes(), site.copies) == (rubbish, [])
    site.restore(original.backup, replace=True)
    assert [copy.read_bytes() for copy in site.copies] == [rubbish]
    assert as_restored(site) == as_restored(original)


@pytest.mark.parametrize("damage", [lambda whole: bytes(8192 * [7]), lambda whole: whole[: len(whole) // 2]])
@pytest.mark.slow
def test_a_damaged_file_is_closed_before_it_is_moved_as_windows_demands(original, make_site, monkeypatch, damage):
    def rename_unless_open(path, target):
        assert str(path) not in {file.path for file in psutil.Process().open_files()}
        return rename(path, target)

    site, rename = make_site(), Path.rename
    (site.folder / "ondo.sqlite3").write_bytes(damage((original.folder / "ondo.sqlite3").read_bytes()))
    monkeypatch.setattr(Path, "rename", rename_unless_open)
    site.restore(original.backup, replace=True)
    assert as_restored(site) == as_restored(original)


@pytest.mark.slow
def test_a_key_from_the_environment_stays_in_force(original, make_site, monkeypatch):
    monkeypatch.setenv("ONDO_SECRET_KEY", "from the environment")
    (site := make_site()).restore(original.backup)
    assert "must log in again" in site.said[0]
    assert not (site.folder / "secret-key").exists()
