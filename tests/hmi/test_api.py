import pytest
from ninja import Schema

from devices.frames import Quality, Report
from devices.models import Command
from tests.support.frames import report

LIVE = "/api/v1/units/Line 1/live"


def post(client, body, **headers):
    text = f'{{"unit": "Line 1", "item": "sv", "channel": 1, {body}}}'
    return client.post("/api/v1/commands", text, content_type="application/json", headers=headers)


def test_a_malformed_request_is_told_which_field_is_wrong(as_role):
    client = as_role("operator")
    body = {"unit": "Line 1", "item": "sv", "value": 1, "channel": "one"}
    assert (
        client.post("/api/v1/commands", body, content_type="application/json").json()["detail"].startswith("channel: ")
    )
    assert client.get("/api/v1/units?limit=0").json()["detail"].startswith("limit: ")


def test_no_two_schemas_share_a_name_in_the_specification(as_role):
    as_role("viewer").get("/api/v1/openapi.json")
    classes = [each for each in descendants(Schema) if each.__module__.startswith("hmi.api")]
    assert len({each.__name__ for each in classes}) == len(classes) > 30


def descendants(parent):
    return {child for each in parent.__subclasses__() for child in (each, *descendants(each))}


def test_units_come_as_a_page(as_role, unit):
    client = as_role("viewer")
    page = client.get("/api/v1/units").json()
    assert (page["count"], page["items"][0]["name"]) == (1, "Line 1")
    assert [module["kind"] for module in page["items"][0]["modules"]] == ["Z-TIO", "Z-TIO", "Z-CT"]
    assert client.get("/api/v1/units?limit=5&offset=1").json() == {"items": [], "count": 1}
    assert client.get("/api/v1/units?limit=0").status_code == 422


def test_live_values_carry_their_quality(as_role, unit, hub):
    hub.accept([report(unit.pk, pv=[-205, 4200], quality=[Quality.GOOD, Quality.BURNOUT])])
    live = as_role("viewer").get(LIVE).json()
    assert live["time"] == "2026-01-01T09:00:00.000+09:00"
    seen = [(loop["channel"], loop["pv"], loop["sv"], loop["quality"]) for loop in live["channels"][:3]]
    assert seen == [(1, -20.5, 200, "good"), (2, None, 200, "burnout"), (3, None, None, "missing")]


@pytest.mark.parametrize("period", [0.25, 1, 10])
def test_values_turn_stale_within_three_periods_and_two_seconds(as_role, unit, hub, period):
    client = as_role("viewer")
    hub.accept([report(unit.pk, interval=period)])
    hub.clock.now = 2 * period
    assert client.get(LIVE).json()["channels"][0]["quality"] == "good"
    hub.clock.now = 3 * period + 2
    assert {(loop["quality"], loop["pv"]) for loop in client.get(LIVE).json()["channels"]} == {("stale", None)}


def test_an_outage_is_stale_at_once_and_names_its_cause(as_role, unit, hub):
    hub.accept([report(unit.pk), Report(unit.pk, None, 1, "Connection refused.")])
    live = as_role("viewer").get(LIVE).json()
    assert (live["problem"], live["channels"][0]["quality"]) == ("Connection refused.", "stale")


def test_an_unknown_unit_is_not_found(as_role):
    assert as_role("viewer").get(LIVE).status_code == 404


def test_a_command_is_accepted_and_can_be_followed(as_role, unit):
    client = as_role("operator")
    accepted = post(client, '"value": 210.5, "expected": 160, "reason": "Product B"')
    assert (accepted.status_code, accepted.json()["state"]) == (202, "queued")
    followed = client.get(f"/api/v1/commands/{accepted.json()['id']}").json()
    assert (followed["user"], followed["value"], followed["after"]) == ("operator", 210.5, None)
    assert Command.objects.get().client_address == "127.0.0.1"


def test_a_command_that_no_scanner_takes_is_seen_to_expire(as_role, unit, settings):
    settings.COMMAND_SECONDS = -1
    client = as_role("operator")
    command = post(client, '"value": 200').json()["id"]
    assert client.get(f"/api/v1/commands/{command}").json()["state"] == "expired"


@pytest.mark.parametrize(
    "body",
    [
        '"value": 1000',
        '"value": 200.000001',
        '"value": 1e999999',
        '"value": NaN',
        '"value": true',
        '"value": null',
        '"value": [200]',
        '"value": "\\ud800"',
        '"value": 200, "aera": 2',
    ],
)
def test_a_bad_value_is_refused_without_asking_the_device(as_role, unit, body):
    assert post(as_role("operator"), body).status_code == 422
    assert not Command.objects.filter(state="queued").exists()


def test_an_idempotency_key_gives_the_same_command(as_role, unit):
    client = as_role("operator")
    first, again, other = (post(client, f'"value": {v}', **{"Idempotency-Key": "k"}) for v in (200, 200, 201))
    assert (first.json()["id"], other.status_code) == (again.json()["id"], 422)


def test_the_documentation_page_needs_no_internet(client, db):
    page = client.get("/api/v1/docs").content.decode()
    assert "swagger-ui" in page
    assert "https://" not in page
    assert "/api/v1/commands" in client.get("/api/v1/openapi.json").json()["paths"]
