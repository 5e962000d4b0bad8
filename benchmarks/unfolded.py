"""Hours that wait to be folded and analysed, so that a short trial need not wait for one to end."""

from collections.abc import Sequence

from django.db import connection

from benchmarks.history.data import record
from devices.models import Machine, Unit
from historian.health.analysis import SLICE
from historian.models import Analysis, Bundle
from historian.samples.bundling import bundle
from historian.samples.times import HOUR, SECOND, now_ms


def leave_hours(units: Sequence[Unit], hours: int) -> int:
    """Gives each unit up to two whole hours of noisy scans, in bundles. Returns the time at which they end."""
    first, *others = units
    end = (now_ms() - HOUR // 2) // SLICE * SLICE
    record([first], end - hours * HOUR, hours * HOUR // SECOND)
    bundle([first.pk])
    columns = ", ".join(f'"{field.column}"' for field in Bundle._meta.fields if field.name not in ("id", "unit"))
    with connection.cursor() as cursor:
        # A copy, since a job may fold the first unit's meanwhile.
        cursor.execute(
            f"CREATE TEMPORARY TABLE hours AS SELECT * FROM historian_bundle "
            f'WHERE unit_id = {first.pk} AND "last" < {end}'
        )
        for unit in others:
            cursor.execute(f"INSERT INTO historian_bundle (unit_id, {columns}) SELECT {unit.pk}, {columns} FROM hours")
        cursor.execute("DROP TABLE hours")
    for machine in Machine.objects.filter(unit__in=units):
        Analysis.objects.update_or_create({"until": end - SLICE}, machine=machine)
    return end


def scans_left(end: int) -> int:
    """How many of those before `end` have not been folded."""
    return sum(Bundle.objects.filter(last__lt=end).values_list("scans", flat=True))
