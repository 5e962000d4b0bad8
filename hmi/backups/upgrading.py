"""Bringing the database up to this release."""

from contextlib import ExitStack

from django.conf import settings
from django.db import connection

from devices.db import append_only
from hmi.accounts.roles import create_roles
from hmi.backups import locks, tables
from hmi.backups.copies import Say, keeping_a_copy
from hmi.backups.errors import BackupError
from hmi.backups.schema import Schema, migrate_to_today


def upgrade(say: Say) -> None:
    """Creates or migrates the database, in one transaction."""
    with locks.alone(), ExitStack() as stack:
        schema = Schema.of_the_database()
        if schema.unknown:
            raise BackupError(
                f"This site's database is from a newer Ondo: it has the migration {schema.first_unknown}, which this "
                "release does not know. Install the newer release, or go back with `ondo restore --replace` and the "
                f"copy from before the upgrade, in {settings.DATA_FOLDER / 'backups'}"
            )
        if not schema.pending:
            _repair()
            return
        older = bool(schema.applied)
        # On PostgreSQL, the other processes of the new release are connected too, waiting their turn.
        if older and connection.vendor == "sqlite":
            stack.enter_context(locks.unserved("Stop it, so that this newer release can upgrade the database."))
        stack.enter_context(tables.all_or_nothing())
        if older:
            stack.enter_context(keeping_a_copy("upgrade", schema, say))
            append_only.drop_triggers()
        migrate_to_today()
    if older:
        say("The database has been upgraded.")


def _repair() -> None:
    """Brings roles and triggers up to date. As a rule it only reads: altering a table would hold up a running site."""
    create_roles()
    if not append_only.triggers_exist():
        append_only.create_triggers()
