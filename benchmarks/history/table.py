"""The obvious design, served beside Ondo's own routes. Its database does the thinning, which is its best case."""

import numpy as np
from django.db import connection, models
from django.db.models import F, Max, Min
from django.http import HttpRequest, HttpResponse
from django.urls import include, path
from pydantic_core import to_json

from historian.samples.times import iso_texts


class Sample(models.Model):
    series = models.IntegerField()
    time = models.BigIntegerField()
    value = models.IntegerField()
    quality = models.SmallIntegerField()

    class Meta:
        app_label = "benchmarks"
        indexes = [models.Index(fields=["series", "time"], name="sample_by_series")]

    def __str__(self) -> str:
        return f"Series {self.series} at {self.time}"


def fill(series: int, start: int, seconds: int) -> int:
    """Each series lies together on disk, which no real recording would give. Returns the number of rows."""
    with connection.schema_editor() as editor:
        editor.create_model(Sample)
    with connection.cursor() as cursor:
        for number in range(series):
            cursor.execute(
                f"WITH RECURSIVE counter(n) AS (SELECT CAST(0 AS BIGINT) UNION ALL SELECT n + 1 FROM counter "
                f"WHERE n < {seconds - 1}) INSERT INTO benchmarks_sample (series, time, value, quality) "
                f"SELECT {number}, {start} + 1000 * n, 2000 + n * n / 7 - n * n / 21 * 3, 0 FROM counter"
            )
    return series * seconds


def trend(request: HttpRequest) -> HttpResponse:
    start, end, points, count = (int(request.GET[name]) for name in ("start", "end", "points", "series"))
    found = []
    for series in range(count):
        samples = Sample.objects.filter(series=series, time__gte=start, time__lt=end)
        stretches = samples.values(stretch=(F("time") - start) / ((end - start) // (points // 2)))
        rows = np.array(
            stretches.annotate(first=Min("time"), low=Min("value"), high=Max("value"))
            .order_by("stretch")
            .values_list("first", "low", "high")
        )
        found.append(list(zip(iso_texts(rows[:, 0].repeat(2)), (rows[:, 1:].ravel() / 10).tolist(), strict=True)))
    return HttpResponse(to_json(found), content_type="application/json")


urlpatterns = [path("table", trend), path("", include("hmi.urls"))]
