"""A later release is this one with more migrations."""

import pytest
from django.db import IntegrityError, connection, transaction
from django.db.migrations.loader import MigrationLoader
from filelock import FileLock

from devices.db import append_only
from hmi.backups.contents import Contents
from hmi.backups.errors import BackupError, BadBackup
from hmi.backups.schema import Schema
from hmi.backups.upgrading import upgrade
from hmi.runtime.environment import SERVE_LOCK
from tests.support.backups import later_release, more_migrations

MIGRATED = "SELECT DISTINCT origin FROM hmi_auditentry WHERE subject LIKE 'User%'"


@pytest.mark.slow
def test_an_upgrade_keeps_a_copy_by_which_the_earlier_release_can_go_back(full_site):
    tokens = full_site.query("SELECT * FROM hmi_apitoken")
    full_site.upgrade()
    assert (full_site.said, full_site.copies) == ([], [])
    with later_release():
        full_site.upgrade()
    (copy,) = full_site.copies
    assert str(copy) in full_site.said[0]
    assert full_site.query(MIGRATED) == [("before the upgrade",)]
    with pytest.raises(IntegrityError, match="audit trail cannot be changed"):
        full_site.query("UPDATE hmi_auditentry SET origin = ''")

    with pytest.raises(BackupError, match=r"from a newer Ondo: it has the migration hmi\.9001_later"):
        full_site.upgrade()
    full_site.restore(copy, replace=True)
    assert full_site.query("SELECT * FROM hmi_apitoken") == tokens

    # What the newer release had stored was kept too, by a release that does not know its tables.
    with full_site.copies[0].open("rb") as file:
        with pytest.raises(BadBackup, match=r"from a newer Ondo .*hmi\.9001_later"):
            Contents(file)
        with later_release():
            assert Contents(file).counts.items() >= {"hmi_apitoken": 2, "hmi_pallet": 0}.items()


@pytest.mark.parametrize("vendor", ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_later_release_restores_todays_backup_by_migrating_it(original, make_site, vendor):
    site = make_site(vendor)
    with later_release():
        site.restore(original.backup)
    assert site.query(MIGRATED) == [("before the upgrade",)]
    assert site.query("SELECT id, last_used FROM hmi_apitoken ORDER BY id") == [(1, None), (2, None)]
    assert site.everything()["devices_command"] == original.everything()["devices_command"]


def test_a_failed_upgrade_changes_nothing(full_site):
    with later_release("1 / 0"), pytest.raises(ZeroDivisionError):
        full_site.upgrade()
    assert full_site.copies == []
    assert full_site.query("SELECT name FROM django_migrations WHERE name LIKE '900%'") == []
    with pytest.raises(IntegrityError, match="audit trail cannot be changed"):
        full_site.query("DELETE FROM hmi_auditentry")


def test_with_no_copy_there_is_no_upgrade(full_site):
    (full_site.folder / "backups").write_text("in the way")
    with later_release(), pytest.raises(BackupError, match=r"no copy could be kept\. Cannot write .*backups"):
        full_site.upgrade()
    assert full_site.query("SELECT name FROM django_migrations WHERE name LIKE '900%'") == []


def test_tables_do_not_change_under_an_older_server(make_site):
    site = make_site(full=True)
    with FileLock(site.folder / SERVE_LOCK), later_release(), pytest.raises(BackupError, match="Stop it"):
        site.upgrade()


def test_squashed_migrations_still_lead_on_from_every_state(tmp_path):
    loader = MigrationLoader(None)
    today, (leaf,) = set(loader.disk_migrations), loader.graph.leaf_nodes("hmi")
    one, two, both = (("hmi", name) for name in ("9003_one", "9004_two", "9005_both"))

    def migration(after, *made, replaces=()):
        steps = ", ".join(f"migrations.CreateModel({n!r}, [('id', models.AutoField(primary_key=True))])" for n in made)
        body = f"dependencies = [{after!r}]; replaces = {list(replaces)!r}; operations = [{steps}]"
        return f"from django.db import migrations, models\nclass Migration(migrations.Migration): {body}"

    files = {one[1]: migration(leaf, "A"), two[1]: migration(one, "B")}
    with more_migrations(tmp_path / "m", **files, **{both[1]: migration(leaf, "A", "B", replaces=(one, two))}):
        schemas = [Schema(today | more) for more in (set(), {one}, {one, two})]
    assert [(schema.pending, schema.tables.keys() & {"hmi_a", "hmi_b"}) for schema in schemas] == [
        ([both], set()),
        ([two], {"hmi_a"}),
        ([], {"hmi_a", "hmi_b"}),
    ]


def test_every_migration_can_run_in_a_transaction():
    assert [name for name, migration in MigrationLoader(None).disk_migrations.items() if not migration.atomic] == []


def test_opening_a_site_that_is_up_to_date_only_reads(full_site):
    full_site.upgrade()
    statements = []

    def note(execute, sql, *rest):
        statements.append(sql.split()[0])
        return execute(sql, *rest)

    with full_site(), connection.execute_wrapper(note):
        upgrade(print)
    assert set(statements) == {"SELECT"}


def test_opening_a_site_makes_a_missing_trigger_again(full_site):
    with full_site(), transaction.atomic():
        append_only.drop_triggers()
    full_site.upgrade()
    with pytest.raises(IntegrityError, match="audit trail cannot be changed"):
        full_site.query("DELETE FROM hmi_auditentry")
