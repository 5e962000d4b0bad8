"""Random histories on a virtual clock, those that have found faults, and the large units that need that clock."""

import pytest

from devices.models import Command
from tests.histories.kept import KEPT, REVEALING
from tests.histories.put_back import FAULTS
from tests.histories.running import broken_promise, played, shrunk
from tests.histories.script import history, history_for
from tests.histories.virtual import MemoryDatabase

pytestmark = pytest.mark.sqlite

_BATCHES = 4
_IN_A_BATCH = 20


@pytest.fixture
def database(committing, settings):
    with MemoryDatabase().in_use() as memory:
        yield memory


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(_BATCHES))
def test_random_histories_keep_every_promise(database, batch):
    for seed in range(batch * _IN_A_BATCH, (batch + 1) * _IN_A_BATCH):
        if broken := broken_promise(history_for(seed), database):
            pytest.fail(f"Seed {seed} breaks promise {broken[0]}. {broken[1]}\n{shrunk(history_for(seed), database)}")


@pytest.mark.parametrize("name", KEPT)
def test_a_history_that_once_found_a_fault(database, name):
    assert broken_promise(KEPT[name], database) is None


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_is_put_back_is_caught(database, fault):
    promise, revealing = REVEALING[fault]
    assert broken_promise(revealing, database) is None
    with FAULTS[fault]():
        assert broken_promise(revealing, database)[0] == promise


def test_a_failure_shrinks_to_the_events_that_matter(database):
    _, revealing = REVEALING["gateway-exception-is-a-refusal"]
    padded = history(revealing.route, revealing.running, [(9, "cancel", {}), *revealing.events, (9, "cancel", {})])
    with FAULTS["gateway-exception-is-a-refusal"]():
        assert shrunk(padded, database) == revealing


def set_sv(at, channel):
    return at, "set_sv", {"user": "operator", "channel": channel, "value": "50.0", "area": None, "expect": False}


def stop(at, *modules):
    return at, "stop", {"modules": modules, "single": True}


def seconds_until_stops(plant, asked_at):
    return [arrival.time - plant.began_at - asked_at for arrival in plant.arrivals if "run" in arrival.key]


@pytest.mark.slow
def test_stops_pass_the_read_backs_of_a_full_srv_and_nothing_expires(database):
    events = [set_sv(0, 1), set_sv(0.1, 3), set_sv(0.2, 5), set_sv(0.3, 7), stop(1, 0), stop(1, 1)]
    plant = played(history("srv modbus-tcp V-TIO:0-30", True, events), database)
    assert [seconds < 0.1 for seconds in seconds_until_stops(plant, 1)] == [True, True]
    assert list(Command.objects.values_list("state", flat=True)) == ["confirmed"] * 6


@pytest.mark.slow
def test_stop_does_not_wait_while_a_full_unit_is_discovered_again(database):
    plant = played(history("com-me rkc+tcp Z-TIO:0-15", True, [(0, "power_cycle", {}), stop(20, 0)]), database)
    assert any(report.problem for _, report in plant.reports)
    assert [seconds < 0.4 for seconds in seconds_until_stops(plant, 20)] == [True]


@pytest.mark.slow
def test_stop_waits_no_longer_than_the_timeout_for_a_write_that_a_full_srv_does_not_answer(database):
    lost = (0, "bad_reply", {"fault": {"lost": True}, "of_a_write": True, "times": 1})
    plant = played(history("srv modbus-tcp V-TIO:0-30", True, [lost, set_sv(0.1, 1), stop(0.5, 3)]), database)
    assert [seconds < 2.1 for seconds in seconds_until_stops(plant, 0.5)] == [True]
