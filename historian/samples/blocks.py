"""An hour of one unit's scans, to and from its rows in the database."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from devices.frames import VALUE_ROWS, Quality, Row
from historian.models import Block
from historian.samples import chunks, codec, rollups
from historian.samples.codec import CODEC, KNOWN_CODECS, Damaged
from historian.samples.queries import fetch, insert, listed, quoted
from historian.samples.scans import ABSENT, AFTER_GAP, INTERVAL, SHAPE, TIME, Mask, Scale, Scans, channels_in
from historian.samples.shapes import load_shapes
from historian.samples.times import HOUR

log = logging.getLogger(__name__)

ALL_ROWS = tuple(Row)

_WORST_QUALITY = max(Quality)
_MOST_DEFLATION = 1032
_STEADY_BYTES = 20


def field_of(row: Row) -> str:
    return row.name.lower()


_CHUNK_COLUMNS = ("block_id", "channel", *map(field_of, Row))
_ROLLUP_COLUMNS = ("block_id", *map(field_of, VALUE_ROWS), "channel", "decimals", "measure")
_NO_BLOBS = [b""] * len(VALUE_ROWS)


class Packed:
    """Scans of one hour, with every row, ready to be saved. Making it takes time and touches no table."""

    def __init__(self, unit_id: int, scans: Scans) -> None:
        lines = zip(*(codec.encode_counts(scans.counts[:, row]) for row in Row), strict=True)
        packed = chunks.pack(dict(zip(scans.channels, lines, strict=True)))
        self._chunks = [(channel, *fields) for channel, fields in packed]
        self._rollups = _rollups(scans)
        (timeline,) = codec.encode(scans.timeline.reshape(1, -1))
        self._block = Block(
            unit_id=unit_id,
            hour=int(scans.times[0] // HOUR),
            codec=CODEC,
            scans=len(scans),
            first=int(scans.times[0]),
            last=int(scans.times[-1]),
            after_gap=bool(scans.timeline[AFTER_GAP, 0]),
            interval=int(scans.timeline[INTERVAL, -1]),
            timeline=timeline,
            raw_bytes=len(timeline) + _size(self._chunks),
            rollup_bytes=_size(self._rollups),
        )

    def save(self) -> None:
        self._block.save()
        insert("historian_chunk", _CHUNK_COLUMNS, [(self._block.pk, *chunk) for chunk in self._chunks])
        insert("historian_rollup", _ROLLUP_COLUMNS, [(self._block.pk, *rollup) for rollup in self._rollups])


def _size(parts: Iterable[Sequence[object]]) -> int:
    return sum(len(value) for part in parts for value in part if isinstance(value, bytes))


def _rollups(scans: Scans) -> list[list[object]]:
    """Returns the rows of the rollups, each as its blobs, its channel and its scale."""
    start = scans.times[0] // HOUR * HOUR
    times = scans.times - start
    gaps = scans.gaps - start
    found: list[list[object]] = []
    for channels in scans.channels_alike():
        lines = [scans.channels.index(channel) for channel in channels]
        scales = list(dict.fromkeys(Scale.of(column, Row.PV) for column, _ in scans.columns(channels[0])))
        made: list[list[list[object]]] = [[[*_NO_BLOBS, channel, *scale] for channel in channels] for scale in scales]
        for row in VALUE_ROWS:
            masks = scans.usable(channels[0], row)
            holes = np.concatenate([gaps, times[~np.any(list(masks.values()), axis=0)]]) if masks else gaps
            for scale, usable in masks.items():
                blobs = rollups.pack(times, scans.counts[lines, row], usable, holes)
                for rollup, blob in zip(made[scales.index(scale) if row <= Row.SV else 0], blobs, strict=True):
                    rollup[row] = blob
        found += chain(*made)
    return found


class Unpacking:
    """Reads the samples of some blocks. What is damaged reads as absent, and its block is added to `damaged`."""

    def __init__(self, block_ids: Collection[int], damaged: set[int]) -> None:
        self._damaged = damaged
        self._timelines: dict[int, NDArray[np.int64]] = {}
        self._versions: dict[int, int] = {}
        query = (
            "SELECT id, codec, hour, scans, timeline FROM historian_block "
            f"WHERE id IN {listed(block_ids)} ORDER BY hour, id"
        )
        found = fetch(query) if block_ids else []
        for pk, version, hour, count, data in found:
            with suppress(Damaged):
                if version in KNOWN_CODECS:
                    self._timelines[pk], self._versions[pk] = _timeline(data, hour, count), version
        ids = {pk: set(np.unique(timeline[SHAPE]).tolist()) for pk, timeline in self._timelines.items()}
        self._shapes = load_shapes(set().union(*ids.values())) if ids else {}
        self._timelines = {pk: timeline for pk, timeline in self._timelines.items() if ids[pk] <= self._shapes.keys()}
        self.channels = channels_in(self._shapes.values())
        damaged.update(set(block_ids) - self._timelines.keys())

    def scans(self, channels: Sequence[int], rows: Sequence[Row]) -> list[Scans]:
        parts = {pk: Scans.blank(timeline, self._shapes, channels, rows) for pk, timeline in self._timelines.items()}
        wanted: dict[tuple[int, int], list[int]] = defaultdict(list)
        for pk, part in parts.items():
            for channel in channels:
                if next(part.columns(channel), None):
                    wanted[pk, chunks.first_channel(self._versions[pk], channel)].append(channel)
        query = (
            f"SELECT block_id, channel, {quoted(map(field_of, rows))} FROM historian_chunk "
            f"WHERE block_id IN {listed(parts)} AND channel IN {listed({first for _, first in wanted})}"
        )
        found = {(pk, first): fields for pk, first, *fields in (fetch(query) if wanted else [])}
        for (pk, first), own in wanted.items():
            fields, part = found.get((pk, first), [b""] * len(rows)), parts[pk]
            for channel in own:
                try:
                    blobs = [chunks.line_in(field, self._versions[pk], channel) for field in fields]
                    part.counts[channels.index(channel)] = _counts(blobs, rows, len(part))
                except Damaged:
                    self._damaged.add(pk)  # and its quality stays absent
        return list(parts.values())


def _timeline(data: bytes, hour: int, count: int) -> NDArray[np.int64]:
    # No timeline is a run of one value, so its size limits the count, which no checksum covers.
    if 4 * count > _MOST_DEFLATION * len(data):
        raise Damaged
    timeline = codec.decode(data, 4 * count).reshape(4, count)
    times = timeline[TIME]
    intervals = timeline[INTERVAL]
    in_order = times[0] // HOUR == times[-1] // HOUR == hour and (times[:-1] <= times[1:]).all()
    if not in_order or intervals.min() < 0 or intervals.max() >= 2**31:
        raise Damaged
    return timeline


def _counts(blobs: Sequence[bytes], rows: Sequence[Row], count: int) -> NDArray[np.int32]:
    lines = []
    for blob, row in zip(blobs, rows, strict=True):
        decode = _steady_line if len(blob) <= _STEADY_BYTES else _line
        lines.append(decode(blob, row, count))
    return np.array(lines)


def _line(blob: bytes, row: Row, count: int) -> NDArray[np.int32]:
    wide = codec.decode(blob, count)
    line = wide.astype(np.int32)
    if (line != wide).any() or (row is Row.QUALITY and not known_qualities(line).all()):
        raise Damaged
    return line


# Most lines never change, and are the same as those of many other channels.
_steady_line = lru_cache(maxsize=64)(_line)


def known_qualities(numbers: NDArray[np.integer]) -> Mask:
    known: Mask = ((numbers >= 0) & (numbers <= _WORST_QUALITY)) | (numbers == ABSENT)
    return known


def report_damage(block_ids: Collection[int]) -> None:
    """Marks blocks as damaged, and logs each once, however often it is read."""
    for block in Block.objects.filter(pk__in=block_ids, damaged=False).select_related("unit").defer("timeline"):
        log.error("Stored history is damaged, and shows as a gap: %s (%s).", block, block.unit)
        Block.objects.filter(pk=block.pk).update(damaged=True)
