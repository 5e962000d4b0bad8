import json
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import IntegrityError, transaction
from hypothesis import given
from hypothesis import strategies as st

from devices.errors import Refused
from devices.frames import Quality
from devices.models import WriteJob
from historian.models import Run
from historian.runs import judging
from historian.runs import recording as runs
from historian.samples.retention import prune
from historian.samples.times import DAY, from_ms
from hmi.models import AuditEntry, Part, Recipe, Version
from hmi.snapshots import snapshot_files
from tests.support.alarms import happen
from tests.support.clock import START_MS
from tests.support.history import compact_all, record


def post(client, path, **body):
    return client.post(f"/api/v1/{path}", body, "application/json")


def parts(*cells):
    return [{"unit": "Line 1", "values": [{"channel": n, "item": item, "value": value} for n, item, value in cells]}]


@pytest.fixture
def manager(as_role, unit):
    return as_role("recipe_manager")


@pytest.fixture
def path(manager):
    made = post(
        manager,
        "recipes",
        name="Lid",
        note="First",
        parts=parts((1, "sv", 210.5), (1, "I1", "240"), (2, "sv", "215,0")),
    )
    return f"recipes/{made.json()['recipe']}"


def test_each_save_is_a_version_that_cannot_change_and_any_two_compare(manager, path):
    second = parts((1, "sv", "210.50"), (1, "i", ""), (2, "sv", 216))
    assert post(manager, f"{path}/versions", parts=second, based_on=1).json()["version"] == 2
    assert "has saved version 2" in post(manager, f"{path}/versions", parts=second, based_on=1).json()["detail"]
    differences = manager.get(f"/api/v1/{path}/versions/1/compare?to=2").json()["items"]
    assert [(d["channel"], d["item"], d["first"], d["second"]) for d in differences] == [
        (2, "sv", 215, 216),
        (1, "i", 240, None),
    ]
    first = manager.get(f"/api/v1/{path}/versions/1").json()
    assert (first["author"], first["note"], [value["measure"] for value in first["parts"][0]["values"]]) == (
        "recipe_manager",
        "First",
        ["°C", "", "°C"],
    )
    for edit in (
        lambda: Version.objects.update(note="Other"),
        lambda: Part.objects.update(rows=[]),
        Part.objects.all().delete,
    ):
        with pytest.raises(IntegrityError), transaction.atomic():
            edit()


def test_each_bad_cell_is_named_and_nothing_is_saved(manager):
    answer = post(
        manager,
        "recipes",
        name="Lid",
        parts=parts((1, "sv", "hot"), (2, "sv", 999), (3, "run", 1), (4, "p", 5), (4, "P1", 6)),
    )
    assert [(doubt["channel"], doubt["blocks"]) for doubt in answer.json()["doubts"]] == [
        (1, True),
        (2, False),
        (3, True),
        (4, True),
    ]
    assert (answer.status_code, Recipe.objects.count()) == (422, 0)


@pytest.mark.parametrize("form", ["csv", "csv-semicolon", "xlsx", "json"])
def test_an_exported_file_imports_as_the_same_recipe(manager, path, form):
    file = SimpleUploadedFile("lid", manager.get(f"/api/v1/{path}/versions/1/file?format={form}").getvalue())
    other = manager.post("/api/v1/recipes/import", {"name": "Again", "unit": "Line 1", "file": file}).json()["recipe"]
    assert manager.get(f"/api/v1/{path}/versions/1/compare?to=1&recipe={other}").json() == {"items": [], "count": 0}


def test_a_bad_file_is_refused_with_its_row_and_column(manager, unit):
    file = SimpleUploadedFile("lid.csv", b"channel,sv\n1,200\n2,warm\n")
    page = manager.get(manager.post("/recipes/import/", {"place": unit.pk, "file": file})["HX-Redirect"]).text
    assert ("Row 3, column B (sv): &#x27;warm&#x27;" in page, Recipe.objects.count()) == (True, 0)


def test_a_recipe_is_copied_and_archived(manager, path):
    assert post(manager, f"{path}/versions/1/copy", name="Lid").status_code == 422
    assert post(manager, f"{path}/versions/1/copy", name="Lid, grey").status_code == 201
    recipe = post(manager, f"{path}/archive", archived=True).json()["id"]
    assert [each["name"] for each in manager.get("/api/v1/recipes").json()["items"]] == ["Lid, grey"]
    assert "archived" in post(manager, "loads", recipe=recipe, area=2).json()["detail"]


def test_a_load_needs_its_role_and_a_misspelt_area_is_refused(as_role, path):
    recipe = Recipe.objects.get().pk
    assert [post(as_role(role), "loads", recipe=recipe).status_code for role in ("operator", "engineer")] == [403, 403]
    assert post(as_role("recipe_manager"), "loads", recipe=recipe, aera=2, start=True, live=True).status_code == 422


def test_a_switch_respects_roles_and_areas(as_role, unit):
    assert post(as_role("recipe_manager"), "units/Line 1/switch", area=2).status_code == 403
    operator = as_role("operator")
    assert [post(operator, "units/Line 1/switch", area=area).status_code for area in (9, 2, 3)] == [422, 202, 202]


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("commands", {"unit": "Line 1", "item": "sv", "value": 200, "channel": 1, "aera": 2}),
        ("units/Line 1/switch", {"area": 2, "channel": 1}),
        ("loads/1/start", {"lvie": True}),
        ("snapshots/1/restore", {"unit": "Line 1", "module": {"kind": "Z-TIO", "address": 0}}),
        ("snapshots/1/restore", {"unit": "Line 1", "modules": [{"kind": "Z-TIO", "address": 0, "channel": 1}]}),
    ],
)
def test_a_route_that_writes_refuses_a_field_that_it_does_not_know(as_role, unit, route, body):
    answer = post(as_role("admin"), route, **body)
    assert (answer.status_code, "Extra inputs" in answer.text, WriteJob.objects.count()) == (422, True, 0)


def test_fields_in_the_query_or_on_a_route_that_has_none_are_refused(as_role, unit):
    admin = as_role("admin")
    assert "takes no query" in post(admin, "units/Line 1/switch?channels=1", area=2).json()["detail"]
    assert "takes no fields" in post(admin, "loads/1/restore", channels=[1]).json()["detail"]
    assert (post(admin, "loads/1/restore").status_code, WriteJob.objects.count()) == (404, 0)


@pytest.mark.parametrize("route", ["units/Line 1/switch", "loads"])
def test_a_repeated_idempotency_key_gives_the_first_load(as_role, path, route):
    admin, body = as_role("admin"), {"recipe": Recipe.objects.get().pk, "start": True} if route == "loads" else {}

    def ask(area):
        return admin.post(
            f"/api/v1/{route}", body | {"area": area}, "application/json", headers={"Idempotency-Key": "17"}
        )

    assert ask(2).json()["id"] == ask(2).json()["id"]
    assert (ask(3).status_code, WriteJob.objects.count()) == (422, 1)


@pytest.mark.parametrize(
    ("measure", "stored"), [("F", "°F"), ("degF", "°F"), ("℉", "°F"), ("deg C", "°C"), ("furlongs", None), ("%", None)]
)
def test_a_measure_is_stored_in_one_spelling_or_refused(manager, measure, stored):
    values = [{"channel": 1, "item": "sv", "value": 100, "measure": measure}]
    answer = post(manager, "recipes", name="Lid", parts=[{"unit": "Line 1", "values": values}])
    assert answer.status_code == (201 if stored else 422)
    assert [part.values[0].measure for part in Part.objects.all()] == ([stored] if stored else [])


def test_an_approval_is_on_the_audit_trail(as_role, path):
    assert post(as_role("supervisor"), f"{path}/versions/1/approve").status_code == 200
    entry = AuditEntry.objects.latest("pk")
    assert ("approved by" in entry.subject, entry.after) == (True, entry.username)


def test_a_run_has_its_figures_alarms_and_gaps_and_keeps_them(as_role, unit):
    scans = {second: {"pv": 2050 if 10 <= second < 20 else 2020} for second in range(-5, 110) if not 50 <= second < 70}
    record(unit, scans | {80: {"quality": [Quality.BURNOUT, Quality.GOOD]}})
    happen(unit, second=30)
    happen(unit, second=200, kind="burnout")
    run = runs.start(Run(lot="<b>17</b>", tolerance=2), [unit], "night-shift", [], from_ms(START_MS))
    assert "still running" in post(as_role("operator"), "runs", lot="18", units=["Line 1"]).json()["detail"]
    runs.end(run, "ben", [], run.started_at + timedelta(seconds=100))
    judging.settle()
    compact_all()
    prune(START_MS + 400 * DAY)

    viewer = as_role("viewer")
    first, _, unrecorded, *_ = viewer.get(f"/api/v1/runs/{run.pk}").json()["zones"]
    assert [first[name] for name in ("min", "max", "seconds_recorded", "seconds_in_tolerance")] == [202, 205, 79, 69]
    assert (first["mean"], unrecorded["mean"]) == (pytest.approx(202 + 30 / 79), None)
    page = viewer.get(f"/recipes/runs/{run.pk}/").text.partition("<main")[2].partition("</main>")[0]
    assert ("69.0 %" in page, "heater break" in page, "burnout" in page, "<b>17" in page) == (True, True, False, False)


A_SNAPSHOT = {
    "format": "ondo-snapshot",
    "version": 1,
    "name": "A",
    "unit": "B",
    "model": "com-me",
    "taken": "2026-01-01T00:00:00Z",
}
A_VALUE = {"item": "sv", "channel": 1, "area": 1, "value": "200.0"}


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"version": 2}, "newer Ondo"),
        ({"format": "ondo-recipe"}, "not an Ondo snapshot"),
        ({"model": "other"}, "Unknown model"),
        ({"values": [A_VALUE, A_VALUE]}, "Value 2 .sv.: It is given twice"),
        ({"values": [A_VALUE | {"area": 9}]}, "no memory area 9"),
        ({"values": [A_VALUE | {"value": "NaN"}]}, "not a number"),
        ({"name": "x" * 20_000_000}, "bytes at most"),
    ],
    ids=lambda part: str(part)[:20],
)
def test_a_bad_snapshot_file_names_its_fault(change, why):
    with pytest.raises(Refused, match=why):
        snapshot_files.read(json.dumps(A_SNAPSHOT | {"values": [A_VALUE]} | change).encode(), "")


@given(st.integers(0, 200), st.binary(max_size=8), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_a_damaged_snapshot_file_is_read_or_refused(position, rubbish, encoding):
    data = json.dumps(A_SNAPSHOT | {"values": [A_VALUE]}).encode(encoding)
    try:
        assert snapshot_files.read(data[:position] + rubbish + data[position:], "").count == 1
    except Refused:
        assert rubbish
