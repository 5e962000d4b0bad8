import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from prometheus_client.parser import text_string_to_metric_families

from devices import inventory
from devices.commands.rights import Actor
from devices.commands.single import WriteRequest, submit
from devices.db.thread import DatabaseThread
from devices.links.link import unguarded
from devices.models import Link, Unit
from devices.scanning.link_config import load_links
from devices.scanning.owned_link import OwnedLink
from devices.scanning.poller import PollerServices
from devices.simulator.families.com_me import ComMe
from hmi.accounts.tokens import issue_token
from tests.support.alarms import happen
from tests.support.bench import with_timeout
from tests.support.clock import FakeClock
from tests.support.frames import report
from tests.support.history import compact_all, record
from tests.support.plant import add_unit
from tests.support.waiting import eventually


@pytest.fixture
def scrape(client, person):
    headers = {"Authorization": f"Bearer {issue_token(person('viewer'))}"}

    def samples():
        """By name and then the labels' values, in the order of the labels' names."""
        families = text_string_to_metric_families(client.get("/metrics", headers=headers).text)
        return {(s.name, *(s.labels[k] for k in sorted(s.labels))): s.value for f in families for s in f.samples}

    return samples


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic"}])
def test_metrics_need_a_token_even_from_someone_who_is_logged_in(as_role, unit, headers):
    response = as_role("admin").get("/metrics", headers=headers)
    assert (response.status_code, response["WWW-Authenticate"], "Line 1" in response.text) == (401, "Bearer", False)


def test_commands_and_alarms_are_counted(scrape, unit, person):
    for role in ("viewer", "viewer", "operator"):
        submit(WriteRequest(unit.name, "sv", "200", 1), Actor(person(role), "test"))
    priority = happen(unit, channel=1).get_priority_display().lower()
    happen(unit, channel=2)
    happen(unit, "off", 1, channel=2)
    found = scrape()
    assert [found["ondo_commands_total", outcome] for outcome in ("refused", "confirmed")] == [2, 0]
    assert found["ondo_commands_under_way",] == 1
    assert (found["ondo_alarms_active", priority], found["ondo_alarms_unacknowledged", priority]) == (1, 2)


def test_history_lag_is_the_age_of_the_newest_stored_scan(scrape, unit, hub):
    Unit.objects.update(name=(name := '炉 "1" \\n'))
    assert ("ondo_history_lag_seconds", name) not in scrape()
    record(unit, [1, 2.5])
    hub.accept([report(unit.pk)])
    hub.clock.now = 3
    assert (scrape()["ondo_history_lag_seconds", name], scrape()["ondo_unit_up", name]) == (0.5, 1)
    compact_all()
    hub.clock.now = 60
    assert (scrape()["ondo_history_lag_seconds", name], scrape()["ondo_unit_up", name]) == (57.5, 0)
    inventory.remove_unit(unit)
    assert not [key for key in scrape() if name in key or key[0].startswith("ondo_link")]


def test_more_units_take_no_more_queries(scrape, unit, django_assert_num_queries):
    with CaptureQueriesContext(connection) as with_one:
        scrape()
    queries = len(with_one)
    for port in range(10, 14):
        add_unit(ComMe.example("Z-TIO:0"), f"modbus-tcp://127.0.0.1:{port}", f"Oven {port}")
    with django_assert_num_queries(queries):
        assert len([key for key in scrape() if key[0] == "ondo_unit_up"]) == 5


@pytest.fixture
async def scanned(simulate, committing):
    wire, clock, reports = await simulate(), FakeClock(), []
    unit = add_unit(wire.devices[0], with_timeout(wire.url, 0.5), period="1")

    def take_long(report):
        """Each scan seems to take three periods, and the fifth gets no reply."""
        reports.append(report)
        clock.now += 3
        wire.unplugged = len(reports) >= 4

    database = DatabaseThread("test")
    holding = OwnedLink(unit.link.url, PollerServices("test", take_long, database, database), unguarded, clock)
    await holding.follow(load_links()[0])
    await eventually(lambda: reports and reports[-1].problem)
    statistics, made, failed = holding.statistics(), 4, len(reports) - 4
    await holding.close()
    await database.close()
    Link.objects.update(statistics=statistics)
    return unit, made, failed


def test_scans_and_link_errors_are_those_that_the_scanner_counted(scrape, scanned):
    unit, made, failed = scanned
    found = scrape()
    assert [found["ondo_scans_total", result, "Line 1"] for result in ("made", "failed", "missed")] == [made, failed, 5]
    assert found["ondo_link_errors_total", "timeout", unit.link.place, ""] >= 1
    assert found["ondo_link_requests_total", unit.link.place, ""] > made
