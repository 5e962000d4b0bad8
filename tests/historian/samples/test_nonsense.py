"""Bad contents inside valid checksums, of the kinds that `python -m benchmarks.fuzz` makes."""

import numpy as np
import pytest

from devices.frames import Row
from historian.models import Block, JournalEntry
from historian.samples import codec, reading, rollups
from historian.samples.scans import INTERVAL, SHAPE, TIME
from historian.samples.times import HOUR, MINUTE
from tests.support.clock import START_MS
from tests.support.history import compact_all, record, replace_line, values


def encoded(*numbers):
    return codec.encode(np.array([numbers], np.int64))[0]


def timeline_with(line, *numbers):
    timeline = codec.decode(bytes(Block.objects.get().timeline), 8).reshape(4, 2)
    timeline[line] = numbers
    Block.objects.update(timeline=encoded(*timeline.flat))


NONSENSE = {
    "a time in another hour": lambda: timeline_with(TIME, START_MS, START_MS + HOUR),
    "times out of order": lambda: timeline_with(TIME, START_MS + 1, START_MS),
    "an endless interval": lambda: timeline_with(INTERVAL, 1000, 2**62),
    "an unknown shape": lambda: timeline_with(SHAPE, 2**40, 2**40),
    "no scans": lambda: Block.objects.update(scans=0, timeline=encoded(1)),
    "fewer than no scans": lambda: Block.objects.update(scans=-1, timeline=encoded(1)),
    "64 GB of scans": lambda: Block.objects.update(scans=2**31 - 1, timeline=encoded(1)),
    "a count that would wrap": lambda: replace_line("pv", 1, encoded(2**32 + 5, 5)),
    "a quality better than good": lambda: replace_line("quality", 1, encoded(-1, -1)),
}


@pytest.mark.parametrize("case", NONSENSE)
def test_nonsense_in_a_block_is_a_gap_and_later_scans_are_still_compacted(unit, case):
    record(unit, [0, 1])
    compact_all()
    NONSENSE[case]()
    record(unit, [2], pv=7)
    compact_all()
    compact_all()
    (trace,) = reading.read(unit.pk, [(1, Row.PV)], START_MS, START_MS + 3000).traces
    assert trace.values[~np.isnan(trace.values)].tolist() == [0.7]
    assert list(Block.objects.order_by("pk").values_list("damaged", flat=True)) == [True, False]


@pytest.mark.parametrize("width", [MINUTE, HOUR])
@pytest.mark.parametrize("low", [2**31, -(2**63), 2**63 - 1])
def test_a_rollup_of_values_that_no_count_can_be_is_damage(width, low):
    (good,) = rollups.pack(np.array([5]), np.array([[2000]], np.int32), np.array([True]), np.array([], np.int64))
    head = np.array([1, low, 0, 0, 0, 5, 5, 0], "<i8")
    cells, damaged = rollups.unpack([codec.seal(head.tobytes()) + good[rollups.HEAD_BYTES :], good], width)
    assert (damaged.tolist(), cells[:, 0].any(), cells[rollups.LOW, 1, 0]) == ([True, False], False, 2000)


@pytest.mark.parametrize("line", [rollups.COUNT, rollups.RISE, rollups.SUM, rollups.LOW_AT, rollups.HOLE])
@pytest.mark.parametrize("number", [-1, 2**40])
def test_a_rollup_that_no_samples_add_up_to_is_damage(line, number):
    head = np.array([1, 2000, 0, 0, 0, 5, 5, 0], "<i8")
    head[line] = number
    assert rollups.unpack([codec.seal(head.tobytes())], HOUR)[1].tolist() == [True]


@pytest.mark.parametrize("counts", [b"", bytes(7), bytes(12), bytes(84), b"\xff" * 28], ids=len)
def test_a_damaged_journal_row_is_a_gap_and_does_not_stop_compaction(unit, counts):
    record(unit, [0, 1, 2])
    JournalEntry.objects.filter(time=START_MS + 1000).update(counts=counts)
    assert values(unit, end=3) == [200, None, 200]
    compact_all()
    assert (values(unit, end=3), JournalEntry.objects.count()) == ([200, None, 200], 0)
