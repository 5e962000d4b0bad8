"""Whole numbers to bytes and back, without loss. Stored history depends on this, so a codec never changes.

Codec 1: differences between neighbours, zigzagged so that small ones of either sign have zero high bytes, split into
byte planes, and deflated. zlib's checksum covers it all. A run of one value is stored as that value.

Codec 2 has a second form, for a line that is mostly noise, which differences would double. The mean of each 32 samples
is a level. It stores the differences between levels, and then each sample less its level.
"""

import struct
import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

CODEC = 2
KNOWN_CODECS = (1, 2)

_SEALED = struct.Struct("<I")
_FIRST = struct.Struct("<Bq")
_WIDEST = 8
# It is added to the width.
_LEVELLED = 0x80
_SAMPLES_OF_A_LEVEL = 32
# A few large steps take little room, so they must not decide the form.
_LARGEST_COUNTED = 16


class Damaged(Exception):
    """Stored bytes are not what was written."""


def encode(lines: NDArray[np.integer]) -> list[bytes]:
    """Encodes each line of a table as one byte string, in codec 1."""
    return _encode(lines, _by_differences)


def encode_counts(lines: NDArray[np.int32]) -> list[bytes]:
    """Likewise in codec 2."""
    return _encode(lines, _in_the_smaller_form)


def _encode(lines: NDArray[np.integer], encode_moving: Callable[[NDArray[np.int64]], list[bytes]]) -> list[bytes]:
    moving = np.flatnonzero((lines != lines[:, :1]).any(axis=1))
    blobs = dict(zip(moving.tolist(), encode_moving(lines[moving].astype(np.int64)), strict=True))
    return [blobs.get(n) or _steady(first) for n, first in enumerate(lines[:, 0].tolist())]


def _by_differences(lines: NDArray[np.int64]) -> list[bytes]:
    return _all_framed(lines[:, 0], np.diff(lines), 0)


def _in_the_smaller_form(lines: NDArray[np.int64]) -> list[bytes]:
    count = lines.shape[1]
    starts = np.arange(0, count, _SAMPLES_OF_A_LEVEL)
    levels = np.rint(np.add.reduceat(lines, starts, axis=1) / np.diff(starts, append=count)).astype(np.int64)
    levelled = np.hstack([np.diff(levels), lines - levels.repeat(_SAMPLES_OF_A_LEVEL, axis=1)[:, :count]])
    is_noise = _size(levelled) < _size(np.diff(lines))
    noisy, smooth = (
        iter(_all_framed(levels[is_noise, 0], levelled[is_noise], _LEVELLED)),
        iter(_by_differences(lines[~is_noise])),
    )
    return [next(noisy if own else smooth) for own in is_noise]


def _size(steps: NDArray[np.int64]) -> NDArray[np.int64]:
    size: NDArray[np.int64] = np.abs(steps).clip(max=_LARGEST_COUNTED).sum(axis=1)
    return size


def _all_framed(firsts: NDArray[np.int64], steps: NDArray[np.int64], form: int) -> list[bytes]:
    widths, planes = to_planes(steps[:, None])
    return list(map(_framed, firsts.tolist(), (widths[:, 0] + form).tolist(), planes))


def _framed(first: int, width: int, planes: bytes) -> bytes:
    return deflate(_FIRST.pack(width, first) + planes)


@lru_cache(maxsize=4096)
def _steady(value: int) -> bytes:
    return _framed(value, 0, b"")


def decode(data: bytes, count: int) -> NDArray[np.int64]:
    """Undoes either codec."""
    most_levels = -(-count // _SAMPLES_OF_A_LEVEL)
    if count < 1 or len(plain := inflate(data, _FIRST.size + _WIDEST * (count + most_levels))) < _FIRST.size:
        raise Damaged
    form_and_width, first = _FIRST.unpack_from(plain)
    is_levelled, width = divmod(form_and_width, _LEVELLED)
    length = count + is_levelled * most_levels
    if width > _WIDEST or len(plain) != _FIRST.size + width * (length - 1) or (is_levelled and not width):
        raise Damaged
    values = np.full(length, first, np.int64)
    if width:
        values[1:] = from_planes(np.frombuffer(plain, np.uint8, offset=_FIRST.size).reshape(width, -1))
        if is_levelled:
            levels, values = values[:most_levels].cumsum(), values[most_levels:]
            values += levels.repeat(_SAMPLES_OF_A_LEVEL)[:count]
            return values
        values.cumsum(out=values)
    return values


def to_planes(tables: NDArray[np.int64]) -> tuple[NDArray[np.uint8], list[bytes]]:
    """For each table: how many planes each of its lines needs, and those planes, low bytes first."""
    zigzag = np.ascontiguousarray((tables << 1) ^ (tables >> 63), "<i8").view("<u8")
    needed = zigzag.max(axis=2, initial=0)[..., None] >> np.arange(0, 64, 8, dtype=np.uint64) > 0
    planes = zigzag.view(np.uint8).reshape(*tables.shape, _WIDEST).transpose(0, 1, 3, 2)
    return needed.sum(axis=2, dtype=np.uint8), [
        table[kept].tobytes() for table, kept in zip(planes, needed, strict=True)
    ]


def from_planes(planes: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Undoes `to_planes` for an array whose first axis is the planes."""
    zigzag = planes[0].astype(np.uint64)
    for index in range(1, len(planes)):
        zigzag |= planes[index].astype(np.uint64) << np.uint64(8 * index)
    values: NDArray[np.int64] = (zigzag >> np.uint64(1)).view(np.int64) ^ -(zigzag & np.uint64(1)).view(np.int64)
    return values


def deflate(plain: bytes) -> bytes:
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(plain) + packer.flush()


def inflate(data: bytes, most: int) -> bytes:
    unpacker = zlib.decompressobj()
    try:
        plain = unpacker.decompress(data, most + 1)
    except zlib.error:
        raise Damaged from None
    if not unpacker.eof or len(plain) > most:
        raise Damaged
    return plain


def seal(plain: bytes) -> bytes:
    """Puts a checksum in front of what is too short to deflate."""
    return _SEALED.pack(zlib.crc32(plain)) + plain


def unseal(data: bytes) -> bytes:
    plain = data[_SEALED.size :]
    if _SEALED.pack(zlib.crc32(plain)) != data[: _SEALED.size]:
        raise Damaged
    return plain
