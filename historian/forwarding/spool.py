"""A queue of records in files, which outlives a kill and a torn last write.

A file is a line with the format's version, and then records: a mark, a length, a CRC-32 and that many bytes. A file is
never written to again once it has been read, or once a write to it has failed.
"""

import errno
import logging
import os
import shutil
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

log = logging.getLogger(__name__)

_FIRST_LINE = b"ondo-spool 1\n"
_MARK = b"\xf5OND"
_HEADER = struct.Struct("<4sII")
_FILE_BYTES = 4_000_000
# On one PC the database is on this disk too, and needs room to come back.
_KEPT_FREE = 1_000_000_000


class Spool:
    """It blocks on the disk, and is for one thread at a time. `size` may be read from any."""

    def __init__(self, root: Path, most_bytes: int) -> None:
        self._root, self._most_bytes = root, most_bytes
        self._lock: BaseFileLock | None = None
        self._folder = root
        self._files: dict[Path, int] = {}
        self._open_file: Path | None = None
        self.size = 0

    def open(self) -> None:
        """Takes a folder that no other scanner has, and the files that any scanner has left in the others."""
        if self._lock:
            return
        self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._folder, self._lock = next(self._free(self._root / str(number) for number in count()))
        self._files = {path: path.stat().st_size for path in _files_in(self._folder)}
        for folder, lock in self._free(each for each in self._root.iterdir() if each != self._folder and each.is_dir()):
            for path in _files_in(folder):
                moved = path.rename(self._next_path())
                self._files[moved] = moved.stat().st_size
            lock.release()
        self.size = sum(self._files.values())

    def close(self) -> None:
        if self._lock:
            self._lock.release()
        self._lock = self._open_file = None

    def append(self, records: Sequence[bytes]) -> None:
        """Raises OSError unless they are all on the disk."""
        self.open()
        data = b"".join(_HEADER.pack(_MARK, len(record), zlib.crc32(record)) + record for record in records)
        if self.size + len(data) > self._most_bytes:
            raise OSError(errno.ENOSPC, "The spool has reached its size")
        if shutil.disk_usage(self._folder).free < _KEPT_FREE:
            raise OSError(errno.ENOSPC, "The spool's disk is nearly full")
        path, self._open_file = self._open_file, None
        if path is None or self._files[path] >= _FILE_BYTES:
            path, data = self._next_path(), _FIRST_LINE + data
        with path.open("ab") as file:
            self._files[path] = self._files.get(path, 0) + len(data)
            self.size += len(data)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._open_file = path

    def oldest(self) -> list[bytes]:
        """The sound records of the oldest file."""
        path = next(iter(self._files))
        if path == self._open_file:
            self._open_file = None
        try:
            data = path.read_bytes()
        except OSError as failure:
            log.error("%s cannot be read, and is set aside: %s", path, failure)
            return self._set_aside(path)
        if data.startswith(b"ondo-spool ") and not _FIRST_LINE.startswith(data[: len(_FIRST_LINE)]):
            log.error("%s is of another format, and is set aside.", path)
            return self._set_aside(path)
        records = list(_records_in(data))
        if lost := max(0, len(data) - len(_FIRST_LINE) - sum(_HEADER.size + len(record) for record in records)):
            log.error("%d bytes of %s are torn or damaged, and are left out.", lost, path)
        return records

    def remove_oldest(self) -> None:
        path = next(iter(self._files))
        with suppress(OSError):  # if it stays, its records are recognised as stored at the next start
            path.unlink()
        self.size -= self._files.pop(path)

    def _set_aside(self, path: Path) -> list[bytes]:
        with suppress(OSError):
            path.rename(path.with_suffix(".unread"))
        return []

    def _next_path(self) -> Path:
        last = max((int(path.stem) for path in self._folder.iterdir() if path.stem.isdecimal()), default=0)
        return self._folder / f"{last + 1:012}.spool"

    def _free(self, folders: Iterator[Path]) -> Iterator[tuple[Path, BaseFileLock]]:
        for folder in folders:
            folder.mkdir(exist_ok=True)
            lock = FileLock(folder / "lock", thread_local=False)
            with suppress(Timeout):
                lock.acquire(timeout=0)
                yield folder, lock


def _files_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.spool"))


def _records_in(data: bytes) -> Iterator[bytes]:
    """After damage, it goes on from the next mark."""
    at = data.find(_MARK)
    while 0 <= at <= len(data) - _HEADER.size:
        _, length, checksum = _HEADER.unpack_from(data, at)
        record = data[at + _HEADER.size : at + _HEADER.size + length]
        is_sound = len(record) == length > 0 and zlib.crc32(record) == checksum
        if is_sound:
            yield record
        at = data.find(_MARK, at + (_HEADER.size + length if is_sound else 1))
