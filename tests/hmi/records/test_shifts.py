from datetime import UTC, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from django.db import IntegrityError, transaction
from django.utils import timezone

from historian.models import GoodRun, Note, Notification, NotificationRoute
from hmi.models import Shift
from hmi.pages.common.periods import as_typed
from hmi.records import comparing, notes, shift_report, shifts
from tests.support.alarms import happen
from tests.support.machines import add_machine, post
from tests.support.runs import at, during, ended

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(("day", "hours"), [((3, 29), 7), ((10, 25), 9), ((6, 1), 8)])
def test_a_night_shift_is_as_long_as_the_clocks_make_it(db, day, hours):
    with timezone.override(BERLIN):
        this, last = shifts.this_and_last(datetime(2026, *day, 6, tzinfo=BERLIN))
    assert (this.name, last.name, last.end, (last.end - last.start).seconds / 3600) == (
        "Early",
        "Night",
        this.start,
        hours,
    )


def test_a_weekend_has_only_a_last_shift(db):
    Shift.objects.create(name="Day", starts=time(8), ends=time(17), weekdays="01234")
    this, last = shifts.this_and_last(datetime(2026, 1, 4, 3, tzinfo=UTC))
    assert (this, as_typed(last.start)) == (None, "2026-01-02 08:00")


def test_a_time_that_comes_twice_is_offered_with_its_offset():
    with timezone.override(BERLIN):
        assert as_typed(datetime(2026, 10, 25, 1, 30, tzinfo=UTC)) == "2026-10-25 02:30+01:00"


def test_shifts_are_named_by_a_supervisor_and_may_not_overlap(as_role):
    def add(client, **fields):
        return client.post(
            "/settings/shifts/new/", {"name": "A", "starts": "22.00", "ends": "6:00", "days": [6], **fields}
        )

    assert add(as_role("operator")).status_code == 403
    add(as_role("supervisor"))
    assert "A and B overlap" in add(as_role("supervisor"), name="B", starts="5:00", ends="13:00", days=[0]).text
    assert list(map(str, Shift.objects.all())) == ["A 22:00-06:00 (6)"]


def test_a_note_shows_where_it_belongs_and_can_only_be_added_to(unit, as_role):
    add_machine("Other", {unit: [3, 4]})
    operator, when = as_role("operator"), at(10).isoformat()
    first = post(operator, "notes", text="=On <b>1</b>", unit="Line 1", channel=1, time=when).json()
    post(operator, "notes", text="More", adds_to=first["id"])
    post(operator, "notes", text="Plant", time=when)
    post(operator, "notes", text="Elsewhere", machine="Other", time=when)
    marks = operator.get("/api/v1/history/notes?unit=Line 1&channel=1&start=2026-01-01T00:00Z").json()["items"]
    assert [each["text"] for each in marks] == ["Plant", "More", "=On <b>1</b>"]
    page = operator.get(f"/alarms/history/?machine={unit.own_machine.pk}").text
    assert ("=On &lt;b&gt;1" in page, "Elsewhere" in page) == (True, False)
    assert post(as_role("viewer"), "notes", text="x").status_code == 403
    with pytest.raises(IntegrityError), transaction.atomic():
        Note.objects.update(text="Changed")


def test_a_report_is_mailed_once_as_each_shift_ends(unit, person, monkeypatch):
    Shift.objects.create(name="Short", starts=time(9), ends=time(9, 2))
    ended(unit, during(40, 70, pv=[2000, 1020]), end=120)
    happen(unit, second=30)
    notes.write("Door\nopened", person("operator"), None, at(41))
    NotificationRoute.objects.create(name="Boss", sends_shift_reports=True)
    for second in (60, 125, 140, 160):
        monkeypatch.setattr(timezone, "now", lambda second=second: at(second))
        shift_report.mail_those_that_are_due()
    [mail] = Notification.objects.all()
    assert mail.title == "Ondo: Shift report: Short, 2026-01-01 09:00 → 09:02"
    for line in (
        "- 17 (Line 1): Fail",
        "- Line 1: 87.5 %",
        "- Line 1 / Zone 2: 75 %, -98 °C",
        "Door opened",
        "heater break",
    ):
        assert line in mail.body


def test_a_run_is_laid_over_the_envelope_of_the_good_ones(unit):
    for start, pv in ((0, 1990), (200, 2010), (400, 2500)):
        run = ended(unit, during(start - 2, start + 102, pv=pv), start=start, end=start + 100, lot=str(pv))
        GoodRun.objects.create(run=run)
    zone = comparing.overlay(run, comparing.good_runs_like(run), from_the_soak=False)["zones"][0]
    assert [set(zone[name]) for name in ("others_low", "others_high", "high")] == [{199}, {201}, {250}]


def test_a_calibration_that_is_due_shows_on_its_machine(unit, as_role):
    today, engineer = timezone.localdate(), as_role("engineer")
    facts = {"unit": "Line 1", "channel": 2, "reference": "Cal-7", "as_found": "0,4", "as_left": 0, "done_by": "Dora"}
    assert (
        "must be due after" in post(engineer, "calibrations", date=str(today), due=str(today), **facts).json()["detail"]
    )
    made = post(engineer, "calibrations", date="2025-01-01", due=str(today), **facts).json()
    assert (made["state"], Decimal(str(made["as_found"])), made["measure"]) == ("due", Decimal("0.4"), "°C")
    assert f"Zone 2 (Next due {today})" in as_role("viewer").get(f"/machines/{unit.own_machine.pk}/").text
    assert post(as_role("operator"), "calibrations", date="2025-01-01", due=str(today), **facts).status_code == 403
