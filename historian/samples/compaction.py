"""Folding an hour that has ended into its block. Each fold is one transaction, so it may be killed or repeated."""

import logging
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from time import monotonic, sleep

import numpy as np
from django.db import connection, transaction
from django.db.models import OuterRef, QuerySet, Subquery

from devices import write_first
from devices.models import Unit
from historian.models import Block, Bundle, JournalEntry, Loss
from historian.samples.blocks import ALL_ROWS, Packed, Unpacking, report_damage
from historian.samples.bundling import lock_history_of
from historian.samples.queries import fetch, one_moment
from historian.samples.scans import Scans
from historian.samples.times import HOUR, MINUTE, now_ms
from historian.samples.unfolded import Damage, Unfolded

log = logging.getLogger(__name__)

# By then an hour's last scans have been stored.
FOLD_AFTER = MINUTE
_MOST_SECONDS = 25
# The first key of an advisory lock. The second is the unit's id.
_FOLDING = 0x464F4C44


def compact(now: int) -> None:
    for _ in folds(now):
        pass


def compact_at_leisure() -> None:
    """Rests for four times as long as each fold took, and leaves what is not done in some seconds for its next turn.

    Back to back, folds would hold up the scans and writes that are made meanwhile.
    """
    first = began = monotonic()
    with closing(folds(now_ms())) as steps:
        for _ in steps:
            if monotonic() - first > _MOST_SECONDS:
                return
            sleep(4 * (monotonic() - began))
            began = monotonic()


def folds(now: int) -> Generator[None, None, None]:
    """Makes one fold at each step, so that a caller can stop between two. The unit that is furthest behind is first."""
    oldest = _oldest_times(Unit.objects.all(), since=0)
    for unit_id in sorted((pk for pk, time in oldest.items() if _is_due(time, now)), key=oldest.__getitem__):
        with _claim(unit_id) as is_claimed:
            yield from _folds_of(unit_id, now) if is_claimed else ()


def _folds_of(unit_id: int, now: int) -> Iterator[None]:
    """It looks again, since another worker may just have folded this unit."""
    unit, since = Unit.objects.filter(pk=unit_id), 0
    while (time := _oldest_times(unit, since).get(unit_id)) is not None and _is_due(time, now):
        fold(unit_id, time // HOUR)
        yield
        since = (time // HOUR + 1) * HOUR


def _oldest_times(units: QuerySet[Unit], since: int) -> dict[int, int]:
    """For each unit that has unfolded scans, a time in the hour of the oldest."""
    entries = JournalEntry.objects.filter(unit=OuterRef("pk"), time__gte=since).order_by("time").values("time")
    bundles = Bundle.objects.filter(unit=OuterRef("pk"), last__gte=since).order_by("last").values("last")
    rows = units.order_by("pk").values_list("pk", Subquery(entries[:1]), Subquery(bundles[:1]))
    return {pk: min(known) for pk, *times in rows if (known := [time for time in times if time is not None])}


def _is_due(time: int, now: int) -> bool:
    """An hour that has yet to come is left by a clock that has been set back."""
    start = time // HOUR * HOUR
    return not start - FOLD_AFTER < now < start + HOUR + FOLD_AFTER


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
    """Moves one hour of a unit's scans from the journal and its bundles into its block.

    Late scans join their hour's block like any others. A damaged or pruned block is left as it is.
    """
    _let_a_write_go_first()
    blocks = Block.objects.filter(unit=unit_id, hour=hour, raw_bytes__gt=0, damaged=False)
    damaged: set[int] = set()
    with one_moment():
        old = set(blocks.values_list("pk", flat=True))
        if not (new := Unfolded(unit_id, hour * HOUR, (hour + 1) * HOUR, ALL_ROWS)):
            return
        stored = Unpacking(old, damaged)
        channels = sorted({*stored.channels, *new.channels})
        parts = stored.scans(channels, ALL_ROWS)
    _let_a_write_go_first()
    # The packing is done outside the transaction, which on SQLite holds up every other writer.
    scans = _without_repeats(Scans.merged([*parts, new.scans(channels)]))
    _let_a_write_go_first()
    packed = Packed(unit_id, scans) if len(scans) else None
    _let_a_write_go_first()
    with transaction.atomic():
        lock_history_of([unit_id])
        if set(blocks.values_list("pk", flat=True)) != old:
            return  # another fold came first
        if damaged:
            report_damage(damaged)
        elif not new.delete():
            transaction.set_rollback(True)  # some have been bundled meanwhile
        else:
            _record_loss(unit_id, new.damage)
            if packed:
                blocks.only("pk").delete()
                packed.save()


def _record_loss(unit_id: int, damage: list[Damage]) -> None:
    if damage:
        scans = sum(each.scans for each in damage)
        log.error("%d recent scans of unit %d are damaged, and show as a gap.", scans, unit_id)
        Loss.objects.create(unit_id=unit_id, first=damage[0].first, last=damage[-1].last, scans=scans)


def _let_a_write_go_first() -> None:
    sleep(write_first.seconds_to_wait())


def _without_repeats(scans: Scans) -> Scans:
    """Drops scans that were stored twice, as an earlier release did when the answer to a commit was lost."""
    suspects = np.flatnonzero(np.diff(scans.times) == 0)
    alike = (scans.counts[:, :, suspects] == scans.counts[:, :, suspects + 1]).all(axis=(0, 1))
    alike &= (scans.timeline[:, suspects] == scans.timeline[:, suspects + 1]).all(axis=0)
    return scans.take(np.delete(np.arange(len(scans)), suspects[alike] + 1)) if alike.any() else scans
