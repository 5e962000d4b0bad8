"""The API, dialogs and forms read what files do."""

import pytest
from django.urls import reverse

from devices.models import Command
from tests.support.history import record
from tests.support.machines import post

RANGE = "start=2026-01-01T00:00Z&end=2026-01-01T01:00Z"


@pytest.mark.parametrize(
    ("item", "value", "stored"),
    [("SV", "210,5 °C", "210.5"), ("sv", 210.10000000000002, "210.1"), ("soak", "1:30", "90"), ("CA", "Fast", "2")],
)
def test_a_command_is_on_the_trail_as_it_was_understood(as_role, unit, item, value, stored):
    answer = post(as_role("engineer"), "commands", unit="Line 1", item=item, channel=1, value=value)
    assert (answer.status_code, answer.json()["value"], Command.objects.get().value) == (202, float(stored), stored)


@pytest.mark.parametrize("more", [{}, {"measure": "°C"}])
def test_a_command_in_fahrenheit_is_refused_for_a_zone_in_celsius(as_role, unit, more):
    answer = post(as_role("operator"), "commands", unit="Line 1", item="sv", channel=1, value="300 °F", **more)
    assert (answer.status_code, "°F" in answer.json()["detail"]) == (422, True)


def test_a_machine_is_not_shifted_by_degrees_that_it_does_not_have(as_role, unit):
    answer = post(as_role("operator"), "machines/Line 1/actions", action="shift", value="9 °F")
    assert answer.json()["detail"] == "'9 °F' states °F, where °C is asked for."


def test_a_dialog_shows_what_it_understood_before_it_writes(as_role, unit):
    page = as_role("operator").post(reverse("write", args=[unit.pk, "sv"]) + "?channel=1", {"value": "165,5℃"})
    assert ("<b>165.5 °C</b>" in page.text, Command.objects.exists()) == (True, False)


@pytest.mark.parametrize(
    ("query", "cause"),
    [(f"channel=99&{RANGE}", "Line 1 has no channel 99"), ("channel=1&start=20261218", "needs a time and an offset")],
)
def test_history_refuses_what_would_come_back_wrong(as_role, unit, query, cause):
    assert cause in as_role("viewer").get(f"/api/v1/history?unit=Line 1&{query}").json()["detail"]


def test_a_channel_that_is_gone_keeps_its_history(as_role, unit):
    record(unit, [0], channels=(1, 60))
    answer = as_role("viewer").get(f"/api/v1/history?unit=Line 1&channel=60&item=SV&{RANGE}")
    assert answer.json()["series"][0]["points"][0][1] is not None


def test_a_page_s_script_has_its_times_read_by_the_server(as_role):
    client = as_role("viewer")
    assert client.get("/moment/", {"text": "2026/1/1 9.00"}).json() == {"time": 1767225600000}
    assert "not a time" in client.get("/moment/", {"text": "soon"}).json()["detail"]
