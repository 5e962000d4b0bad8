"""Deleting what is older than the site keeps, and saying what history costs."""

import shutil
from dataclasses import dataclass

from django.conf import settings
from django.db import connection, transaction
from django.db.models import Min, Sum

from historian.models import Block, Chunk, Retention
from historian.samples.times import DAY, HOUR, now_ms

# A clock that jumps years ahead must not take the history with it, so pruning follows it by a day at each run.
_MOST_HOURS_AHEAD = 24
_BLOCKS_AT_ONCE = 50
# Rows and indexes around the bytes that blocks count, as benchmarks/history.py finds them.
_OVERHEAD = 1.25


def prune(now: int | None = None) -> None:
    retention, hour = Retention.load(), (now_ms() if now is None else now) // HOUR
    if retention.believed_hour is not None:
        hour = min(hour, retention.believed_hour + _MOST_HOURS_AHEAD)
    Retention.objects.update_or_create({"believed_hour": hour}, pk=retention.pk)
    expired = Block.objects.filter(hour__lt=hour - 24 * retention.rollup_days)
    while batch := list(expired.values_list("pk", flat=True)[:_BLOCKS_AT_ONCE]):
        Block.objects.filter(pk__in=batch).only("pk").delete()
    aged = Block.objects.filter(hour__lt=hour - 24 * retention.raw_days, raw_bytes__gt=0)
    while batch := list(aged.values_list("pk", flat=True)[:_BLOCKS_AT_ONCE]):
        with transaction.atomic():
            Block.objects.filter(pk__in=batch).update(raw_bytes=0, timeline=b"")
            Chunk.objects.filter(block__in=batch).delete()


@dataclass(frozen=True)
class DiskUse:
    """In bytes. What cannot be known is None: the free space of a database server, or a rate with no history yet."""

    used: int
    free: int | None
    oldest: int | None
    daily: int | None
    # Once both retention periods are full.
    forecast: int | None

    @property
    def days_left(self) -> int | None:
        """Until the disk is full, if it ever will be."""
        if self.free is None or not self.daily or (self.forecast or 0) - self.used <= self.free:
            return None
        return self.free // self.daily


def disk_use(now: int | None = None) -> DiskUse:
    """The forecast goes by the last 24 hours."""
    retention, now = Retention.load(), now_ms() if now is None else now
    recent = Block.objects.filter(hour__gte=now // HOUR - 24, hour__lte=now // HOUR).aggregate(
        raw=Sum("raw_bytes"), rollups=Sum("rollup_bytes"), since=Min("first")
    )
    daily = forecast = None
    if recent["since"] is not None and recent["since"] < now:
        raw, rollups = (recent[part] * _OVERHEAD * DAY / (now - recent["since"]) for part in ("raw", "rollups"))
        daily, forecast = round(raw + rollups), round(raw * retention.raw_days + rollups * retention.rollup_days)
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
