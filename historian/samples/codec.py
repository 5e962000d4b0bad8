"""Whole numbers to bytes and back, without loss. Stored history depends on this, so codec 1 never changes.

Codec 1: differences between neighbours, zigzagged so that small ones of either sign have zero high bytes, split into
byte planes, and deflated. zlib's checksum covers it all. A run of one value is stored as that value.
"""

import struct
import zlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

CODEC = 1

_SEALED = struct.Struct("<I")
_FIRST = struct.Struct("<Bq")
_WIDEST = 8


class Damaged(Exception):
    """Stored bytes are not what was written."""


def encode(lines: NDArray[np.integer]) -> list[bytes]:
    """Encodes each line of a table as one byte string."""
    firsts = lines[:, 0].tolist()
    moving = np.flatnonzero((lines != lines[:, :1]).any(axis=1))
    wide: NDArray[np.int64] = lines[moving, None].astype(np.int64)
    widths, planes = to_planes(wide[..., 1:] - wide[..., :-1])
    steps = dict(zip(moving.tolist(), zip(widths[:, 0], planes, strict=True), strict=True))
    return [_framed(first, *steps[n]) if n in steps else _steady(first) for n, first in enumerate(firsts)]


def _framed(first: int, width: int, planes: bytes) -> bytes:
    return deflate(_FIRST.pack(width, first) + planes)


@lru_cache(maxsize=4096)
def _steady(value: int) -> bytes:
    return _framed(value, 0, b"")


def decode(data: bytes, count: int) -> NDArray[np.int64]:
    if count < 1 or len(plain := inflate(data, _FIRST.size + _WIDEST * count)) < _FIRST.size:
        raise Damaged
    width, first = _FIRST.unpack_from(plain)
    if width > _WIDEST or len(plain) != _FIRST.size + width * (count - 1):
        raise Damaged
    values = np.full(count, first, np.int64)
    if width:
        values[1:] = from_planes(np.frombuffer(plain, np.uint8, offset=_FIRST.size).reshape(width, -1))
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
    if seal(plain) != data:
        raise Damaged
    return plain
