"""Making and changing machines, and whose they are."""

import pytest

from devices import inventory
from devices.models import Command, Machine
from hmi.models import AuditEntry
from tests.support.machines import add_machine, post


def zones(*channels):
    return [{"unit": "Panel", "channel": channel} for channel in channels]


def listed(client):
    items = client.get("/api/v1/machines").json()["items"]
    return {machine["name"]: [zone["channel"] for zone in machine["zones"]] for machine in items}


def test_a_unit_with_no_machines_is_one_and_keeps_what_is_left_over(as_role, panel):
    client = as_role("engineer")
    assert listed(client) == {"Panel": list(range(1, 13))}
    assert post(client, "machines", name="Line A", zones=zones(4, 3, 1)).status_code == 201
    assert listed(client) == {"Line A": [4, 3, 1], "Panel": [2, *range(5, 13)]}
    assert AuditEntry.objects.get().after.endswith("Panel/4 Panel/3 Panel/1")


def test_a_machine_may_take_its_units_name(as_role, panel):
    client = as_role("engineer")
    assert post(client, "machines", name="Panel", zones=zones(*range(1, 12))).status_code == 201
    assert listed(client) == {"Panel": list(range(1, 12)), "Panel (2)": [12]}
    assert client.delete("/api/v1/machines/Panel").status_code == 204
    assert listed(client) == {"Panel": list(range(1, 13))}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"name": "Line A", "zones": zones(9)}, "Another machine has this name"),
        ({"name": "A/B", "zones": zones(9)}, "slash"),
        ({"name": " ", "zones": zones(9)}, "blank"),
        ({"name": "New", "zones": []}, "from 1 to 500 zones"),
        ({"name": "New", "zones": zones(9, 9)}, "each once"),
        ({"name": "New", "zones": zones(9, 4)}, "channel 4 is a zone of Line A"),
        ({"name": "New", "zones": zones(99)}, "channel 99"),
        ({"name": "New", "zones": [{"unit": "Nowhere", "channel": 1}]}, "'Nowhere'"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(as_role, line_a, body, cause):
    client = as_role("engineer")
    before = listed(client)
    response = post(client, "machines", **body)
    assert (response.status_code, listed(client)) == (422, before)
    assert cause in response.json()["detail"]


@pytest.mark.parametrize("role", ["viewer", "operator", "supervisor", "recipe_manager"])
def test_only_an_engineer_sets_up_machines(as_role, line_a, role):
    client = as_role(role)
    assert post(client, "machines", name="New", zones=zones(9)).status_code == 403
    assert client.delete("/api/v1/machines/Line A").status_code == 403
    assert client.get(f"/settings/machines/{line_a.pk}/").status_code == 403
    assert client.post(f"/settings/machines/{line_a.pk}/remove/").status_code == 403


def test_it_stays_the_same_machine_when_it_is_renamed_or_emptied(as_role, panel, line_a):
    client, body = as_role("engineer"), {"name": "Film", "zones": zones(2, 1), "kind": "extruder"}
    assert client.put("/api/v1/machines/Line A", body, content_type="application/json").json()["id"] == line_a.pk
    client.post(f"/units/{panel.pk}/setup/", {"1-name": "Feed"})
    assert "Film" not in listed(client)
    client.post(f"/units/{panel.pk}/setup/", {"1-machine": "Film"})
    assert Machine.objects.with_zones().get(name="Film") == line_a


def test_the_page_saves_its_order_and_its_standby(as_role, panel, line_a):
    form = {"name": "Line A", "kind": "oven", "position": 0, "ready_band": 3, "soak_minutes": 5, "standby_value": 90}
    as_role("engineer").post(f"/settings/machines/{line_a.pk}/", {**form, "zones": f"{panel.pk}.9,{panel.pk}.2"})
    line_a.refresh_from_db()
    assert ([zone.number for zone in line_a.loops()], line_a.standby_value, line_a.standby_measure) == (
        [9, 2],
        90,
        "°C",
    )


def test_a_removed_unit_frees_its_machines_name(as_role, panel):
    inventory.remove_unit(panel)
    assert listed(as_role("viewer")) == {}
    assert not Machine.objects.in_service().exists()


@pytest.mark.parametrize(
    ("item", "channel", "value", "status"),
    [
        ("sv", 1, 170, 202),
        ("sv", 5, 170, 403),
        ("module_run", 1, 0, 202),
        ("module_run", 2, 0, 403),
        ("run", None, 0, 403),
    ],
)
def test_a_user_who_is_limited_to_a_machine_reaches_no_other(
    as_role, person, line_a, line_b, item, channel, value, status
):
    line_a.writers.add(person("operator"))
    response = post(as_role("operator"), "commands", unit="Panel", item=item, channel=channel, value=value)
    assert (response.status_code, "only to your own machines" in response.text) == (status, status == 403)


def test_nor_by_an_action_and_nor_once_their_machine_is_gone(as_role, person, panel, line_a, line_b):
    line_a.writers.add(person("operator"))
    assert post(as_role("operator"), "machines/Line B/actions", action="stop").status_code == 403
    assert "Not one of your machines" in as_role("operator").get(f"/machines/{line_b.pk}/").text
    as_role("engineer").delete("/api/v1/machines/Line A")
    assert post(as_role("operator"), "commands", unit="Panel", item="sv", channel=5, value=170).status_code == 403
    assert [command.refused_by for command in Command.objects.all()] == ["role", "role"]


def test_an_admin_limits_a_user_on_the_users_page(as_role, person, line_a):
    user = person("operator")
    as_role("admin").post(f"/settings/users/{user.pk}/", {"roles": "operator", "active": "on", "machines": line_a.pk})
    assert list(user.writable_machines.all()) == [line_a]
    assert AuditEntry.objects.filter(after="Line A").exists()


def test_a_unit_shows_its_zones_under_their_machines_without_the_words_that_they_share(as_role, panel):
    add_machine("Line C", {panel: [9, 10]})
    for number, name in ((9, "Extruder number three feed throat"), (10, "Extruder number three die")):
        panel.loops().filter(number=number).update(name=name)
    groups = as_role("viewer").get(f"/units/{panel.pk}/").context["groups"]
    assert [(str(machine), zones[0].name) for machine, zones in groups] == [
        ("Panel", "Zone 1"),
        ("Line C", "feed throat"),
    ]


def test_a_machine_is_not_removed_during_its_lot(as_role, line_a):
    client = as_role("engineer")
    post(client, "runs", lot="A-1", machines=["Line A"])
    assert "Lot A-1 is still running" in client.delete("/api/v1/machines/Line A").json()["detail"]


def test_a_user_who_is_limited_changes_no_other_machines_lot_or_zones(as_role, person, line_a, line_b):
    other = post(as_role("operator"), "runs", lot="B-1", machines=["Line B"]).json()["id"]
    client = as_role("engineer")
    line_a.writers.add(person("engineer"))

    def put(name, *channels):
        return client.put(f"/api/v1/machines/{name}", {"name": name, "zones": zones(*channels)}, "application/json")

    refused = [
        post(client, f"runs/{other}/end"),
        post(client, "runs", lot="C-1", machines=["Panel"]),
        put("Line B", 5, 6, 7, 8),
        put("Line A", 1, 2, 3, 4, 9),
        client.delete("/api/v1/machines/Line B"),
    ]
    assert [response.status_code for response in refused] == [403] * 5
    assert put("Line A", 4, 3, 2, 1).status_code == 200
    assert post(client, "runs", lot="A-1", machines=["Line A"]).status_code == 201
