"""Keeping other Ondo processes away while the tables change."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from django.conf import settings
from django.db import connection
from filelock import FileLock, Timeout

from hmi.backups.errors import BackupError
from hmi.runtime.environment import SERVE_LOCK

_MIGRATION_LOCK = int.from_bytes(b"ondo")
_AUTOMATIC_BACKUP_LOCK = int.from_bytes(b"ondo bak")
# Our connections all give one name, which is how one process sees another on PostgreSQL.
_OTHERS = """
    SELECT COUNT(*) FROM pg_stat_activity
    WHERE datname = current_database() AND pid != pg_backend_pid()
    AND application_name = current_setting('application_name')
"""
# The server takes a moment to notice that a process has gone.
_LOOKS = 10
_SECONDS_BETWEEN_LOOKS = 0.1


@contextmanager
def alone() -> Iterator[None]:
    """Holds the lock for migrating or restoring, and waits for it if need be.

    A web server and its workers start together, and only one may migrate. They also wait for a restore.
    """
    try:
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
            yield
        else:
            with FileLock(settings.DATA_FOLDER / "migrate.lock"):
                yield
    finally:
        connection.close()


@contextmanager
def only_automatic_backup() -> Iterator[bool]:
    """Tries for the automatic backup's lock, and yields whether it got it.

    The lock ends with its holder, however that ends.
    """
    with ExitStack() as stack:
        if connection.vendor == "postgresql":
            cursor = stack.enter_context(connection.cursor())
            cursor.execute("SELECT pg_try_advisory_lock(%s)", [_AUTOMATIC_BACKUP_LOCK])
            if taken := cursor.fetchone()[0]:
                stack.callback(cursor.execute, "SELECT pg_advisory_unlock(%s)", [_AUTOMATIC_BACKUP_LOCK])
        else:
            try:
                taken = stack.enter_context(FileLock(settings.DATA_FOLDER / "backup.lock", blocking=False)).is_locked
            except Timeout:
                taken = False
        yield taken


@contextmanager
def unserved(advice: str) -> Iterator[None]:
    """Refuses if Ondo is running on this site. On SQLite, it also keeps a server from starting meanwhile."""
    with ExitStack() as stack:
        if connection.vendor == "postgresql":
            if _others_are_connected():
                raise BackupError(f"This site is running: another Ondo is connected to its database. {advice}")
        else:
            try:
                stack.enter_context(FileLock(settings.DATA_FOLDER / SERVE_LOCK, blocking=False))
            except Timeout:
                raise BackupError(f"This site is running: Ondo is serving {settings.DATA_FOLDER}. {advice}") from None
        yield


def _others_are_connected() -> bool:
    with connection.cursor() as cursor:
        for _ in range(_LOOKS):
            cursor.execute(_OTHERS)
            if cursor.fetchone() == (0,):
                return False
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    return True
