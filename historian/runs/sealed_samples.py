"""Samples in a form that stands alone, with their scales, for a signed record to keep."""

from dataclasses import astuple

import msgpack
import numpy as np

from devices.frames import Column, Shape
from historian.runs.pieces import ROWS
from historian.samples import codec
from historian.samples.scans import SHAPE, Scans

_VERSION = 1


def pack(scans: Scans) -> bytes:
    """There must be at least one scan."""
    ids, numbers = np.unique(scans.timeline[SHAPE], return_inverse=True)
    shapes = [
        [astuple(column) for column in scans.shapes[pk].columns if column.channel in scans.channels]
        for pk in ids.tolist()
    ]
    lines = np.concatenate([scans.timeline[:SHAPE], [numbers], scans.counts.reshape(-1, len(scans))])
    data: bytes = msgpack.packb([_VERSION, len(scans), list(scans.channels), shapes, codec.encode(lines)])
    return data


def unpack(data: bytes) -> Scans:
    _version, count, channels, shapes, blobs = msgpack.unpackb(data)
    lines = np.array([codec.decode(blob, count) for blob in blobs])
    by_number = {n: Shape(tuple(Column(*column) for column in columns)) for n, columns in enumerate(shapes)}
    counts = lines[SHAPE + 1 :].astype(np.int32).reshape(len(channels), len(ROWS), count)
    return Scans(lines[: SHAPE + 1], by_number, channels, ROWS, counts)
