"""How the lines of a block's channels are laid out in its chunks. Stored history depends on this.

In codec 1 a chunk has one channel, and each of its fields is one encoded line. In codec 2 it has eight, and is stored
under the number of the first. A field then starts with the length of each channel's line. Rows of one channel are
shorter than a page of the database, and left a quarter of it empty.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence

from historian.samples import codec
from historian.samples.codec import CODEC, Damaged

_CHANNELS = 8
_LENGTHS = struct.Struct(f"<{_CHANNELS}I")
_HEAD_BYTES = len(codec.seal(bytes(_LENGTHS.size)))


def first_channel(version: int, channel: int) -> int:
    """The number under which a channel's chunk is stored."""
    return channel if version == 1 else channel - (channel - 1) % _CHANNELS


def pack(lines: Mapping[int, Sequence[bytes]]) -> Iterator[tuple[int, list[bytes]]]:
    """Takes each channel's encoded lines, and yields each chunk's first channel and fields."""
    for first in sorted({first_channel(CODEC, channel) for channel in lines}):
        absent = [b""] * len(next(iter(lines.values())))
        fields = zip(*(lines.get(first + place, absent) for place in range(_CHANNELS)), strict=True)
        yield first, [codec.seal(_LENGTHS.pack(*map(len, own))) + b"".join(own) for own in fields]


def line_in(field: bytes, version: int, channel: int) -> bytes:
    if version == 1:
        return field
    if len(field) < _HEAD_BYTES:
        raise Damaged
    lengths, place = _LENGTHS.unpack(codec.unseal(field[:_HEAD_BYTES])), (channel - 1) % _CHANNELS
    start = _HEAD_BYTES + sum(lengths[:place])
    return field[start : start + lengths[place]]
