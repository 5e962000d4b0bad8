"""The copy that is kept in the data folder before a site is upgraded or replaced."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TypeAlias

from django.conf import settings
from django.db import connection
from django.utils import timezone

from hmi.backups import tables
from hmi.backups.errors import BackupError
from hmi.backups.private_files import writing_to
from hmi.backups.saving import save
from hmi.backups.schema import Schema
from hmi.runtime.environment import make_private_folder

Say: TypeAlias = Callable[[str], None]


@contextmanager
def keeping_a_copy(occasion: str, schema: Schema, say: Say) -> Iterator[None]:
    """Saves the site before a change, and removes that copy if the change fails.

    Use it within `all_or_nothing`, so that nothing is stored between the copy and the change.
    """
    tables.hold_off_writers(tables.of_the_site(schema))
    try:
        path = _unused_path(occasion, "ondo-backup")
        say(f"Keeping a copy of the site as it was before this {occasion}, in {path}")
        save(path, schema)
    except BackupError as failure:
        raise BackupError(f"The {occasion} was not begun, because no copy could be kept. {failure}") from None
    try:
        yield
    except BaseException:
        # The site stays as it was, and a service that is started again and again must not fill the disk.
        path.unlink()
        say(f"The {occasion} failed and changed nothing, so that copy has been removed.")
        raise


@contextmanager
def setting_aside_the_sqlite_file(say: Say) -> Iterator[None]:
    """Renames a database that is too damaged to copy, and puts it back if the restore fails."""
    connection.close()
    # Windows cannot rename an open file, and a connection that Django failed to set up is closed only by collection.
    gc.collect()
    file = Path(connection.settings_dict["NAME"])
    kept = _unused_path("restore", "sqlite3")
    pairs = [(Path(f"{file}{ending}"), Path(f"{kept}{ending}")) for ending in ("", "-wal", "-shm")]
    with writing_to(kept):
        moved = [(own, own.rename(aside)) for own, aside in pairs if own.exists()]
    say(f"The database is damaged. Keeping its file as {kept}")
    try:
        yield
    except BaseException:
        connection.close()
        for own, _ in pairs:
            own.unlink(missing_ok=True)
        for own, aside in moved:
            aside.rename(own)
        say("The restore failed, so that file has been put back.")
        raise


def _unused_path(occasion: str, suffix: str) -> Path:
    folder: Path = settings.DATA_FOLDER / "backups"
    with writing_to(folder):
        make_private_folder(folder)
        stem = f"before-{occasion}-{timezone.now():%Y%m%dT%H%M%SZ}"
        names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
        paths = (folder / f"{name}.{suffix}" for name in names)
        return next(path for path in paths if not path.exists())
