"""Every route, tried by people who may not write."""

import re

import pytest
from django.contrib.auth.models import User
from django.test import Client
from django.urls import URLResolver, get_resolver
from django.utils import timezone

from devices.commands.rights import Actor
from devices.models import BulkRead, Command, WriteJob
from historian.models import (
    Alarm,
    AlarmEvent,
    Calibration,
    Finding,
    Heater,
    Note,
    Notification,
    NotificationRoute,
    Replacement,
    Run,
)
from hmi.accounts.tokens import issue_token
from hmi.loads import loading
from hmi.models import AuditEntry, Load, Part, Recipe, Snapshot, Version
from hmi.recipes import recipe_loads
from hmi.records import lots
from tests.support.alarms import happen
from tests.support.plant import PASSWORD
from tests.support.recipes import save

OPEN_TO_ALL = {"/healthz", "/language/", "/words.js", "/login/", "/api/v1/docs", "/api/v1/openapi.json"}
OPEN_TO_ALL |= {"/ondo-authority.crt"}
METHODS = ("get", "post", "put", "patch", "delete")
A_WRITE = {"unit": "Line 1", "item": "sv", "channel": 1, "value": "200"}
A_FORM = {"value": "200", "key": "0" * 32, "band_low": "1", "band_high": "2", "name": "Changed", "ids": "1"}
A_FORM |= {"step": "start", "channels": 1, "unit": 1, "minutes": 15, "reason": "Why", "archived": "yes"}
A_REQUEST = {
    "area": 2,
    "name": "New",
    "unit": "Line 1",
    "reason": "Why",
    "minutes": 15,
    "lot": "2",
    "units": ["Line 1"],
}
MODELS = {"recipe_id": Recipe, "version_id": Version, "load_id": Load, "snapshot_id": Snapshot, "run_id": Run}
MODELS |= {"route_id": NotificationRoute, "alarm_id": Alarm, "part_id": Part, "bulk_read_id": BulkRead}
MODELS |= {"finding_id": Finding}
KNOWN = {}


def routes(patterns=None, prefix="/"):
    for pattern in patterns or get_resolver().url_patterns:
        if isinstance(pattern, URLResolver):
            yield from routes(pattern.url_patterns, prefix + str(pattern.pattern))
        else:
            yield prefix + str(pattern.pattern)


def attempts(client, unit, **headers):
    known = {**KNOWN, "unit_id": unit.pk, "name": unit.name, "key": "sv"}
    for route in routes():
        path = re.sub(r"<(?:\w+:)?(\w+)>", lambda match: str(known.get(match[1], 1)), route)
        sent = A_WRITE if "commands" in path else {} if path.endswith("/start") else A_REQUEST
        body = {"data": sent, "content_type": "application/json"} if "/api/" in path else {"data": A_FORM}
        query = "" if "/api/" in path else "?channel=1"
        for method in METHODS if path != "/logout/" else ():
            yield (
                path,
                getattr(client, method)(path + query, headers=headers, **({} if method == "get" else body)),
            )


@pytest.fixture
def stocked(unit, person):
    """One of everything that a route can name, ready to be acted on."""
    version = save(unit, person("recipe_manager"), sv=200)
    loading.preview(*recipe_loads.draft_recipe_load(version, 2), Actor(person("recipe_manager"), "test"))
    BulkRead.objects.update(
        state="done", seen=[["sv", n, 2, "1", "", None, None, None, "", False, True, "", False] for n in (1, 2)]
    )
    Snapshot.objects.create(name="Old", model="com-me", count=1, rows=[["p", 1, 1, "5", "", None]])
    lots.start(Run(lot="1"), [unit], person("operator"))
    NotificationRoute.objects.create(name="Hook")
    happen(unit)
    times = dict.fromkeys(("since", "seen_from", "last_seen"), timezone.now())
    Finding.objects.create(unit=unit, channel=1, kind="offset", words="PV stays 3 °C below SV.", **times)
    KNOWN.update({name: model.objects.get().pk for name, model in MODELS.items()})


def assert_nothing_changed(unit):
    assert (
        WriteJob.objects.count(),
        BulkRead.objects.count(),
        AlarmEvent.objects.count(),
        Version.objects.count(),
    ) == (
        0,
        1,
        1,
        1,
    )
    assert (Run.objects.get().ended_at, Version.objects.get().approver, Snapshot.objects.count()) == (None, None, 1)
    assert (BulkRead.objects.get().state, NotificationRoute.objects.count(), Notification.objects.count()) == (
        "done",
        1,
        0,
    )
    assert not Command.objects.exclude(state="refused").exists()
    assert not any(model.objects.exists() for model in (AuditEntry, Note, Calibration, Heater, Replacement))
    assert Finding.objects.needing_attention().exists()
    assert not unit.loops().exclude(name="", band_low=None).exists()


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong"}])
def test_a_stranger_gets_nothing(client, unit, stocked, headers):
    for path, response in attempts(client, unit, **headers):
        if path not in OPEN_TO_ALL:
            assert response.status_code in ((401, 404, 405) if path.startswith(("/api/", "/metrics")) else (302,)), path
        assert b"Line 1" not in response.content, path
    assert_nothing_changed(unit)


def test_a_viewer_changes_nothing(as_role, unit, stocked):
    statuses = {response.status_code for _, response in attempts(as_role("viewer"), unit)}
    assert max(statuses) < 500
    assert_nothing_changed(unit)
    assert set(Command.objects.values_list("via", "refused_by")) == {("api", "role"), ("page", "role")}


@pytest.mark.parametrize("role", ["operator", "admin"])
@pytest.mark.slow
def test_the_same_attempts_do_write_for_those_who_may(as_role, unit, stocked, role, settings):
    settings.COMMAND_SECONDS = 300
    assert max(response.status_code for _, response in attempts(as_role(role), unit)) < 500
    assert WriteJob.objects.exists()
    # Among the attempts is a recipe's load, which an operator may not start and an admin has archived by then.
    cause = {"operator": "Your role does not allow this.", "admin": "This recipe is archived."}[role]
    others = {(each.via, each.state) for each in Command.objects.all() if each.item or each.message != cause}
    assert others == {("api", "queued"), ("page", "queued")}


def test_a_session_needs_its_csrf_token_and_a_bearer_token_does_not(person, unit):
    client = Client(enforce_csrf_checks=True)
    post = {"path": "/api/v1/commands", "data": A_WRITE, "content_type": "application/json"}
    assert client.post(**post).status_code == 401
    assert (
        client.post(**post, headers={"Authorization": f"Bearer {issue_token(person('operator'))}"}).status_code == 202
    )
    client.force_login(person("operator"), "django.contrib.auth.backends.ModelBackend")
    assert client.post(**post).status_code == 403


def test_the_token_of_an_inactive_user_fails(client, person):
    headers = {"Authorization": f"Bearer {issue_token(person('admin'))}"}
    assert client.get("/api/v1/units", headers=headers).status_code == 200
    User.objects.update(is_active=False)
    assert client.get("/api/v1/units", headers=headers).status_code == 401


def test_five_failed_logins_lock_that_name_out_and_no_other(client, person):
    def log_in(role, password):
        return client.post("/login/", {"username": person(role).username, "password": password}).status_code

    assert [log_in("operator", "wrong") for _ in range(5)] == [200, 200, 200, 200, 429]
    assert (log_in("operator", PASSWORD), log_in("viewer", PASSWORD)) == (429, 302)


@pytest.mark.parametrize("path", ["/settings/audit/", "/settings/audit/changes/", "/api/v1/commands"])
def test_the_audit_trail_is_for_supervisors(as_role, path):
    roles = ("operator", "engineer", "supervisor", "admin")
    assert [as_role(role).get(path).status_code for role in roles] == [403, 403, 200, 200]
