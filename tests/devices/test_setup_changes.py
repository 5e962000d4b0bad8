from dataclasses import fields
from datetime import timedelta

import pytest
from django.db.models import F

from devices import inventory, machines
from devices.models import Link, Machine, SetupChange, Unit
from devices.models.changes import Topic, UntilChanged, state_of
from devices.scanning.leases import LeaseManager
from devices.scanning.link_config import LinkConfig, UnitConfig
from tests.support.clock import FakeClock

BOTH = set(Topic)


@pytest.mark.parametrize(
    ("change", "topics"),
    [
        (lambda unit: Unit.objects.update(period=2), {Topic.SCANNING}),
        (lambda unit: unit.announce_config_version(), {Topic.SCANNING}),
        (lambda unit: Link.objects.update(owner="another"), {Topic.SCANNING}),
        (lambda unit: unit.link.units.update(name="Other"), BOTH),
        (inventory.remove_unit, BOTH),
        (lambda unit: unit.loops().update(name="Die"), {Topic.NAMES}),
        (lambda unit: unit.loops().delete(), {Topic.NAMES}),
        (lambda unit: machines.move_zone(unit.loops()[0], "Oven"), {Topic.NAMES}),
        (lambda unit: inventory.record_scan(unit.pk, None, {}, "A remark"), set()),
        (lambda unit: Machine.objects.update(program_was_running=True), set()),
        (lambda unit: Link.objects.filter(owner="nobody").update(owner=""), set()),
    ],
)
def test_a_change_shows_in_its_own_topics(unit, change, topics):
    before = {topic: state_of(topic) for topic in Topic}
    change(unit)
    assert {topic for topic in Topic if state_of(topic) != before[topic]} == topics


def test_every_field_that_a_scanner_follows_is_tracked():
    assert {each.name for each in fields(LinkConfig)} - set(Link.tracked[Topic.SCANNING]) == {"id", "units"}
    # A scanner writes `remembered` itself, and reads it only as it takes a link.
    assert {each.name for each in fields(UnitConfig)} - set(Unit.tracked[Topic.SCANNING]) == {"id", "remembered"}


def test_a_heartbeat_reads_no_unit_until_one_changes(unit, django_assert_max_num_queries):
    leases = LeaseManager("scanner", None, FakeClock())
    leases.renew()
    with django_assert_max_num_queries(4) as made:
        leases.renew()
    assert not [query for query in made.captured_queries if '"devices_unit"' in query["sql"]]
    Unit.objects.update(period=7)
    assert leases.renew().held[unit.link_id].units[unit.pk].period == 7


def test_clearing_old_rows_hides_no_change(unit):
    SetupChange.objects.all().delete()
    names = UntilChanged(Topic.NAMES, lambda: Unit.objects.get().name)
    assert names.get() == "Line 1"
    for name in ("Line 2", "Line 3"):
        Unit.objects.update(name=name)
    SetupChange.objects.update(time=F("time") - timedelta(hours=2))
    SetupChange.clear_old()
    assert (names.get(), SetupChange.objects.count()) == ("Line 3", 2)
