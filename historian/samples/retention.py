"""Deleting what is older than the site keeps, and saying what history costs."""

import shutil
from dataclasses import dataclass
from datetime import datetime
from functools import reduce
from operator import or_

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Min, Q, Sum

from historian.models import Block, Chunk, Retention, Run
from historian.samples.times import DAY, HOUR, from_ms, now_ms, to_ms

# Pruning runs hourly, so a longer step of the clock is a jump, or time for which Ondo was not running.
_LONGEST_STEP_HOURS = 2
# A gap up to this may be a shutdown. It is made up at a rate that suits a PC which is on for 40 hours a week.
_LONGEST_SHUTDOWN_HOURS = 31 * 24
_CATCH_UP_RATE = 5
# No Ondo ran before 2026, so an earlier present was taken from a clock that had been reset.
_FIRST_HOUR = (2026 - 1970) * 365 * 24
_BLOCKS_AT_ONCE = 50
# Rows and indexes around the bytes that blocks count, as benchmarks/history finds them.
_OVERHEAD = 1.1


def prune(now: int | None = None) -> None:
    """Deletes what is older than the site keeps, by the clock and by the time that has been seen to pass."""
    clock_hour = (now_ms() if now is None else now) // HOUR
    with transaction.atomic():
        retention, _created = Retention.objects.select_for_update().get_or_create(pk=1)
        retention.believed_hour = _believed_hour(retention, clock_hour)
        retention.clock_hour = clock_hour
        retention.save(update_fields=["believed_hour", "clock_hour"])
    hour = min(clock_hour, retention.believed_hour)
    prunable = Block.objects.exclude(_of_unsettled_runs(from_ms((hour - 24 * retention.raw_days) * HOUR)))
    expired = prunable.filter(hour__lt=hour - 24 * retention.rollup_days)
    while batch := list(expired.values_list("pk", flat=True)[:_BLOCKS_AT_ONCE]):
        Block.objects.filter(pk__in=batch).only("pk").delete()
    aged = prunable.filter(hour__lt=hour - 24 * retention.raw_days, raw_bytes__gt=0)
    while batch := list(aged.values_list("pk", flat=True)[:_BLOCKS_AT_ONCE]):
        with transaction.atomic():
            Block.objects.filter(pk__in=batch).update(raw_bytes=0, timeline=b"")
            Chunk.objects.filter(block__in=batch).delete()


def _of_unsettled_runs(before: datetime) -> Q:
    """A run is judged on every sample, so those are kept until it has been, however long it lasts."""
    runs = Run.objects.filter(figures__isnull=True, started_at__lt=before).values_list("units", "started_at")
    return reduce(or_, (Q(unit=unit, hour__gte=to_ms(start) // HOUR) for unit, start in runs), Q(pk=None))


def _believed_hour(retention: Retention, clock_hour: int) -> int:
    """The present, as far as pruning believes the clock. A jump counts for nothing, whichever way it goes."""
    believed = retention.believed_hour
    if believed is None or believed < _FIRST_HOUR:
        return clock_hour
    step = 0 if retention.clock_hour is None else clock_hour - retention.clock_hour
    passed = step if 0 <= step <= _LONGEST_STEP_HOURS else 0
    gap = clock_hour - believed
    if abs(gap) > _LONGEST_SHUTDOWN_HOURS:
        return believed + passed
    return believed + max(0, min(gap, _CATCH_UP_RATE * passed))


def untrusted_jump() -> int | None:
    """In days, how far the clock is ahead of what pruning believes (or behind), if it will not make that up itself."""
    believed = Retention.load().believed_hour
    if believed is None or believed < _FIRST_HOUR:
        return None
    gap = now_ms() // HOUR - believed
    return round(gap / 24) if abs(gap) > _LONGEST_SHUTDOWN_HOURS else None


def trust_the_clock() -> None:
    Retention.objects.update(believed_hour=None)


def believed_now() -> datetime:
    """The present, for deleting other records by age. It is never later than pruning believes it to be."""
    now = now_ms()
    believed = Retention.load().believed_hour
    return from_ms(now if believed is None else min(now, (believed + 1) * HOUR))


@dataclass(frozen=True)
class DiskUse:
    """What the database takes and will take, in bytes.

    What cannot be known is None: the free space of a database server, or a rate with no history yet.
    """

    used: int
    free: int | None
    oldest: int | None
    daily: int | None
    # Once both retention periods are full.
    forecast: int | None

    @property
    def days_left(self) -> int | None:
        """Days until the disk is full, if it ever will be."""
        if self.free is None or not self.daily or (self.forecast or 0) - self.used <= self.free:
            return None
        return self.free // self.daily


def disk_use(now: int | None = None) -> DiskUse:
    """Measures the database, and forecasts its size from the last 24 hours."""
    retention = Retention.load()
    now = now_ms() if now is None else now
    recent = Block.objects.filter(hour__gte=now // HOUR - 24, hour__lte=now // HOUR).aggregate(
        raw=Sum("raw_bytes"), rollups=Sum("rollup_bytes"), since=Min("first")
    )
    daily = forecast = None
    folded_until = now // HOUR * HOUR
    if recent["since"] is not None and recent["since"] < folded_until:
        raw, rollups = (
            recent[part] * _OVERHEAD * DAY / (folded_until - recent["since"]) for part in ("raw", "rollups")
        )
        daily = round(raw + rollups)
        forecast = round(raw * retention.raw_days + rollups * retention.rollup_days)
    free = shutil.disk_usage(settings.DATA_FOLDER).free if connection.vendor == "sqlite" else None
    return DiskUse(database_bytes(), free, Block.objects.aggregate(first=Min("first"))["first"], daily, forecast)


def database_bytes() -> int:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pg_database_size(current_database())"
            if connection.vendor == "postgresql"
            else "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()"
        )
        return int(cursor.fetchone()[0])
