from uuid import uuid4

import pytest
from django.utils import timezone

from devices import inventory
from devices.models import Command, Unit
from historian.models import Retention
from hmi.models import AuditEntry, TrendView
from tests.support.history import compact_all, record

SPAN = "start=2026-01-01T09:00:00+09:00&end=2026-01-01T00:00:02Z"
QUERY = f"/api/v1/history?unit=Line 1&channel=1&item=pv&{SPAN}"


@pytest.fixture
def viewer(as_role, unit):
    record(unit, [0], pv=2005)
    return as_role("viewer")


def test_times_are_in_the_plants_zone(viewer):
    (found,) = viewer.get(QUERY).json()["series"]
    assert found["points"] == [["2026-01-01T09:00:00.000+09:00", 200.5]]
    assert found["statistics"] == [
        {"count": 1, "min": 200.5, "max": 200.5, "mean": 200.5, "deviation": 0, "measure": "°C"}
    ]


@pytest.mark.parametrize(
    ("right", "wrong", "status"),
    [
        ("item=pv", "item=p", 422),
        ("+09:00", "", 422),
        ("00:00:02Z", "00:00:00Z", 422),
        ("channel=1", "channel=99999999999", 422),
        ("channel=1", "", 422),
        ("item=pv", "series=nonsense", 422),
        ("item=pv", "&".join(["series=Line 1/1/pv"] * 64), 422),
        ("Line 1", "Line 2", 404),
    ],
    ids=lambda part: str(part)[:20],
)
def test_a_bad_query_is_refused(viewer, right, wrong, status):
    assert viewer.get(QUERY.replace(right, wrong)).status_code == status


def test_history_outlives_renaming_and_removing_a_unit(viewer, unit):
    compact_all()
    key = viewer.get(QUERY).json()["series"][0]["key"]
    Unit.objects.update(name="Old line")
    inventory.remove_unit(unit)
    for series in (key, "Old line/1/pv"):
        assert viewer.get(f"/api/v1/history?series={series}&{SPAN}").json()["series"][0]["points"][0][1] == 200.5
    assert viewer.get("/search/?q=old 2&removed").json()["items"][0]["channel"] == 2
    assert viewer.get("/search/?q=old").json()["items"] == []
    assert viewer.get(f"/units/{unit.pk}/replay/").status_code == 200


def test_only_writes_that_concern_a_loop_are_marked(viewer, unit, person):
    sent = [("sv", 1), ("sv", 2), ("run", None), ("module_run", 1), ("module_run", 3), ("ct_hba_factor", 1)]
    for (item, channel), state in [*((each, "confirmed") for each in sent), (("p", 1), "refused")]:
        times = {"expires_at": timezone.now(), "ended_at": timezone.now()}
        Command.objects.create(user=person("operator"), unit=unit, item=item, channel=channel, state=state, **times)
    marked = viewer.get("/api/v1/history/writes?series=Line 1/1/pv&start=2020-01-01T00:00Z&end=2999-01-01T00:00Z")
    assert [(write["item"], write["channel"]) for write in marked.json()["items"]] == [sent[3], sent[2], sent[0]]


def test_an_export_reports_its_progress(viewer):
    key = uuid4()
    address = f"{QUERY.replace('history', 'history/export')}&progress={key}"
    assert viewer.get(f"{address}&check=true").status_code == 204
    assert viewer.get(f"/api/v1/history/export/{key}").json() == {"share": 0}
    answer = viewer.get(address)
    assert answer["Content-Disposition"] == 'attachment; filename="history 2026-01-01 0900.csv"'
    assert b"+09:00,200.5\r\n" in answer.getvalue()
    assert viewer.get(f"/api/v1/history/export/{key}").json() == {"share": 1}


def test_a_saved_view_is_for_everyone_and_only_its_owner_deletes_it(as_role):
    for span in (60, 900):
        as_role("viewer").post("/trend/views/", {"name": "Night", "query": f"series=1.1.pv&span={span}&other=1"})
    view = TrendView.objects.get()
    assert 'href="/trend/?series=1.1.pv&amp;span=900"' in as_role("operator").get("/trend/").text
    assert [as_role(role).post(f"/trend/views/{view.pk}/delete/").status_code for role in ("operator", "viewer")] == [
        403,
        302,
    ]


def test_shorter_retention_needs_an_admin_and_a_second_word(as_role):
    shorter = {"raw_days": 30, "rollup_days": 400}
    assert as_role("engineer").post("/settings/storage/", shorter).status_code == 403
    admin = as_role("admin")
    assert "at least as long" in admin.post("/settings/storage/", {"raw_days": 500, "rollup_days": 400}).text
    asked = admin.post("/settings/storage/", shorter)
    assert ("will be deleted" in asked.text, Retention.load().raw_days) == (True, 366)
    admin.post("/settings/storage/", {**shorter, "confirmed": str(asked.context["shorter"])})
    assert (Retention.load().raw_days, AuditEntry.objects.get().after) == (30, "samples 30 days, summaries 400 days")
