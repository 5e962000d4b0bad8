"""A span of one unit's history, from wherever it is kept: the journal, bundles, chunks or rollups."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from django.db import Error

from devices.frames import Column, Row
from historian.samples import rollups, unfolded
from historian.samples.blocks import Unpacking, field_of, report_damage
from historian.samples.codec import KNOWN_CODECS
from historian.samples.queries import fetch, listed, one_moment, quoted
from historian.samples.scans import AFTER_GAP, INTERVAL, Scale, Scans, Times, gaps_between, patience
from historian.samples.times import HOUR, MINUTE, SECOND, now_ms
from historian.samples.traces import Trace

# How finely a span is read: every sample, or the cells of a MINUTE or an HOUR.
SAMPLE = 0

# A scan may take this long to reach the journal, and until then its absence is no outage.
_JOURNAL_LAG = 5 * SECOND

Wanted = Sequence[tuple[int, Row]]


class _BlockHeader(NamedTuple):
    first: int
    last: int
    interval: int
    after_gap: int
    id: int
    hour: int
    codec: int
    raw_bytes: int
    scans: int


_BLOCKS = f"SELECT {quoted(_BlockHeader._fields)} FROM historian_block WHERE unit_id = %s AND hour BETWEEN %s AND %s"


class SeriesReading(NamedTuple):
    traces: list[Trace]
    # Spans, as first and last time, of which some part could not be decoded.
    damaged: list[tuple[int, int]]
    # Whether every sample is there, not only the lowest and highest of each minute or hour.
    complete: bool


def read(unit_id: int, wanted: Wanted, start: int, end: int, fineness: int = SAMPLE) -> SeriesReading:
    """Reads some series of one unit, from `start` up to `end`.

    Where samples have been pruned, there are only their rollups.
    """
    with one_moment():
        span = Span(unit_id, start, end)
        traces, complete = span.traces(wanted, fineness)
    return SeriesReading(traces, span.report_damage(), complete)


def read_scans(unit_id: int, channels: Sequence[int], start: int, end: int, rows: Sequence[Row]) -> Scans:
    """Every scan that is still kept. `rows` must include the quality."""
    with one_moment():
        span = Span(unit_id, start, end)
        scans = span.scans(span.blocks, channels, rows)
    return scans.take(slice(*np.searchsorted(scans.times, [start, end])))


def count_scans(unit_id: int, start: int, end: int) -> int:
    """Estimates the scans in a span without decoding anything, closely enough to refuse a request by."""
    stored = 0.0
    for block in Span(unit_id, start, end).blocks:
        fraction = unfolded.share_within(block.first, block.last, start, end)
        # A pruned block has only the lowest and highest sample of each minute.
        stored += fraction * (block.scans if block.raw_bytes else min(block.scans, 120))
    return round(stored + unfolded.count(unit_id, start, end))


class Span:
    """One unit's history between two times. It must be made and used within `one_moment`."""

    def __init__(self, unit_id: int, start: int, end: int) -> None:
        self.start, self.end = start, end
        self._unit_id = unit_id
        found = map(_BlockHeader._make, fetch(_BLOCKS, unit_id, start // HOUR, (end - 1) // HOUR))
        self.blocks = sorted(block for block in found if block.first < end and block.last >= start)
        self._damaged: set[int] = set()

    def scans(self, blocks: Sequence[_BlockHeader], channels: Sequence[int] | None, rows: Sequence[Row]) -> Scans:
        """Returns the unfolded scans and those of `blocks`, which may reach past the span's ends."""
        stored = Unpacking([block.id for block in blocks if block.raw_bytes], self._damaged)
        recent = unfolded.Unfolded(self._unit_id, self.start, self.end, rows)
        channels = sorted({*stored.channels, *recent.channels}) if channels is None else channels
        return Scans.merged([*stored.scans(channels, rows), recent.scans(channels)])

    def traces(self, wanted: Wanted, fineness: int) -> tuple[list[Trace], bool]:
        """Returns a trace for each wanted series, and whether they hold every sample.

        A block that the span cuts through is read by the sample, so nothing from outside the span counts.
        """
        inside = {block for block in self.blocks if fineness and self.start <= block.first and block.last < self.end}
        exact = [block for block in self.blocks if block.raw_bytes and block not in inside]
        by_hour = inside if fineness == HOUR else set()
        by_minute = set(self.blocks) - by_hour - set(exact)
        channels, rows = (sorted(set(part)) for part in zip(*wanted, strict=True))
        scans = self.scans(exact, channels, [*rows, Row.QUALITY])
        outages = Trace.of_holes(self._outages(scans, [*by_hour, *by_minute]))
        summaries = [
            self._summaries(blocks, wanted, width) for blocks, width in ((by_hour, HOUR), (by_minute, MINUTE)) if blocks
        ]
        traces = [
            Trace.merged([*summed, Trace.of_samples(scans, channel, row), outages]).between(self.start, self.end)
            for (channel, row), *summed in zip(wanted, *summaries, strict=True)
        ]
        return traces, not summaries

    def report_damage(self) -> list[tuple[int, int]]:
        """Records the damage that was met, and returns its spans. It writes, so call it after `one_moment`."""
        if self._damaged:
            with suppress(Error):  # a full disk must not keep the rest from being read
                report_damage(self._damaged)
        return [(block.first, block.last) for block in self.blocks if block.id in self._damaged]

    def _outages(self, scans: Scans, summed: Sequence[_BlockHeader]) -> Times:
        """Finds the outages between scans and blocks, and after the last. Rollups hold those within a block."""
        singles = [scans.times, scans.times, scans.timeline[INTERVAL], scans.timeline[AFTER_GAP]]
        pieces = np.concatenate([singles, np.array([block[:4] for block in summed], np.int64).reshape(-1, 4).T], axis=1)
        firsts, lasts, intervals, after_gap = pieces[:, np.argsort(pieces[0], kind="stable")]
        lasts = np.maximum.accumulate(lasts)
        between = gaps_between(lasts[:-1], intervals[:-1], firsts[1:], after_gap[1:])
        ongoing = lasts[-1:] + patience(intervals[-1:]) < min(self.end, now_ms() - _JOURNAL_LAG)
        return np.concatenate([between, (lasts[-1:] + intervals[-1:])[ongoing]])

    def _summaries(self, blocks: set[_BlockHeader], wanted: Wanted, width: int) -> Iterator[Trace]:
        known = {block.id: block for block in blocks if block.codec in KNOWN_CODECS}
        self._damaged.update(block.id for block in blocks if block.id not in known)
        rows = sorted({row for _, row in wanted})
        part = f'substr("{{}}", 1, {rollups.HEAD_BYTES})' if width == HOUR else '"{}"'
        by_channel: dict[int, list[tuple[int, int, str, list[bytes]]]] = {channel: [] for channel, _ in wanted}
        query = (
            f"SELECT block_id, channel, decimals, measure, {', '.join(part.format(field_of(row)) for row in rows)} "
            f"FROM historian_rollup WHERE block_id IN {listed(known)} AND channel IN {listed(by_channel)}"
        )
        stored = fetch(query) if known else []
        for pk, channel, decimals, measure, *blobs in stored:
            by_channel[channel].append((pk, decimals, measure, blobs))
        for channel, row in wanted:
            index = rows.index(row)
            found = [rollup for rollup in by_channel[channel] if rollup[3][index]]
            cells, broken = rollups.unpack([rollup[3][index] for rollup in found], width)
            self._damaged.update(found[n][0] for n in np.flatnonzero(broken))
            whole = {rollup[0] for rollup, bad in zip(found, broken.tolist(), strict=True) if not bad}
            scales = {key: Scale.of(Column(channel, *key), row) for key in {rollup[1:3] for rollup in found}}
            starts = np.array([known[rollup[0]].hour for rollup in found], np.int64) * HOUR
            summed = Trace.of_cells(cells, starts, width, [scales[rollup[1:3]] for rollup in found])
            lacking = np.array([block.first for block in blocks if block.id not in whole], np.int64)
            yield Trace.merged([summed, Trace.of_holes(lacking)]) if len(lacking) else summed
