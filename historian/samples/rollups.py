"""A series in one hour, summed up by the minute and as a whole. Stored history depends on this layout.

A cell keeps its lowest and highest sample with their own times, so a thinned trend shows only true samples.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from historian.samples import codec
from historian.samples.codec import Damaged
from historian.samples.scans import Mask, Times
from historian.samples.times import HOUR, MINUTE

# The lines of a table of cells. Times count from the cell's start. RISE, SUM and SQUARES are taken above LOW.
# HOLE is 1 more than the time of the last moment with no true value, or 0 if there is none.
COUNT, LOW, RISE, SUM, SQUARES, LOW_AT, HIGH_AT, HOLE = range(8)
_LINES = 8
_MINUTES = HOUR // MINUTE
_WIDEST = 8
_LARGEST = 2.0**62
_TIME_BITS = HOUR.bit_length()

# The hour's own cell comes first, so that a query over years need fetch no more than this.
HEAD_BYTES = len(codec.seal(bytes(8 * _LINES)))


def pack(times: Times, counts: NDArray[np.int32], usable: Mask, holes: Times) -> list[bytes]:
    """Makes a rollup of each line of `counts`.

    `times` are in order, and like `holes` count from the start of the hour.
    """
    if not usable.all():
        times, counts = times[usable], counts[:, usable]
    # Set values and states are often alike on many channels.
    keys = [line.tobytes() for line in counts]
    distinct = {key: index for index, key in enumerate(keys)}
    blobs = dict(zip(distinct, _pack(times, counts[list(distinct.values())], holes), strict=True))
    return [blobs[key] for key in keys]


def _pack(times: Times, counts: NDArray[np.int32], holes: Times) -> list[bytes]:
    minutes = _minutes(times, counts.astype(np.int64), holes)
    wholes = _whole(minutes)
    minutes[LOW] = np.where(minutes[COUNT], minutes[LOW] - wholes[LOW, :, None], 0)
    widths, planes = codec.to_planes(minutes.transpose(1, 0, 2))
    return [
        codec.seal(whole.astype("<i8").tobytes()) + codec.deflate(width.tobytes() + plane)
        for whole, width, plane in zip(wholes.T, widths, planes, strict=True)
    ]


def unpack(blobs: Sequence[bytes], width: int) -> tuple[NDArray[np.int64], Mask]:
    """Cells of a MINUTE or an HOUR, indexed by line, blob and cell; and which blobs are damaged and left empty."""
    damaged = np.ones(len(blobs), np.bool_)
    heads = [bytes(8 * _LINES)] * len(blobs)
    planes = np.zeros((len(blobs) if width == MINUTE else 0, _WIDEST * _LINES, _MINUTES), np.uint8)
    widest = 1
    for index, blob in enumerate(blobs):
        with suppress(Damaged):
            head = codec.unseal(blob[:HEAD_BYTES])
            if len(head) == 8 * _LINES:
                if width == MINUTE:
                    widest = max(widest, _spread(blob[HEAD_BYTES:], planes[index]))
                heads[index] = head
                damaged[index] = False
    whole = np.frombuffer(b"".join(heads), "<i8").reshape(-1, _LINES, 1).transpose(1, 0, 2)
    if width == HOUR:
        return _without_nonsense(whole, width, damaged)
    minutes = codec.from_planes(planes.reshape(-1, _WIDEST, _LINES, _MINUTES).transpose(1, 2, 0, 3)[:widest])
    minutes[LOW] += whole[LOW]
    return _without_nonsense(minutes, width, damaged)


def _without_nonsense(cells: NDArray[np.int64], width: int, damaged: Mask) -> tuple[NDArray[np.int64], Mask]:
    """Empties the rollups that hold impossible numbers, and marks them as damaged.

    A checksum says only that the bytes are those that were written, not that samples could have made them.
    """
    # Unsigned, a negative number is above every limit.
    limits = np.array([2**31 - 1, 2**64 - 1, 2**32 - 1, 2**62, 2**62, width - 1, width - 1, width], np.uint64)
    low, rise = cells[LOW], cells[RISE]
    impossible = (cells.view(np.uint64) > limits[:, None, None]).any(axis=0)
    impossible |= (low < -(2**31)) | (low >= 2**31 - rise) | (cells[SUM] > cells[COUNT] * rise)
    if not impossible.any():
        return cells, damaged
    damaged = damaged | impossible.any(axis=1)
    return np.where(damaged[:, None], 0, cells), damaged


def _spread(data: bytes, planes: NDArray[np.uint8]) -> int:
    """Inflates a rollup's minutes into `planes`, and returns the width of the widest line."""
    plain = codec.inflate(data, _LINES + planes.size)
    widths = plain[:_LINES]
    if len(plain) != _LINES + sum(widths) * _MINUTES or max(widths) > _WIDEST:
        raise Damaged
    planes[_plane_indexes(widths)] = np.frombuffer(plain, np.uint8, offset=_LINES).reshape(-1, _MINUTES)
    return max(widths)


@lru_cache(maxsize=256)
def _plane_indexes(widths: bytes) -> NDArray[np.intp]:
    return np.array([plane * _LINES + line for line, width in enumerate(widths) for plane in range(width)], np.intp)


def _minutes(times: Times, values: NDArray[np.int64], holes: Times) -> NDArray[np.int64]:
    cells = np.zeros((_LINES, len(values), _MINUTES), np.int64)
    np.maximum.at(cells[HOLE, 0], holes // MINUTE, holes % MINUTE + 1)
    cells[HOLE] = cells[HOLE, 0]
    edges = np.searchsorted(times, np.arange(0, HOUR + 1, MINUTE))
    filled = np.flatnonzero(np.diff(edges))
    if len(filled):
        starts = edges[filled]
        sizes = np.diff(edges)[filled]
        # With its time in the low bits, the least is the first lowest sample and the greatest the last highest.
        timed = values << _TIME_BITS | times % MINUTE
        (low, low_at), (high, high_at) = (
            np.divmod(extreme.reduceat(timed, starts, axis=1), 1 << _TIME_BITS) for extreme in (np.minimum, np.maximum)
        )
        above = (values - np.repeat(low, sizes, axis=1)).astype(np.float64)
        sums, squares = (_whole_number(np.add.reduceat(part, starts, axis=1)) for part in (above, above * above))
        cells[:HOLE, :, filled] = np.broadcast_arrays(sizes, low, high - low, sums, squares, low_at, high_at)
    return cells


def _whole(minutes: NDArray[np.int64]) -> NDArray[np.int64]:
    count = minutes[COUNT]
    starts = np.arange(0, HOUR, MINUTE)
    filled = minutes[COUNT, 0] > 0
    cell = np.zeros(minutes.shape[:2], np.int64)
    cell[HOLE] = np.where(minutes[HOLE], minutes[HOLE] + starts, 0).max(axis=1)
    if filled.any():
        lows = minutes[LOW] << _TIME_BITS | minutes[LOW_AT] + starts
        highs = minutes[LOW] + minutes[RISE] << _TIME_BITS | minutes[HIGH_AT] + starts
        low, low_at = np.divmod(lows[:, filled].min(axis=1), 1 << _TIME_BITS)
        high, high_at = np.divmod(highs[:, filled].max(axis=1), 1 << _TIME_BITS)
        lift = (minutes[LOW] - low[:, None]).astype(np.float64)
        sums = _whole_number((minutes[SUM] + count * lift).sum(axis=1))
        squares = _whole_number((minutes[SQUARES] + 2 * lift * minutes[SUM] + count * lift * lift).sum(axis=1))
        cell[:HOLE] = count.sum(axis=1), low, high - low, sums, squares, low_at, high_at
    return cell


def _whole_number(sums: NDArray[np.float64]) -> NDArray[np.int64]:
    """Turns sums back into integers, capped so that they fit.

    Squares are summed as floats, which are exact for any real temperature and cannot wrap for others.
    """
    return np.minimum(sums, _LARGEST).astype(np.int64)
