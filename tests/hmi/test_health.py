"""Loop health from stored history to its pages and routes."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest
from django.utils import timezone

from devices.frames import Column, Row, Shape, Status
from devices.models import Unit
from historian.health import analysis, findings
from historian.health.days import days_between
from historian.models import Analysis, Finding, MachineDay, Replacement, Run
from historian.samples.blocks import ALL_ROWS, Packed
from historian.samples.scans import Scans
from historian.samples.shapes import shape_ids
from historian.samples.times import HOUR, from_ms, to_ms
from hmi.models import AuditEntry
from hmi.records.shift_report import ShiftReport
from hmi.records.shifts import WorkedShift
from tests.support.clock import START_MS
from tests.support.machines import post

SHAPE = Shape((Column(1, 1, "°C", has_ct=True), Column(2, 1, "°C")))


def store(unit, hours, swing=0):
    """Zone 1 is at 40 % and 10 A, and zone 2 at 25 %. Only zone 1 swings."""
    shape_id = shape_ids([SHAPE.text])[SHAPE.text]
    for hour in hours:
        times = START_MS + np.arange(hour * HOUR, (hour + 1) * HOUR, 3000)
        counts = np.zeros((2, len(Row), len(times)), np.int32)
        counts[:, Row.PV] = 2000 + np.random.default_rng(hour).integers(-1, 2, (2, len(times)))
        counts[0, Row.PV] += np.rint(10 * swing * np.sin(2 * np.pi * times / 240_000)).astype(np.int32)
        counts[:, Row.SV], counts[:, Row.STATUS] = 2000, Status.RUN
        counts[:, Row.MV], counts[0, Row.CURRENT] = [[400], [250]], 100
        timeline = np.array(np.broadcast_arrays(times, 3000, 0, shape_id))
        Packed(unit.pk, Scans(timeline, {shape_id: SHAPE}, SHAPE.channels, ALL_ROWS, counts)).save()


def analyse(hour):
    return sum(1 for _ in analysis.slices(START_MS + hour * HOUR + 600_000))


def at(hour):
    return from_ms(START_MS + hour * HOUR)


def listed(client, **query):
    items = client.get("/api/v1/health/findings", query).json()["items"]
    return [each for each in items if not each["kind"].endswith("unset")]


@pytest.fixture
def hunting(unit):
    unit.loops().filter(number=1).update(name="<b>Die</b>")
    Analysis.objects.create(machine=unit.own_machine, until=START_MS)
    store(unit, range(4), swing=2)
    analyse(4)
    return Finding.objects.get(kind="oscillation")


def test_a_finding_shows_everywhere_and_ends_by_itself(hunting, unit, as_role):
    client, machine = as_role("viewer"), unit.own_machine
    (found,) = listed(client, machine=unit.name)
    assert (found["zone"], found["message"]) == ("<b>Die</b>", "PV swings by ±2 °C, about every 4 min.")
    assert at(0) <= hunting.since < at(0.1)
    pages = (
        "/health/",
        f"/machines/{machine.pk}/",
        f"/units/{unit.pk}/channels/1/",
        f"/health/units/{unit.pk}/channels/1/",
    )
    for page in (client.get(address).text for address in pages):
        assert ("Oscillation" in page, "<b>Die" in page) == (True, False)
    assert "Oscillation" not in client.get(f"/units/{unit.pk}/channels/2/").text
    back = (timezone.localdate() - at(0).date()).days // 28
    assert 'title="Oscillation"' in client.get("/health/calendar/", {"back": back}).text
    assert "Oscillation. PV swings" in ShiftReport(WorkedShift("Early", at(0), at(8))).as_text()

    analyse(8)
    assert len(listed(client)) == 1, "no history is no reason to end it"
    store(unit, range(8, 10))
    analyse(10)
    assert (listed(client), len(listed(client, state="ended"))) == ([], 1)
    assert "Oscillation" not in ShiftReport(WorkedShift("Night", at(16), at(24))).as_text()


def test_one_that_is_not_seen_for_a_fortnight_ends(hunting):
    findings.end_those_not_seen()
    assert not Finding.objects.open().exists()


def test_a_dismissal_has_a_reason_and_outlasts_a_pause(hunting, unit, as_role):
    route = f"health/findings/{hunting.pk}/dismiss"
    assert post(as_role("operator"), route, reason="Known").status_code == 403
    supervisor = as_role("supervisor")
    assert [post(supervisor, route, reason=reason).status_code for reason in (" ", "Known", "Again")] == [422, 200, 422]
    assert AuditEntry.objects.get().after == "Known"
    store(unit, range(4, 10))
    store(unit, range(10, 12), swing=2)
    analyse(12)
    assert Finding.objects.filter(kind="oscillation").count() == 2
    assert (listed(supervisor), [each["reason"] for each in listed(supervisor, state="dismissed")]) == ([], ["Known"])
    supervisor.post(f"/health/findings/{Finding.objects.open().get(kind='oscillation').pk}/bring-back/")
    assert len(listed(supervisor)) == 1


def test_a_replaced_part_ends_the_findings_and_the_baseline(hunting, unit, as_role):
    assert post(as_role("engineer"), "health/replacements", unit=unit.name, channel=1, what="SSR").status_code == 204
    assert listed(as_role("viewer")) == []
    Replacement.objects.update(time=at(4))
    store(unit, range(4, 6))
    analyse(6)
    baselines = Analysis.objects.get().baselines
    assert [len(baselines[f"{unit.pk}.{n}"]["outputs"]["200 °C"]["first"]) for n in (1, 2)] == [1, 3]
    assert listed(as_role("viewer")) == []


def test_a_slice_is_counted_once_however_many_workers_take_it(unit, monkeypatch):
    Analysis.objects.create(machine=unit.own_machine, until=START_MS)
    store(unit, range(2))
    read, others = analysis.read_records, []

    def while_others_try(*arguments, **options):
        monkeypatch.undo()
        others.append(analyse(2))
        Analysis.objects.update(claimed_at=timezone.now() - timedelta(hours=1))
        others.append(analyse(2))
        return read(*arguments, **options)

    monkeypatch.setattr(analysis, "read_records", while_others_try)
    assert (analyse(2), others) == (1, [0, 1])
    assert MachineDay.objects.get().zones[f"{unit.pk}.1"]["hours"] == pytest.approx(2)


def test_looking_now_finds_without_counting(unit, as_role, monkeypatch):
    store(unit, range(1), swing=2)
    monkeypatch.setattr(analysis, "now_ms", lambda: START_MS + HOUR)
    assert post(as_role("operator"), "health/look", machine=unit.name).status_code == 204
    assert (len(listed(as_role("viewer"))), MachineDay.objects.exists()) == (1, False)


def test_alarms_that_were_never_set_are_found_and_end_once_they_are(unit):
    def unset_after(hour, **settings):
        readings = Unit.objects.get().readings
        for key, count in settings.items():
            readings.store(unit.catalog[key], {1: count, 2: count})
        Unit.objects.update(last_readings=readings.to_json())
        store(unit, range(hour - 2, hour))
        analyse(hour)
        return list(Finding.objects.open().ranked().values_list("channel", "kind"))

    Analysis.objects.create(machine=unit.own_machine, until=START_MS)
    assert unset_after(2, hba=0, ev4_type=0) == [(1, "heater_break_alarm_unset"), (2, "loop_break_alarm_unset")]
    assert unset_after(4, hba=85, ev4_type=9) == []


def test_energy_by_zone_day_and_lot(hunting, unit, as_role):
    engineer, day = as_role("engineer"), at(0).date().isoformat()

    def energy():
        return engineer.get("/api/v1/health/energy", {"machine": unit.name, "first": day, "last": day}).json()

    assert energy()["kwh"] is None
    for stated in ({"channel": 1, "volts": 230}, {"channel": 2, "watts": 2000}):
        engineer.put("/api/v1/health/heater", {"unit": unit.name, **stated}, "application/json")
    # 230 V at 10 A for 40 % of four hours, and 2 kW for a quarter of them.
    assert [zone["kwh"] for zone in energy()["zones"]][:2] == pytest.approx([3.68, 2])
    assert energy()["days"] == {day: pytest.approx(5.68)}
    run = Run.objects.create(lot="1", tolerance=2, started_at=at(3), ended_at=at(5))
    run.units.add(unit)
    assert engineer.get(f"/api/v1/runs/{run.pk}/energy").json()["kwh"] == pytest.approx(5.68 / 4, rel=0.01)


def test_days_go_by_the_sites_clock_when_it_changes():
    with timezone.override("Europe/Berlin"):
        start = to_ms(datetime(2026, 3, 28, 23, tzinfo=timezone.get_current_timezone()))
        days = [(day, (last - first) / HOUR) for day, first, last in days_between(start, start + 26 * HOUR)]
    assert days == [(date(2026, 3, 28), 1), (date(2026, 3, 29), 23), (date(2026, 3, 30), 2)]
