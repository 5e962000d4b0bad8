"""A bundle's scans, to and from the fields of its row. Stored history depends on this layout.

Every field starts with a checksum. The timeline has four 8-byte numbers for each scan. A field of counts has each
channel's lowest, in 4 bytes; a byte for each that says whether it moved; and for each that did, every count less that
lowest, in 1, 2 or 4 bytes. Nothing is deflated, so that one channel can be read without unpacking the others.
"""

import struct
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from historian.samples import codec
from historian.samples.codec import Damaged
from historian.samples.scans import SHAPE, TIME

LAYOUT = 1

_SCAN = struct.Struct("<4q")
_LOW = struct.Struct("<i")
_CHANNEL_BYTES = _LOW.size + 1
# Four bytes wrap around, as their sum with the lowest then does.
_TYPES = {1: "u1", 2: "<u2", 4: "<i4"}


def pack(timeline: NDArray[np.int64], counts: NDArray[np.int32]) -> list[bytes]:
    """Returns the timeline's field, and one for each row. `counts` is indexed by channel, row and scan."""
    return [codec.seal(timeline.T.astype("<i8").tobytes()), *map(_pack_row, counts.transpose(1, 0, 2))]


def _pack_row(lines: NDArray[np.int32]) -> bytes:
    lows = lines.min(axis=1)
    rises = lines.max(axis=1).astype(np.int64) - lows
    moved = rises > 0
    kind = _TYPES[np.min_scalar_type(rises.max(initial=0)).itemsize]
    above = lines[moved].astype(np.int64) - lows[moved, None]
    return codec.seal(lows.astype("<i4").tobytes() + moved.tobytes() + above.astype(kind).tobytes())


def open_timeline(field: bytes, first: int, last: int, scans: int, shape_id: int) -> bytes:
    """Checks it against what its row says of it."""
    plain = codec.unseal(field)
    if not 0 < len(plain) == _SCAN.size * scans:
        raise Damaged
    first_scan, last_scan = _SCAN.unpack_from(plain), _SCAN.unpack_from(plain, -_SCAN.size)
    if (first_scan[TIME], last_scan[TIME], first_scan[SHAPE]) != (first, last, shape_id):
        raise Damaged
    return plain


def join_timelines(opened: Iterable[bytes]) -> NDArray[np.int64]:
    return np.frombuffer(b"".join(opened), "<i8").reshape(-1, 4).T.astype(np.int64, order="C")


def unpack_row(field: bytes, channels: int, positions: Sequence[int], into: NDArray[np.int32]) -> None:
    """Fills each line of `into` with the counts of the channel at one of `positions`."""
    plain, scans = codec.unseal(field), into.shape[1]
    head = _CHANNEL_BYTES * channels
    moved = plain[head - channels : head]
    width, left_over = divmod(len(plain) - head, scans * moved.count(1) or 1)
    if left_over or not (width in _TYPES if 1 in moved else width == 0):
        raise Damaged
    for index, position in enumerate(positions):
        into[index] = _LOW.unpack_from(plain, _LOW.size * position)[0]
        if moved[position] == 1:
            start = head + moved.count(1, 0, position) * scans * width
            into[index] += np.frombuffer(plain, _TYPES[width], scans, start)
