"""Folding the journal into blocks. Each fold is one transaction, so it may be killed or repeated at any point."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic, sleep

import numpy as np
from django.db import connection, transaction
from django.db.models import OuterRef, Subquery

from devices import write_first
from devices.models import Unit
from historian.models import Block, JournalEntry, Loss
from historian.samples import journal
from historian.samples.blocks import ALL_ROWS, Packed, Unpacking, report_damage
from historian.samples.queries import fetch
from historian.samples.scans import Scans
from historian.samples.times import HOUR, MINUTE, now_ms

log = logging.getLogger(__name__)

# The running hour is folded too, and its block rewritten, because a short journal is what keeps trends quick.
FOLD_AFTER = 5 * MINUTE

_DELETED_AT_ONCE = 5000
# The first key of an advisory lock. The second is the unit's id.
_FOLDING = 0x464F4C44


def compact(now: int) -> None:
    for _ in folds(now):
        pass


def compact_at_leisure() -> None:
    """Makes the folds that are due, and after each rests for twice as long as it took.

    Back to back, they would hold up the writes that are made meanwhile.
    """
    began = monotonic()
    for _ in folds(now_ms()):
        sleep(2 * (monotonic() - began))
        began = monotonic()


def folds(now: int) -> Iterator[None]:
    """Makes one fold at each step, so that a caller can stop between two."""
    oldest = JournalEntry.objects.filter(unit=OuterRef("pk")).order_by("time").values("time")[:1]
    for unit_id, time in list(Unit.objects.annotate(time=Subquery(oldest)).values_list("pk", "time")):
        if _is_due(time, now):
            with _claim(unit_id) as is_claimed:
                yield from _folds_of(unit_id, now) if is_claimed else ()


def _folds_of(unit_id: int, now: int) -> Iterator[None]:
    """It looks at the journal again, since another worker may just have folded this unit."""
    times = JournalEntry.objects.filter(unit=unit_id).order_by("time").values_list("time", flat=True)
    time = times.first()
    while time is not None and _is_due(time, now):
        fold(unit_id, time // HOUR)
        yield
        time = times.filter(time__gte=(time // HOUR + 1) * HOUR).first()


def _is_due(oldest: int | None, now: int) -> bool:
    """Scans from the future are left by a clock that has been set back."""
    return oldest is not None and abs(now - oldest) >= FOLD_AFTER


@contextmanager
def _claim(unit_id: int) -> Iterator[bool]:
    """Lets workers share the units. It only saves work: two folds of one unit at once are still safe."""
    if connection.vendor != "postgresql":
        yield True
        return
    ((is_claimed,),) = fetch("SELECT pg_try_advisory_lock(%s::int, %s::int)", _FOLDING, unit_id)
    try:
        yield is_claimed
    finally:
        if is_claimed and connection.is_usable():
            fetch("SELECT pg_advisory_unlock(%s::int, %s::int)", _FOLDING, unit_id)


def fold(unit_id: int, hour: int) -> None:
    """Moves one hour of a unit's scans from the journal into its block.

    Late scans join their hour's block like any others. A damaged or pruned block is left as it is.
    """
    _let_a_write_go_first()
    blocks = Block.objects.filter(unit=unit_id, hour=hour, raw_bytes__gt=0, damaged=False)
    old = set(blocks.values_list("pk", flat=True))
    new = journal.Extract(unit_id, hour * HOUR, (hour + 1) * HOUR)
    if not new.ids:
        return
    _let_a_write_go_first()
    damaged: set[int] = set()
    stored = Unpacking(old, damaged)
    channels = sorted({*stored.channels, *new.channels})
    parts = stored.scans(channels, ALL_ROWS)
    # The packing is done outside the transaction, which on SQLite holds up every other writer.
    scans = _without_repeats(Scans.merged([*parts, new.scans(channels, ALL_ROWS)]))
    _let_a_write_go_first()
    packed = Packed(unit_id, scans) if len(scans) else None
    _let_a_write_go_first()
    with transaction.atomic():
        list(Unit.objects.filter(pk=unit_id).select_for_update(no_key=True).values_list("pk"))
        if set(blocks.values_list("pk", flat=True)) != old:
            return  # another fold came first
        if damaged:
            report_damage(damaged)
            return
        for start in range(0, len(new.ids), _DELETED_AT_ONCE):
            journal.delete(new.ids[start : start + _DELETED_AT_ONCE])
        if times := new.damaged_times:
            log.error("%d scans in the journal of unit %d are damaged, and show as a gap.", len(times), unit_id)
            Loss.objects.create(unit_id=unit_id, first=times[0], last=times[-1], scans=len(times))
        if packed:
            blocks.only("pk").delete()
            packed.save()


def _let_a_write_go_first() -> None:
    sleep(write_first.seconds_to_wait())


def _without_repeats(scans: Scans) -> Scans:
    """Drops scans that were stored twice, as an earlier release did when the answer to a commit was lost."""
    suspects = np.flatnonzero(np.diff(scans.times) == 0)
    alike = (scans.counts[:, :, suspects] == scans.counts[:, :, suspects + 1]).all(axis=(0, 1))
    alike &= (scans.timeline[:, suspects] == scans.timeline[:, suspects + 1]).all(axis=0)
    return scans.take(np.delete(np.arange(len(scans)), suspects[alike] + 1)) if alike.any() else scans
