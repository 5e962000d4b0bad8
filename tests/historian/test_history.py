from decimal import Decimal

import pytest
from django.db import OperationalError

from devices.errors import Refused
from devices.frames import Quality
from historian import journal, series
from historian.journal import Recorder, append
from tests.support.clock import START_MS
from tests.support.frames import report


def pvs(unit, points=None):
    (found,) = series.read_series(unit, 1, ["pv"], START_MS, START_MS + 10**7, points)
    return [value and str(value) for _, value in found.points]


def test_a_change_of_decimals_leaves_the_past_alone(unit):
    append([report(unit.pk, pv=-205), report(unit.pk, second=1, pv=123456, decimals=3)])
    assert pvs(unit) == ["-20.5", "123.456"]


def test_outages_and_bad_samples_are_gaps_and_a_steady_value_is_not(unit):
    moments = [{}, {"second": 1}, {"second": 3, "after_gap": True}, {"second": 60}]
    append([report(unit.pk, **moment) for moment in [*moments, {"second": 61, "quality": Quality.BURNOUT}]])
    assert pvs(unit) == ["200.0", "200.0", None, "200.0", None, "200.0", None]


def test_thinning_keeps_every_peak_and_gap(unit):
    counts = {500: {"pv": 2999}, 1500: {"pv": 1001}, 1700: {"quality": Quality.BURNOUT}}
    append([report(unit.pk, second=second, **counts.get(second, {})) for second in range(2000)])
    thinned = pvs(unit, points=30)
    assert (len(thinned) <= 30, set(thinned)) == (True, {"200.0", "299.9", "100.1", None})


def test_a_range_past_the_limit_is_refused(unit, monkeypatch):
    monkeypatch.setattr(series, "MOST_SCANS", 2)
    append([report(unit.pk, second=second) for second in range(3)])
    with pytest.raises(Refused, match="shorter"):
        pvs(unit)


async def test_a_full_buffer_loses_the_newest_scans_and_shows_a_gap(committing, unit, monkeypatch):
    def fail(reports):
        raise OperationalError("The disk is full.")

    recorder = Recorder(most_buffered=2)
    with monkeypatch.context() as outage:
        outage.setattr(journal, "append", fail)
        for second in range(3):
            recorder.record(report(unit.pk, second=second, pv=second + 1))
            await recorder.flush()
    await recorder.flush()
    recorder.record(report(unit.pk, second=3, pv=4))
    await recorder.close()
    assert pvs(unit) == ["0.1", "0.2", None, "0.4"]


def test_the_api_gives_times_in_the_plants_zone(as_role, unit):
    append([report(unit.pk, pv=2005)])
    query = "/api/v1/history?unit=Line 1&channel=1&item=pv&start=2026-01-01T09:00:00+09:00&end=2026-01-02T00:00:00Z"
    client = as_role("viewer")
    assert client.get(query).json()["series"][0]["points"] == [["2026-01-01T09:00:00.000+09:00", Decimal("200.5")]]
    for wrong in (query.replace("item=pv", "item=p"), query.replace("+09:00", ""), query.replace("01-02T", "01-01T")):
        assert client.get(wrong).status_code == 422
