"""Exactly once and in order, whatever the database and the scanner do."""

import asyncio
from contextlib import suppress
from random import Random

import pytest

from devices.db.thread import DatabaseUnavailable
from historian.alarms.conditions import ConditionChange
from historian.alarms.forwarding import CHANGES, NumberedChange
from historian.forwarding import forwarder as forwarder_module
from historian.forwarding.batches import Batch, store_once
from historian.forwarding.forwarder import Forwarder
from historian.forwarding.spool import Spool
from historian.models import Forwarding, JournalEntry, Loss
from historian.models.alarm_kinds import AlarmKey, AlarmText, Kind
from historian.models.alarm_states import Condition
from historian.samples.journal import Scan
from historian.samples.recorder import SCANS
from tests.support.clock import START_MS, FakeClock
from tests.support.frames import report
from tests.support.history import compact_all, points, record


def scan(unit_id, second):
    made = report(unit_id, second=second, pv=second)
    return Scan.of(made, made.frame)


class Database:
    """It refuses, commits without answering, or hangs before or after it commits."""

    def __init__(self):
        self.fault, self.goes_on = "", asyncio.Event()

    async def __call__(self, work, *arguments):
        fault = self.fault
        if fault == "slow":
            await self.goes_on.wait()
        if fault != "away":
            work(*arguments)
        if fault == "slow answer":
            await self.goes_on.wait()
        if fault in ("away", "lost answer"):
            raise DatabaseUnavailable(fault)


@pytest.mark.parametrize("seed", range(12))
async def test_what_was_spooled_or_stored_is_stored_once_and_in_order(committing, unit, tmp_path, monkeypatch, seed):
    async def flush():
        with suppress(DatabaseUnavailable):
            await forwarder.flush()

    monkeypatch.setattr(forwarder_module, "_rest_after", lambda *_: 0)
    monkeypatch.setattr(forwarder_module, "_AT_ONCE", 3)
    random, database, count = Random(seed), Database(), 0
    forwarder = Forwarder(SCANS, database, spool := Spool(tmp_path, 10**6), FakeClock())
    for _ in range(25):
        database.fault = random.choice(["", "away", "away", "lost answer", "slow", "slow answer"])
        database.goes_on.clear()
        first, count = count, count + random.randint(1, 4)
        forwarder.add(scan(unit.pk, second) for second in range(first, count))
        flushing = asyncio.create_task(flush())
        await asyncio.sleep(0)
        forwarder.add([scan(unit.pk, count)])
        count += 1
        is_killed = random.random() < 0.25
        while forwarder.in_memory and (is_killed or random.random() < 0.5):
            await forwarder.spool()
        if is_killed:
            flushing.cancel()
            await forwarder._on_disk(spool.close)
            forwarder = Forwarder(SCANS, database, spool := Spool(tmp_path, 10**6), FakeClock())
        database.goes_on.set()
        await asyncio.wait([flushing])
    database.fault = ""
    await forwarder.flush()
    await forwarder.close()
    stored = JournalEntry.objects.order_by("pk").values_list("time", flat=True)
    assert (list(stored), list(tmp_path.glob("*/*.spool"))) == ([START_MS + 1000 * n for n in range(count)], [])


async def test_a_stop_in_an_outage_loses_nothing(committing, unit, tmp_path):
    database = Database()
    for database.fault, second in (("away", 0), ("away", 1), ("", 2)):
        forwarder = Forwarder(SCANS, database, Spool(tmp_path, 10**6), FakeClock())
        forwarder.add([scan(unit.pk, second)])
        with suppress(DatabaseUnavailable):
            await forwarder.flush()
        await forwarder.close()
    assert points(unit, 0, 3) == [(0, 0), (1, 0.1), (2, 0.2)]


def test_a_backlog_shows_and_a_unit_that_is_unknown_does_not_stop_it(unit, as_role):
    store_once(SCANS, [Batch("a", 1, START_MS, [scan(unit.pk + 1, 0), scan(unit.pk, 0)])], 5_000_000)
    assert JournalEntry.objects.count() == 1
    assert "is being stored, and has reached 2026-01-01" in as_role("engineer").get("/settings/diagnostics/").text
    store_once(SCANS, [Batch("a", 2, START_MS, [scan(unit.pk, 1)])], 0)
    assert not Forwarding.objects.behind().exists()


def test_a_condition_change_comes_back_from_the_spool_as_it_went_in():
    key, words = AlarmKey(3, Kind.BURNOUT, 2), AlarmText("ヒータ", "1")
    changes = [NumberedChange("a", 7, ConditionChange(5, key, condition, words)) for condition in (Condition.ON, None)]
    back = CHANGES.unpack(CHANGES.pack(Batch("a", 1, 0, changes)))
    assert (back.items, back.items[0].change.condition is Condition.ON) == (changes, True)


@pytest.mark.parametrize("damage", [{"counts": bytes(28)}, {"interval": 999}, {"after_gap": True}, {"checksum": 1}])
def test_a_damaged_row_of_the_journal_is_a_gap_and_then_a_recorded_loss(unit, damage):
    record(unit, {second: {"pv": second} for second in range(3)})
    JournalEntry.objects.filter(time=START_MS + 1000).update(**damage)
    before = points(unit, 0, 3)
    compact_all()
    assert before == points(unit, 0, 3) == [(0, 0), (1, None), (2, 0.2)]
    assert (Loss.objects.get().scans, JournalEntry.objects.exists()) == (1, False)
