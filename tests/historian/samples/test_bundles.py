from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from historian.models import Block, Bundle, Chunk, JournalEntry, Loss
from historian.samples import bundles, codec
from historian.samples.blocks import ALL_ROWS
from historian.samples.bundling import SCANS_OF_A_BUNDLE, Backlog
from historian.samples.codec import Damaged
from historian.samples.reading import read_scans
from historian.samples.recorder import Recorder
from historian.samples.series import was_recorded
from tests.support.clock import START_MS
from tests.support.frames import report
from tests.support.history import bundle_all, compact_all, points, record, values

COUNTS = st.sampled_from([0, 255, 256, 65_535, 65_536, -1, 2**31 - 1, -(2**31)])


@given(arrays(np.int32, st.tuples(st.integers(1, 4), st.just(1), st.integers(1, 5)), elements=COUNTS))
def test_any_counts_come_back_exactly(counts):
    channels, _, scans = counts.shape
    _, field = bundles.pack(np.zeros((4, scans), np.int64), counts)
    found = np.empty((channels, scans), np.int32)
    bundles.unpack_row(field, channels, range(channels)[::-1], found)
    assert found[::-1].tolist() == counts[:, 0].tolist()


@pytest.mark.parametrize(
    "plain", [b"", bytes(9), bytes(11), bytes(8) + b"\1\0", bytes(8) + b"\1\1" + bytes(18)], ids=len
)
def test_well_sealed_nonsense_is_damage(plain):
    with pytest.raises(Damaged):
        bundles.unpack_row(codec.seal(plain), 2, [0], np.empty((1, 3), np.int32))


def test_a_bundle_has_one_hour_and_one_shape_and_reads_as_its_rows_did(unit):
    record(unit, {3597: {"channels": (9, 2)}, 3598: {"pv": 5}, 3599: {"pv": -70_000}, 3600: {}, 3601: {"quality": 3}})

    def everything():
        scans = read_scans(unit.pk, [1, 2, 9], START_MS, START_MS + 4_000_000, ALL_ROWS)
        return scans.timeline.tolist(), scans.counts.tolist()

    before = everything()
    bundle_all()
    assert (everything(), was_recorded(unit.pk, 9), JournalEntry.objects.count()) == (before, True, 0)
    assert list(Bundle.objects.order_by("pk").values_list("scans", flat=True)) == [1, 2, 2]
    compact_all()
    assert everything() == before


@pytest.mark.parametrize(
    "damage", [{"pv": b"rubbish"}, {"timeline": b""}, {"scans": 1}, {"layout": 9}, {"last": START_MS + 2500}], ids=str
)
def test_a_damaged_bundle_is_a_gap_and_the_fold_records_its_loss(unit, damage):
    for seconds in ([0], [1, 2], [3]):
        record(unit, seconds)
        bundle_all()
    Bundle.objects.filter(scans=2).update(**damage)
    assert points(unit, end=4) == [(0, 200), (1, None), (3, 200)]
    compact_all()
    assert points(unit, end=4) == [(0, 200), (1, None), (3, 200)]
    assert (Loss.objects.get().first, Bundle.objects.count()) == (START_MS + 1000, 0)


def test_a_damaged_row_stays_a_gap_when_its_neighbours_are_bundled(unit):
    record(unit, range(3))
    JournalEntry.objects.filter(time=START_MS + 1000).update(interval=7)
    bundle_all()
    assert values(unit, end=3) == [200, None, 200]
    compact_all()
    assert (values(unit, end=3), Loss.objects.get().scans) == ([200, None, 200], 1)


def test_late_scans_join_a_block_of_codec_1(unit):
    record(unit, [0, 1], pv=7, channels=(1,))
    compact_all()
    lines = read_scans(unit.pk, [1], START_MS, START_MS + 2000, ALL_ROWS).counts[0]
    Chunk.objects.update(**{row.name.lower(): line for row, line in zip(ALL_ROWS, codec.encode(lines), strict=True)})
    Block.objects.update(codec=1)
    record(unit, [2], channels=(1,))
    assert values(unit, end=3) == [0.7, 0.7, 200]
    compact_all()
    assert (values(unit, end=3), Block.objects.get().codec) == ([0.7, 0.7, 200], 2)


def test_a_large_plants_units_fall_due_evenly_and_each_once():
    backlog, units, due = Backlog(), range(1, 1601), []
    for _ in range(SCANS_OF_A_BUNDLE):
        backlog.add(units)
        due.append(backlog.take_some())
        assert backlog.take_some() == []
    assert Counter(unit for some in due for unit in some) == Counter(units)


async def test_the_recorder_keeps_the_journal_short_with_no_job_running(committing, unit):
    recorder = Recorder()
    for seconds in (range(3000), range(3000, 3010)):
        for second in seconds:
            recorder.record(report(unit.pk, second=second, pv=second))
        await recorder.flush()
        await recorder.bundle()
    await recorder.close()
    assert (JournalEntry.objects.count(), values(unit, end=3010)) == (10, [second / 10 for second in range(3010)])
