"""An hour of one unit's scans, to and from its rows in the database."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from devices.frames import WORST_USABLE, Quality, Row
from historian.models import Block, Chunk, Rollup
from historian.samples import codec, rollups
from historian.samples.codec import CODEC, Damaged
from historian.samples.queries import fetch, listed, quoted
from historian.samples.scans import ABSENT, AFTER_GAP, INTERVAL, SHAPE, TIME, Mask, Scale, Scans, channels_in
from historian.samples.shapes import load_shapes
from historian.samples.times import HOUR

log = logging.getLogger(__name__)

ALL_ROWS = tuple(Row)

_WORST_QUALITY = max(Quality)
_MOST_DEFLATION = 1032


def field_of(row: Row) -> str:
    return row.name.lower()


class Packed:
    """Scans of one hour, with every row, ready to be saved. Making it takes time and touches no table."""

    def __init__(self, unit_id: int, scans: Scans) -> None:
        lines = {field_of(row): codec.encode(scans.counts[:, row]) for row in Row}
        self._chunks = [
            Chunk(channel=channel, **{field: blobs[n] for field, blobs in lines.items()})
            for n, channel in enumerate(scans.channels)
        ]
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
            raw_bytes=len(timeline) + _size(self._chunks, ALL_ROWS),
            rollup_bytes=_size(self._rollups, WORST_USABLE),
        )

    def save(self) -> None:
        self._block.save()
        for part in (*self._chunks, *self._rollups):
            part.block_id = self._block.pk
        Chunk.objects.bulk_create(self._chunks)
        Rollup.objects.bulk_create(self._rollups)


def _size(parts: Sequence[Chunk | Rollup], rows: Collection[Row]) -> int:
    return sum(len(getattr(part, field_of(row))) for part in parts for row in rows)


def _rollups(scans: Scans) -> list[Rollup]:
    start = scans.times[0] // HOUR * HOUR
    times, gaps = scans.times - start, scans.gaps - start
    found: list[Rollup] = []
    for channels in scans.channels_alike():
        lines = [scans.channels.index(channel) for channel in channels]
        scales = list(dict.fromkeys(Scale.of(column, Row.PV) for column, _ in scans.columns(channels[0])))
        made = [[Rollup(channel=channel, **scale._asdict()) for channel in channels] for scale in scales]
        for row in WORST_USABLE:
            masks = scans.usable(channels[0], row)
            holes = np.concatenate([gaps, times[~np.any(list(masks.values()), axis=0)]]) if masks else gaps
            for scale, usable in masks.items():
                blobs = rollups.pack(times, scans.counts[lines, row], usable, holes)
                for rollup, blob in zip(made[scales.index(scale) if row <= Row.SV else 0], blobs, strict=True):
                    setattr(rollup, field_of(row), blob)
        found += chain(*made)
    return found


class Unpacking:
    """Reads the samples of some blocks. What is damaged reads as absent, and its block is added to `damaged`."""

    def __init__(self, block_ids: Collection[int], damaged: set[int]) -> None:
        self._damaged = damaged
        self._timelines: dict[int, NDArray[np.int64]] = {}
        query = (
            "SELECT id, codec, hour, scans, timeline FROM historian_block "
            f"WHERE id IN {listed(block_ids)} ORDER BY hour, id"
        )
        for pk, version, hour, count, data in fetch(query) if block_ids else ():
            with suppress(Damaged):
                if version == CODEC:
                    self._timelines[pk] = _timeline(data, hour, count)
        ids = {pk: set(np.unique(timeline[SHAPE]).tolist()) for pk, timeline in self._timelines.items()}
        self._shapes = load_shapes(set().union(*ids.values())) if ids else {}
        self._timelines = {pk: timeline for pk, timeline in self._timelines.items() if ids[pk] <= self._shapes.keys()}
        self.channels = channels_in(self._shapes.values())
        damaged.update(set(block_ids) - self._timelines.keys())

    def scans(self, channels: Sequence[int], rows: Sequence[Row]) -> list[Scans]:
        parts = {pk: Scans.blank(timeline, self._shapes, channels, rows) for pk, timeline in self._timelines.items()}
        missing = {(pk, n) for pk, part in parts.items() for n in channels if next(part.columns(n), None)}
        query = (
            f"SELECT block_id, channel, {quoted(map(field_of, rows))} FROM historian_chunk "
            f"WHERE block_id IN {listed(parts)} AND channel IN {listed(channels)}"
        )
        for pk, channel, *blobs in fetch(query) if missing else ():
            part = parts[pk]
            with suppress(Damaged):
                part.counts[channels.index(channel)] = _counts(blobs, rows, len(part))
                missing.discard((pk, channel))
        for pk, channel in missing:
            parts[pk].line(channel, Row.QUALITY)[:] = ABSENT
            self._damaged.add(pk)
        return list(parts.values())


def _timeline(data: bytes, hour: int, count: int) -> NDArray[np.int64]:
    # No timeline is a run of one value, so its size limits the count, which no checksum covers.
    if 4 * count > _MOST_DEFLATION * len(data):
        raise Damaged
    timeline = codec.decode(data, 4 * count).reshape(4, count)
    times, intervals = timeline[TIME], timeline[INTERVAL]
    in_order = times[0] // HOUR == times[-1] // HOUR == hour and (times[:-1] <= times[1:]).all()
    if not in_order or intervals.min() < 0 or intervals.max() >= 2**31:
        raise Damaged
    return timeline


def _counts(blobs: Sequence[bytes], rows: Sequence[Row], count: int) -> NDArray[np.int32]:
    wide = np.array([codec.decode(blob, count) for blob in blobs])
    counts, quality = wide.astype(np.int32), wide[rows.index(Row.QUALITY)]
    if (counts != wide).any() or (quality.any() and not known_qualities(quality).all()):
        raise Damaged
    return counts


def known_qualities(numbers: NDArray[np.integer]) -> Mask:
    known: Mask = ((numbers >= 0) & (numbers <= _WORST_QUALITY)) | (numbers == ABSENT)
    return known


def report_damage(block_ids: Collection[int]) -> None:
    """Once for each block, however often it is read."""
    for block in Block.objects.filter(pk__in=block_ids, damaged=False).select_related("unit").defer("timeline"):
        log.error("Stored history is damaged, and shows as a gap: %s (%s).", block, block.unit)
        Block.objects.filter(pk=block.pk).update(damaged=True)
