"""Stored history with one value replaced, mostly inside a valid checksum. It must still be read and compacted."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from benchmarks.fuzz.files import Target
from benchmarks.sites import add_unit
from devices.frames import Column, Frame, Report, Row, Shape
from historian.models import Block, Bundle, Chunk, JournalEntry, Rollup
from historian.samples import chunks as layout
from historian.samples import codec, compaction, reading
from historian.samples import journal as stored_journal
from historian.samples.bundling import bundle
from historian.samples.rollups import HEAD_BYTES
from historian.samples.times import HOUR, MINUTE, SECOND

_HOUR = 490_000
_START = _HOUR * HOUR
_SHAPE = Shape((Column(1, 1, "°C"), Column(2, 1, "°C")))
_WANTED = [(1, Row.PV), (2, Row.PV)]

# The rows and the field to change, and the way from an input to its value and back.
_Change = tuple["QuerySet[Any]", str, Callable[[bytes], object], Callable[[Any], bytes]]


def chunks() -> Target:
    block, chunk = Block.objects.all(), Chunk.objects.filter(channel=1)
    return _target(
        (block, "timeline", codec.deflate, zlib.decompress),
        (block, "timeline", _encoded, lambda data: codec.decode(data, 16).tobytes()),
        (block, "scans", _number, lambda number: number.to_bytes(4)),
        (chunk, "pv", _as_a_field, _first_line),
        (chunk, "quality", _as_a_field, _first_line),
        (chunk, "pv", bytes, bytes),
    )


def rollups() -> Target:
    def sealed(data: bytes) -> bytes:
        return codec.seal(data[: HEAD_BYTES - 4]) + codec.deflate(data[HEAD_BYTES - 4 :])

    def opened(data: bytes) -> bytes:
        return codec.unseal(data[:HEAD_BYTES]) + zlib.decompress(data[HEAD_BYTES:])

    rollup = Rollup.objects.filter(channel=1)
    return _target((rollup, "pv", sealed, opened), (rollup, "pv", bytes, bytes))


def journal() -> Target:
    return _target(
        (JournalEntry.objects.all(), "counts", bytes, bytes),
        (Bundle.objects.all(), "pv", codec.seal, codec.unseal),
        (Bundle.objects.all(), "quality", codec.seal, codec.unseal),
    )


def _as_a_field(plain: bytes) -> bytes:
    return next(layout.pack({1: [codec.deflate(plain)]}))[1][0]


def _first_line(field: bytes) -> bytes:
    return zlib.decompress(layout.line_in(field, codec.CODEC, 1))


def _number(data: bytes) -> int:
    return int.from_bytes(data[:4], signed=True)


def _encoded(data: bytes) -> bytes:
    return codec.encode(np.frombuffer(data.ljust(128, b"\0")[:128], np.int64)[None])[0]


def _target(*changes: _Change) -> Target:
    """Four folded scans, two in a bundle and one in the journal. An input's first byte chooses what it changes."""
    unit = add_unit("Line 1", "modbus-tcp://127.0.0.1:9").pk
    for seconds in ((0, 1, 2, 70), (71, 72), (73,)):
        counts = {second: _SHAPE.blank() for second in seconds}
        for second, table in counts.items():
            table[Row.PV] = 2000 + second
        stored_journal.append([Report(unit, Frame(_START + s * SECOND, _SHAPE, counts[s]), 1) for s in seconds])
        if 0 in seconds:
            compaction.fold(unit, _HOUR)
        elif 71 in seconds:
            bundle([unit])

    def read(fineness: int) -> None:
        found = reading.read(unit, _WANTED, _START, _START + HOUR, fineness)
        for trace in found.traces:
            true = ~np.isnan(trace.values)
            assert (np.abs(trace.values[true]) <= 2**31 / 10).all(), "a value that no count can be"
            assert (trace.weights >= 0).all()
            assert (np.abs(trace.means[true]) <= 2**31 / 10).all()

    def check(data: bytes) -> None:
        rows, field, to_value, _ = changes[sum(data[:1]) % len(changes)]
        with transaction.atomic():
            rows.update(**{field: to_value(data[1:])})
            for fineness in (reading.SAMPLE, MINUTE, HOUR):
                read(fineness)
            _check_samples(unit)
            compaction.fold(unit, _HOUR)
            transaction.set_rollback(True)

    seeds = [
        bytes([number]) + to_input(rows.values_list(field, flat=True).get())
        for number, (rows, field, _, to_input) in enumerate(changes)
    ]
    return seeds, check


def _check_samples(unit: int) -> None:
    span = reading.Span(unit, _START, _START + HOUR)
    scans = span.scans(span.blocks, None, tuple(Row))
    assert (scans.times // HOUR == _HOUR).all(), "a scan outside its block's hour"
    for index in range(len(scans)):
        frame = scans.frame(index)
        for channel in frame.shape.channels:
            frame.quality(channel)
    if len(scans) == 7 and 1 in scans.channels and scans.line(1, Row.QUALITY)[0] == 0:
        stored = codec.decode(layout.line_in(bytes(Chunk.objects.get().pv), codec.CODEC, 1), 4)
        assert set(stored.tolist()) <= set(scans.line(1, Row.PV).tolist()), "not the stored value"
