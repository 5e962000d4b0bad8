import threading
from itertools import count

import pytest
from django.db import connection, connections

from devices.simulator.families.com_me import ComMe
from historian.models import Block, Bundle, Chunk, JournalEntry, Retention, Rollup
from historian.samples import bundles, compaction, unfolded
from historian.samples.compaction import compact
from historian.samples.retention import database_bytes, disk_use, prune
from historian.samples.times import DAY, HOUR, MINUTE
from tests.support.clock import START_MS
from tests.support.history import bundle_all, compact_all, points, record, replace_line, values
from tests.support.plant import add_unit

ACROSS_AN_HOUR = {second: {"pv": second} for second in range(3590, 3610)}


class Killed(BaseException):
    pass


def elsewhere(work):
    """On another connection, as another process would."""
    thread = threading.Thread(target=lambda: (work(), connections.close_all()))
    thread.start()
    thread.join()


def test_an_hour_is_folded_a_minute_after_its_end(unit):
    record(unit, range(10))
    bundle_all()
    record(unit, [10, 3600])
    compact(START_MS + HOUR + MINUTE - 1)
    assert not Block.objects.exists()
    compact(START_MS + HOUR + MINUTE)
    assert (JournalEntry.objects.count(), Bundle.objects.count(), Block.objects.get().scans) == (1, 0, 11)


def test_scans_that_are_bundled_during_their_fold_are_stored_once(committing, unit, monkeypatch):
    record(unit, range(10))
    pack = compaction.Packed

    def overtaken(*arguments):
        monkeypatch.undo()
        elsewhere(bundle_all)
        return pack(*arguments)

    monkeypatch.setattr(compaction, "Packed", overtaken)
    compact_all()
    assert values(unit) == [200] * 10
    compact_all()
    assert (Bundle.objects.count(), Block.objects.get().scans) == (0, 10)


def test_scans_that_are_folded_while_they_are_bundled_are_stored_once(committing, unit, monkeypatch):
    record(unit, ACROSS_AN_HOUR)
    pack = bundles.pack

    def overtaken(*arguments):
        monkeypatch.undo()
        elsewhere(lambda: compaction.fold(unit.pk, START_MS // HOUR))
        return pack(*arguments)

    monkeypatch.setattr(bundles, "pack", overtaken)
    bundle_all()
    assert values(unit, 3590, 3610) == [second / 10 for second in ACROSS_AN_HOUR]


def test_compaction_can_be_killed_at_any_query_and_run_again(committing, unit):
    record(unit, [3580])
    compact_all()
    record(unit, [3581])
    bundle_all()
    record(unit, ACROSS_AN_HOUR)
    before = points(unit, 0, 3610)
    for fatal in count():
        queries = count()

        def execute(run, *query, fatal=fatal, queries=queries):
            if next(queries) == fatal:
                raise Killed
            return run(*query)

        try:
            with connection.execute_wrapper(execute):
                compact_all()
        except Killed:
            connection.close()
            assert points(unit, 0, 3610) == before
        else:
            break
    compact_all()
    assert (fatal > 10, points(unit, 0, 3610), Block.objects.count()) == (True, before, 2)


def test_two_compactions_at_once_store_each_scan_once(committing, unit, monkeypatch):
    record(unit, ACROSS_AN_HOUR)
    pack = compaction.Packed

    def overtaken(*arguments):
        monkeypatch.undo()
        elsewhere(compact_all)
        return pack(*arguments)

    monkeypatch.setattr(compaction, "Packed", overtaken)
    compact_all()
    assert (list(Block.objects.values_list("scans", flat=True)), JournalEntry.objects.count()) == ([10, 10], 0)


def test_a_reader_sees_every_scan_while_compaction_moves_them(committing, unit, monkeypatch):
    record(unit, ACROSS_AN_HOUR)
    extract = unfolded.Unfolded

    def overtaken(*arguments):
        monkeypatch.undo()
        elsewhere(compact_all)
        return extract(*arguments)

    monkeypatch.setattr(unfolded, "Unfolded", overtaken)
    assert (len(values(unit, 3590, 3610, points=100)), JournalEntry.objects.count()) == (20, 0)


def test_late_scans_land_in_their_own_hour(unit):
    record(unit, [3597, 3601])
    compact_all()
    record(unit, [3598, 3599, 3600], pv=7)
    compact_all()
    assert values(unit, 3597, 3602) == [200, 0.7, 0.7, 0.7, 200]
    assert list(Block.objects.order_by("hour").values_list("scans", flat=True)) == [3, 2]


def test_late_scans_leave_a_damaged_block_as_it_is(unit):
    record(unit, [0, 1])
    compact_all()
    replace_line("pv", 1, b"rubbish")
    record(unit, [2])
    compact_all()
    compact_all()
    assert (values(unit, end=3), values(unit, end=3, channel=2)) == ([None, None, 200], [200] * 3)
    assert (JournalEntry.objects.count(), Block.objects.filter(damaged=True).count()) == (0, 1)


def test_a_clock_set_back_overwrites_nothing_and_a_batch_written_twice_counts_once(unit):
    for pv in (1, 2, 2):
        record(unit, [0, 1], pv=pv)
    compact(START_MS - HOUR)
    assert (values(unit, end=2), JournalEntry.objects.count()) == ([0.1, 0.2, 0.1, 0.2], 0)


def test_over_three_retention_periods_the_database_levels_off(committing, unit):
    Retention(pk=1, raw_days=1, rollup_days=2).save()
    connection.cursor().execute("VACUUM")  # or the room that other tests have left would hide the growth
    sizes = []
    for day in range(6):
        for hour in range(24 * day, 24 * day + 24, 2):
            record(unit, {hour * 3600 + 60 * n: {"pv": n * n % 997} for n in range(40)}, channels=range(1, 9))
            compact(START_MS + (hour + 2) * HOUR)
            prune(START_MS + (hour + 1) * HOUR)
            if connection.vendor == "postgresql" and hour % 6 == 0:
                connection.cursor().execute("VACUUM historian_chunk, historian_rollup, historian_journalentry")
        sizes.append((database_bytes(), Chunk.objects.count(), Rollup.objects.count()))
    (first, *_), (second, *_), (third, *full), _, _, (last, *still) = sizes
    assert still == full == [12, 24 * 8]
    assert last - third < (second - first) / 2


def test_a_clock_that_jumps_years_ahead_does_not_take_the_history_with_it(unit):
    record(unit, [0])
    compact_all()
    prune(START_MS)
    prune(START_MS + 7000 * DAY)
    assert values(unit, end=1) == [200]


def test_the_forecast_follows_the_rate_and_the_retention(unit):
    assert disk_use(START_MS).forecast is None
    record(unit, range(600))
    compact_all()
    Retention(pk=1, raw_days=10, rollup_days=10).save()
    quick, slow = disk_use(START_MS + HOUR), disk_use(START_MS + 2 * HOUR)
    assert (quick.forecast, quick.daily) == pytest.approx((10 * quick.daily, 2 * slow.daily), abs=10)
    assert quick.oldest == START_MS


def test_workers_share_the_units_and_fold_none_twice(committing, unit, monkeypatch):
    other = add_unit(ComMe.example("Z-TIO:0"), "modbus-tcp://127.0.0.1:10", "Line 2")
    for each in (unit, other):
        record(each, range(10))
    fold, folded, begun = compaction.fold, [], threading.Event()

    def while_another_works(unit_id, hour):
        folded.append(unit_id)
        if not begun.is_set():
            begun.set()
            elsewhere(compact_all)
        fold(unit_id, hour)

    monkeypatch.setattr(compaction, "fold", while_another_works)
    compact_all()
    # On one PC there is one worker, and nothing to share.
    once_more = [unit.pk] if connection.vendor == "sqlite" else []
    assert (sorted(folded), Block.objects.count()) == ([*once_more, unit.pk, other.pk], 2)
