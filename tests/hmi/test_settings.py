from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.utils import timezone

from devices.models import Channel, Unit
from hmi.models import AuditEntry, Site

ENGINEERS = ["/settings/units/new/", "/settings/units/search/", "/settings/diagnostics/"]
ADMINS = ["/settings/users/", "/settings/users/new/", "/settings/site/"]


@pytest.mark.parametrize(
    ("role", "open_to_them"), [("supervisor", []), ("engineer", ENGINEERS), ("admin", ENGINEERS + ADMINS)]
)
def test_each_role_opens_its_own_pages(as_role, role, open_to_them):
    client = as_role(role)
    assert [path for path in ENGINEERS + ADMINS if client.get(path).status_code != 403] == open_to_them


def test_the_sites_name_and_zone_apply_at_once_and_are_recorded(as_role):
    client = as_role("admin")
    page = client.post(
        "/settings/site/", {"name": "Works 2", "time_zone": "Europe/Berlin", "idle_minutes": 5}, follow=True
    )
    assert "· Works 2</title>" in page.text
    assert 'data-time-zone="Europe/Berlin"' in page.text
    assert "name=Works 2" in AuditEntry.objects.get().after


def test_an_admin_cannot_lock_themselves_out(as_role):
    client = as_role("admin")
    answer = client.post(f"/settings/users/{User.objects.get().pk}/", {"roles": ["viewer"], "active": "on"})
    assert "your own access" in answer.text
    assert client.get("/settings/users/").status_code == 200


def test_a_removed_unit_leaves_the_pages_and_keeps_its_rows(as_role, unit):
    client = as_role("engineer")
    client.post(f"/units/{unit.pk}/setup/remove/")
    assert client.get(f"/units/{unit.pk}/").status_code == 404
    assert Unit.objects.get().removed_at
    assert Channel.objects.exists()


def test_a_module_is_named_by_an_engineer(as_role, unit):
    path = f"/units/{unit.pk}/setup/modules/{unit.modules.first().pk}/"
    assert as_role("operator").post(path, {"name": "Die heaters"}).status_code == 403
    as_role("engineer").post(path, {"name": "Die heaters"})
    assert "Die heaters" in as_role("viewer").get(f"/units/{unit.pk}/channels/1/").text


def test_a_mistake_in_a_link_is_named_and_what_was_typed_is_kept(as_role):
    form = {"name": "Oven", "model": "srv", "scheme": "rkc", "place": "COM3", "address": 0, "period": 1}
    page = as_role("engineer").post("/settings/units/new/", form).text
    assert "srv cannot be reached by rkc" in page
    assert 'value="COM3"' in page


def test_a_large_plant_has_a_line_for_each_machine(as_role, unit, monkeypatch):
    monkeypatch.setattr("hmi.pages.machines.overview._MOST_ZONES_SHOWN", 5)
    page = as_role("viewer").get("/").text
    assert (page.count("data-machine="), page.count("data-channel=")) == (1, 0)


def time_left():
    return Session.objects.get().expire_date - timezone.now()


def test_a_session_that_can_write_ends_when_idle_whatever_its_pages_ask_for(as_role, unit):
    Site(pk=1, idle_minutes=5).save()
    client = as_role("operator")
    client.get("/")
    assert timedelta(minutes=4) < time_left() <= timedelta(minutes=5)

    session = client.session
    session["renewed"] = (0, 300)
    session.save()
    Session.objects.update(expire_date=timezone.now() + timedelta(minutes=1))
    client.get(f"/units/{unit.pk}/", headers={"HX-Request": "true"})
    client.get("/api/v1/units")
    assert time_left() <= timedelta(minutes=1)

    Session.objects.update(expire_date=timezone.now())
    assert client.get("/").status_code == 302


def test_a_viewers_wall_display_stays(as_role):
    as_role("viewer").get("/")
    assert time_left() > timedelta(days=365)
