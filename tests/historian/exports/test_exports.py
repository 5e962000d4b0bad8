import csv
import io
import zipfile
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from django.utils import timezone
from python_calamine import CalamineWorkbook

from devices.errors import Refused
from devices.frames import Quality
from historian.exports import samples
from historian.exports.samples import Export, Statistic
from historian.exports.sheets import Format, Table, write
from historian.samples.retention import prune
from historian.samples.series import SeriesRef
from historian.samples.times import DAY, from_ms, iso_texts, to_ms
from tests.support.clock import START_MS
from tests.support.history import compact_all, record


def export(unit, start=0, end=10, items=("pv",), form=Format.CSV, interval=None, **rest):
    span = (START_MS + second * 1000 for second in (start, end))
    return Export([SeriesRef(unit, 1, item) for item in items], *span, form, interval and interval * 1000, **rest)


def content(plan):
    return b"".join(write(plan.table(), plan.form))


def rows(plan):
    return list(csv.reader(io.StringIO(content(plan).decode("utf-8-sig"))))


def column(plan):
    return [row[1] for row in rows(plan)[1:]]


def test_a_csv_opens_in_excel_with_japanese_names_and_degrees_intact(unit):
    unit.loops().filter(number=1).update(name="押出機")
    record(unit, [0], pv=-205)
    assert content(export(unit, end=1, items=("pv", "mv"), form=Format.CSV_SEMICOLON)).decode() == (
        "\ufeffTime;Line 1 / 1 押出機 / PV (°C);Line 1 / 1 押出機 / MV (%)\r\n"
        "2026-01-01T09:00:00.000+09:00;-20,5;40,0\r\n"
    )


def test_an_xlsx_has_real_times_and_numbers(unit):
    record(unit, {0: {"pv": 123456, "decimals": 3}, 1: {"quality": Quality.BURNOUT}})
    book = CalamineWorkbook.from_filelike(io.BytesIO(content(export(unit, end=2, form=Format.XLSX))))
    _, first, second = book.get_sheet_by_index(0).to_python()
    assert (str(first[0]), *first[1:], second[2]) == ("2026-01-01 09:00:00", "+09:00", 123.456, "")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "\uff1d1"])
def test_text_cannot_turn_into_a_formula(text):
    table = Table([text], [[text, Decimal("-1.5")]])
    assert list(csv.reader(io.StringIO(b"".join(write(table, Format.CSV)).decode("utf-8-sig")))) == [
        [f"'{text}"],
        [f"'{text}", "-1.5"],
    ]
    sheet = zipfile.ZipFile(io.BytesIO(b"".join(write(Table(["a"], [[text, "<r><f>1</f></r>"]]), Format.XLSX))))
    assert b"<f>" not in sheet.read("xl/worksheets/sheet1.xml")


def test_an_outage_is_empty_cells_and_a_steady_value_is_not(unit):
    record(unit, {0.01: {}, 0.99: {}, 2.01: {}, 7: {"after_gap": True}})
    assert column(export(unit, end=8)) == ["200.0", "200.0", "200.0", "", "200.0"]
    assert column(export(unit, end=8, interval=1, statistic=Statistic.MAX)) == [*["200.0"] * 3, *[""] * 4, "200.0"]


@pytest.mark.parametrize(("statistic", "expected"), [("mean", "8.950"), ("min", "6.0"), ("max", "11.9")])
@pytest.mark.parametrize("pruned", [False, True])
def test_an_interval_has_its_mean_min_or_max(unit, statistic, expected, pruned):
    record(unit, {second: {"pv": second} for second in range(180)})
    if pruned:
        compact_all()
        prune(START_MS + 400 * DAY)
        with pytest.raises(Refused, match="Only minute summaries"):
            export(unit)
    assert column(export(unit, end=180, interval=60, statistic=Statistic(statistic)))[1] == expected


@pytest.mark.parametrize("interval", [None, 7])
def test_slices_leave_no_seams(unit, monkeypatch, interval):
    record(unit, {second: {"pv": second} for second in range(3500, 3700) if not 3550 < second < 3620})
    compact_all()
    whole, shares = rows(export(unit, 3500, 3700, interval=interval)), []
    monkeypatch.setattr(samples, "_VALUES_AT_ONCE", 50)
    assert rows(export(unit, 3500, 3700, interval=interval)) == whole
    list(export(unit, 3500, 3700, interval=interval).table(shares.append).rows)
    assert (len(shares) > 10, shares == sorted(shares), shares[-1]) == (True, True, 1)


def test_a_changed_unit_of_measure_gets_a_column_of_its_own(unit):
    record(unit, {0: {}, 1: {"unit": "°F", "pv": 3920}})
    header, *found = rows(export(unit, end=2))
    assert ([title[-4:] for title in header[1:]], [row[1:] for row in found]) == (
        ["(°C)", "(°F)"],
        [["200.0", ""], ["", "392.0"]],
    )


def test_both_scans_of_a_repeated_moment_are_exported(unit):
    record(unit, [0], pv=1)
    record(unit, [0], pv=2)
    assert column(export(unit, end=1)) == ["0.1", "0.2"]


@pytest.mark.parametrize(("day", "hours", "offsets"), [((3, 29), 23, "+01:00 +02:00"), ((10, 25), 25, "+02:00 +01:00")])
def test_the_day_of_a_clock_change_exports_all_its_hours(unit, day, hours, offsets):
    zone, (month, first) = ZoneInfo("Europe/Berlin"), day
    start, end = ((to_ms(datetime(2026, month, n, tzinfo=zone)) - START_MS) // 1000 for n in (first, first + 1))
    record(unit, range(start, end, 1800), interval=1800)
    compact_all()
    with timezone.override(zone):
        _, *found = rows(export(unit, start, end, interval=3600))
    assert ({row[1] for row in found}, len({row[0] for row in found})) == ({"200.000"}, hours)
    assert f"{found[0][0][-6:]} {found[-1][0][-6:]}" == offsets


@pytest.mark.parametrize(
    ("asked", "advice"),
    [
        ({"end": 30 * 86400, "interval": 1, "form": Format.XLSX}, "CSV, or an interval of 60 s or more"),
        ({"end": 4000 * 86400}, "ten years"),
        ({"interval": 90000}, "from 1 to 86400"),
        ({"interval": 60, "items": ["status"]}, "no mean"),
        ({"end": 0}, "before the end"),
    ],
)
def test_a_request_past_a_limit_is_refused_with_what_to_change(unit, asked, advice):
    with pytest.raises(Refused, match=advice):
        export(unit, **asked)


def test_times_in_bulk_agree_with_the_standard_library_across_clock_changes():
    times = START_MS + np.arange(0, 400 * DAY, 1_234_567)
    with timezone.override("Australia/Lord_Howe"):
        assert iso_texts(times) == [
            from_ms(time).isoformat(timespec="milliseconds").encode() for time in times.tolist()
        ]


@pytest.mark.parametrize(("hours", "count"), [(24, 3), (8, 9)])
def test_days_and_shifts_keep_their_time_of_day_when_the_clocks_change(unit, hours, count):
    berlin = ZoneInfo("Europe/Berlin")
    start, end = (to_ms(datetime(2026, 10, day, tzinfo=berlin)) for day in (24, 27))
    last_hour = (to_ms(datetime(2026, 10, 25, 23, 30, tzinfo=berlin)) - START_MS) // 1000
    record(unit, [last_hour], pv=1234)
    compact_all()
    with timezone.override(berlin):
        found = rows(Export([SeriesRef(unit, 1, "pv")], start, end, Format.CSV, hours * 3_600_000))[1:]
    assert [int(time[11:13]) for time, _ in found] == [*range(0, 24, hours)] * 3
    assert (len(found), [time[:10] for time, value in found if value]) == (count, ["2026-10-25"])
