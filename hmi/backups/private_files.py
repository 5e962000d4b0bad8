"""Files that only their owner can read, and that appear whole or not at all."""

import errno
import glob
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from devices.messages import Message
from hmi.backups.errors import BackupError


@contextmanager
def private_file(path: Path, *, overwrite: bool = False) -> Iterator[BinaryIO]:
    with writing_to(path):
        # Not mkstemp, which on Windows tries names without end in a folder that refuses writes.
        partial = path.parent / (f"{path.name}.{secrets.token_hex(4)}.partial")
        handle = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o600)
        try:
            with os.fdopen(handle, "wb") as file:
                yield file
                file.flush()
                os.fsync(handle)
            if overwrite:
                partial.replace(path)
            else:
                _give_new_name(partial, path)
        finally:
            partial.unlink(missing_ok=True)
        _sync(path.parent)


def partial_files(path: Path) -> Iterator[Path]:
    """What is left of `path` if its writer was killed."""
    return path.parent.glob(f"{glob.escape(path.name)}.*.partial")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turns an OSError into a BackupError that names the path."""
    try:
        yield
    except OSError as error:
        raise BackupError(Message("Cannot write {path}: {cause}.", path=path, cause=error.strerror)) from None


def _give_new_name(partial: Path, path: Path) -> None:
    """Renames without overwriting: unlike a rename, a link fails if the name has been taken meanwhile."""
    try:
        os.link(partial, path)
    except OSError:
        # Memory sticks and some shares have no links.
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        partial.rename(path)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder, and some file systems cannot sync one
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
