"""Making the site what a backup says, in one transaction."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from django.conf import settings
from django.db import DatabaseError, DataError, Error, IntegrityError, connection
from django.utils import timezone

from devices.messages import Message
from hmi.accounts.audit import record_change
from hmi.backups import locks, tables, unfinished
from hmi.backups.container import Manifest
from hmi.backups.contents import Contents
from hmi.backups.copies import Say, keeping_a_copy, setting_aside_the_sqlite_file
from hmi.backups.errors import BackupError
from hmi.backups.private_files import private_file, writing_to
from hmi.backups.schema import Schema, migrate_to_today
from hmi.runtime.environment import SIMULATED_MARKER, SPOOL_FOLDER
from hmi.runtime.logs import is_damage

# These have rows in a site that has only been started.
_HOUSEKEEPING = {
    *("django_migrations", "django_content_type", "auth_permission", "auth_group", "auth_group_permissions"),
    *("devices_worker", "hmi_jobrun"),
}


def restore(contents: Contents, say: Say, *, replace: bool = False) -> None:
    if settings.SIMULATED and not contents.manifest.simulated:
        raise BackupError(f"This backup is of a real plant, and {settings.DATA_FOLDER} is of a simulated one.")
    with (
        locks.alone(),
        locks.unserved("Stop it and its workers first."),
        _taking_the_key(contents.manifest, say),
        _without_another_sites_spool(contents.manifest, say),
    ):
        ended = _replace_tables_unless_damaged(contents, say, replace=replace)
        if ended is None:
            _check_may_replace(contents.manifest, "This site's database is damaged", replace=replace)
            with setting_aside_the_sqlite_file(say):
                ended = _replace_tables(contents, say, replace=replace)
        with suppress(Error):  # the restore is done, even if the disk is now full
            tables.tidy_up(tables.of_the_site(Schema.of_the_database()))
    if contents.manifest.simulated and connection.vendor == "postgresql":
        say(f"Copy {settings.DATA_FOLDER / SIMULATED_MARKER} to any other data folder that uses this database.")
    if counts := ", ".join(f"{kind}: {count}" for kind, count in ended.items() if count):
        say(f"These were under way when the backup was made, and will not be carried out. {counts.capitalize()}.")


def _replace_tables_unless_damaged(contents: Contents, say: Say, *, replace: bool) -> dict[str, int] | None:
    """Replaces the tables, or returns None if the SQLite file is damaged.

    The error is not kept, since its traceback holds that file open.
    """
    try:
        return _replace_tables(contents, say, replace=replace)
    except DatabaseError as error:
        if not is_damage(error):
            raise
    return None


def _replace_tables(contents: Contents, say: Say, *, replace: bool) -> dict[str, int]:
    with ExitStack() as past_the_commit, tables.all_or_nothing(), ExitStack() as stack:
        present = Schema.of_the_database()
        old = tables.of_the_site(present)
        tables.hold_off_writers(old)
        if any(map(tables.holds_rows, old.keys() - _HOUSEKEEPING)):
            _check_may_replace(contents.manifest, "This site already has data", replace=replace)
            stack.enter_context(keeping_a_copy("restore", present, say))
        past_the_commit.enter_context(_marking(contents.manifest))
        tables.drop(old)
        _load(contents)
        migrate_to_today()
        manifest = contents.manifest
        record_change(None, Message("Site: restored"), "", f"backup of {manifest.made_at:%Y-%m-%d %H:%M:%S %z}")
        return unfinished.end_all()


def _check_may_replace(manifest: Manifest, state: str, *, replace: bool) -> None:
    if manifest.simulated and not settings.SIMULATED:
        raise BackupError("This backup is of a simulated plant, and cannot replace a real one. Set another ONDO_DATA.")
    if not replace:
        raise BackupError(f"{state}. Add --replace to replace it; a copy of it is kept first.")


def _load(contents: Contents) -> None:
    contents.schema.build()
    try:
        for table, fields, rows in contents:
            tables.fill(table.name, fields, rows)
            tables.continue_ids(table.name, table.last_id)
        connection.check_constraints()
    except (IntegrityError, DataError) as error:
        raise BackupError(f"The backup holds rows that this database refuses: {str(error).strip()}") from None


@contextmanager
def _without_another_sites_spool(manifest: Manifest, say: Say) -> Iterator[None]:
    """A spool knows units by their ids, which in another site are those of other units."""
    spool = settings.DATA_FOLDER / SPOOL_FOLDER
    if manifest.secret_key == settings.SECRET_KEY or not any(spool.rglob("*.spool")):
        yield
        return
    kept = spool.with_name(f"{SPOOL_FOLDER}-before-restore-{timezone.now():%Y%m%dT%H%M%SZ}")
    with ExitStack() as undo:
        with writing_to(kept):
            spool.rename(kept)
        undo.callback(kept.rename, spool)
        yield
        undo.pop_all()
    say(f"The backup is of another site, so the scans and alarms that had not been stored yet are kept in {kept}.")


@contextmanager
def _marking(manifest: Manifest) -> Iterator[None]:
    """Marks the data folder as simulated if the backup is, and undoes that on failure.

    It comes before the commit, so that no crash leaves a simulated plant looking real.
    """
    marker = settings.DATA_FOLDER / SIMULATED_MARKER
    with ExitStack() as undo:
        if manifest.simulated and not settings.SIMULATED:
            with writing_to(marker):
                marker.touch()
            undo.callback(marker.unlink)
        yield
        undo.pop_all()


@contextmanager
def _taking_the_key(manifest: Manifest, say: Say) -> Iterator[None]:
    """Makes the backup's secret key the site's.

    It is written first, in case the disk is full, and takes the old key's place last.
    """
    if os.environ.get("ONDO_SECRET_KEY"):
        yield
        if manifest.secret_key != settings.SECRET_KEY:
            say("ONDO_SECRET_KEY is not the backup's key, so everyone must log in again. Passwords and tokens work.")
    else:
        with private_file(settings.DATA_FOLDER / "secret-key", overwrite=True) as file:
            file.write(manifest.secret_key.encode())
            file.flush()
            yield
