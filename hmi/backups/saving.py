"""Writing the site to a backup file."""

import os
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from django.conf import settings
from django.utils import timezone

from hmi.backups import container, tables
from hmi.backups.container import Manifest, TableHeader
from hmi.backups.errors import BackupError
from hmi.backups.private_files import private_file, writing_to
from hmi.backups.schema import Schema
from hmi.backups.values import to_bytes


def back_up(path: Path, *, overwrite: bool = False) -> dict[str, int]:
    """Saves the site as it is at one moment, while it runs. Returns the number of rows of each table."""
    with writing_to(path):
        _check_free(path, overwrite=overwrite)
    with tables.at_one_moment():
        return save(path, Schema.of_the_database(), overwrite=overwrite)


def save(path: Path, schema: Schema, *, overwrite: bool = False) -> dict[str, int]:
    """Writes the backup file. Call it in a transaction that sees no other's changes."""
    manifest = Manifest(
        release=version("ondo"),
        made_at=timezone.now(),
        simulated=settings.SIMULATED,
        secret_key=settings.SECRET_KEY,
        migrations=sorted(schema.applied),
        tables=[
            TableHeader(name=name, columns=columns, last_id=tables.last_id(name))
            for name, columns in tables.of_the_site(schema).items()
        ],
    )
    counts = {}
    with private_file(path, overwrite=overwrite) as file, container.writing(file, manifest) as writer:
        for table in manifest.tables:
            with closing(tables.rows_of(table.name, table.columns)) as rows:
                counts[table.name] = writer.add(table, (list(map(to_bytes, row)) for row in rows))
    return counts


def _check_free(path: Path, *, overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    if not _is_a_backup(path):
        raise BackupError(f"{path} already exists, and is not an Ondo backup. Choose another name.")
    if not overwrite:
        raise BackupError(f"{path} already exists. Choose another name, or add --overwrite.")


def _is_a_backup(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(container.SIGNATURE)) == container.SIGNATURE
