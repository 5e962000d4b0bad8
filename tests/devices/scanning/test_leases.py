from datetime import timedelta

import pytest
from django.db import OperationalError, connection, transaction
from django.db.models import F

from devices.models import BulkRead, Link, Unit, Worker
from devices.scanning.leases import WRITING_SECONDS, LeaseManager, release
from devices.simulator.families.com_me import ComMe
from tests.support.clock import FakeClock
from tests.support.plant import add_unit

SILENCE = Worker.SILENCE.total_seconds()


class Crew:
    """Scanners that beat once a second, and give up what they are told is spare."""

    def __init__(self):
        self.clock = FakeClock()
        self._lessees, self._spare = {}, {}

    def beat(self, names, seconds=1):
        for _ in range(seconds):
            self.clock.now += 1
            for name in names:
                lease_manager = self._lessees.setdefault(name, LeaseManager(name, name, self.clock))
                self._spare[name] = lease_manager.renew(self._spare.get(name, ())).spare
        return "".join(sorted(owner or "-" for owner in Link.objects.values_list("owner", flat=True)))


@pytest.fixture
def crew(db):
    device = ComMe.example("Z-TIO:0/1")
    for port in range(1, 5):
        add_unit(device, f"modbus-tcp://127.0.0.1:{port}", f"Unit {port}")
    return Crew()


def test_each_new_worker_takes_its_share_and_then_nothing_moves(crew):
    assert crew.beat("a") == "aaaa"
    assert crew.beat("ab", 5) == "aabb"
    assert crew.beat("abc", 5) == "aabc"
    owners = list(Link.objects.order_by("pk").values_list("owner"))
    crew.beat("cba", 10)
    assert list(Link.objects.order_by("pk").values_list("owner")) == owners


def test_a_silent_worker_loses_its_links_only_after_it_has_stopped_writing(crew):
    crew.beat("ab", 5)
    assert WRITING_SECONDS + 1 < SILENCE < 8
    assert crew.beat("b", round(SILENCE) - 1) == "aabb"
    assert crew.beat("b") == "bbbb"
    assert crew.beat("ab", 5) == "aabb"


def test_one_that_stops_hands_over_at_once(crew):
    crew.beat("ab", 5)
    release("a")
    assert crew.beat("b") == "bbbb"


def test_one_that_dies_as_it_starts_is_given_nothing(crew):
    crew.beat("ab")
    assert {crew.beat("a") for _ in range(10)} == {"aaaa"}


@pytest.mark.parametrize("hours", [-5, 5])
def test_a_step_of_the_databases_clock_ends_no_lease_early_or_late(crew, hours):
    crew.beat("ab", 5)
    Worker.objects.update(beat_at=F("beat_at") + timedelta(hours=hours))
    assert crew.beat("b", round(SILENCE) - 1) == "aabb"
    assert crew.beat("b") == "bbbb"


def test_the_first_to_find_the_database_back_takes_nothing_from_the_others(crew):
    def away(*query):
        raise OperationalError

    lease_manager = LeaseManager("c", "c", crew.clock)
    crew.beat("a")
    lease_manager.renew()
    crew.clock.now += 60
    with pytest.raises(OperationalError), transaction.atomic(), connection.execute_wrapper(away):
        lease_manager.renew()
    assert lease_manager.renew().held == {}


def test_a_pause_of_everything_ends_no_lease(crew):
    crew.beat("ab", 5)
    crew.clock.now += 60
    assert crew.beat("b") == "aabb"


def test_links_whose_owner_has_no_heartbeat_at_all_are_taken_too(crew):
    Link.objects.update(owner="a")
    assert crew.beat("b", 2) == "aaaa"
    assert crew.beat("b", round(SILENCE)) == "bbbb"


def test_a_link_with_a_load_under_way_is_not_handed_over(crew):
    crew.beat("a")
    for unit in Unit.objects.all()[1:]:
        BulkRead.objects.create(
            unit=unit, state="running", claimed_by="a", expires_at=Worker.objects.get().beat_at, wanted=[]
        )
    assert crew.beat("ab", 5) == "aaab"


def test_a_serial_link_goes_only_to_a_worker_that_has_its_port(db, tmp_path):
    port, crew = tmp_path / "ttyUSB0", Crew()
    add_unit(ComMe.example("Z-TIO:0/1"), f"rkc://{port.as_posix()}")
    assert crew.beat("a") == "-"
    port.touch()
    Link.objects.update(worker="b")
    assert crew.beat("a") == "-"
    assert crew.beat("b") == "b"
