"""What passes between scanners' publishers and a web process's hub."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from devices.frames import Report
from hmi.live import hub as hub_module
from hmi.live import publisher as publisher_module
from hmi.live.hub import Hub
from hmi.live.messages import decode
from hmi.live.publisher import Publisher
from tests.support.clock import FakeClock
from tests.support.frames import report
from tests.support.waiting import eventually


@asynccontextmanager
async def running(*parts):
    tasks = [asyncio.create_task(part.run()) for part in parts]
    for _ in range(3):
        await asyncio.sleep(0)
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture
def publisher(clock):
    return Publisher(lambda: set(range(1, 101)), clock)


@pytest.fixture
def sent(monkeypatch):
    units, broadcast = [], publisher_module.broadcast

    async def noted(group, message):
        units.extend(each.unit_id for each, _age in decode(message))
        return await broadcast(group, message)

    monkeypatch.setattr(publisher_module, "broadcast", noted)
    return units


def pv_of(state):
    return state and state.frame.counts[0, 0]


async def test_each_hub_hears_only_of_the_units_that_it_wants(clock, publisher, sent):
    first, second = Hub(clock), Hub(clock)
    async with running(publisher, first, second):
        first.watch([3], lambda _: None)
        second.watch([4, 5], lambda _: None)
        for pv in (7, 8):
            for unit in range(1, 101):
                publisher.publish(report(unit, pv=pv))
            await eventually(lambda pv=pv: pv_of(first.states.get(3)) == pv_of(second.states.get(5)) == pv)
    assert (set(first.states), set(second.states), set(sent)) == ({3}, {4, 5}, {3, 4, 5})


async def test_a_request_gets_the_last_scan_with_its_true_age_and_an_outage_since(clock, publisher):
    hub = Hub(clock)
    for each in (report(1, pv=7), report(2, pv=8, interval=3600), report(3, pv=9, interval=3600)):
        publisher.publish(each)
    clock.now = 100
    publisher.publish(Report(3, None, 3600, "No reply."))
    async with running(publisher, hub):
        states = await asyncio.to_thread(hub.states_for_a_thread, [1, 2, 3])
    assert [(pv_of(state), state.received_at) for state in states.values()] == [(7, 0), (8, 0), (9, 0)]
    assert (set(hub.current(states)), states[3].report.problem) == ({2}, "No reply.")


async def test_a_scanner_says_nothing_of_a_unit_that_it_has_handed_over(clock, publisher, sent):
    former, hub = Publisher(lambda: {2}, clock), Hub(clock)
    former.publish(report(1, pv=1))
    former.publish(report(2, pv=2))
    publisher.publish(report(1, pv=7))
    async with running(publisher, former, hub):
        states = await hub.states_of([1, 2])
    assert (pv_of(states[1]), sorted(sent)) == (7, [1, 2])


async def test_a_unit_that_nobody_has_used_for_a_while_is_forgotten_and_then_fetched_anew(
    clock, publisher, monkeypatch
):
    monkeypatch.setattr(hub_module, "REPEAT_SECONDS", 0.01)
    hub = Hub(clock)
    publisher.publish(report(1, pv=7, interval=3600))
    async with running(publisher, hub):
        assert pv_of((await hub.states_of([1]))[1]) == 7
        clock.now = 16
        await eventually(lambda: not hub.states)
        publisher.publish(report(1, pv=8, interval=3600))
        assert pv_of((await hub.states_of([1]))[1]) == 8


async def test_a_unit_with_no_scanner_is_waited_for_once_and_heard_of_when_one_starts(clock, publisher, monkeypatch):
    monkeypatch.setattr(hub_module, "REPEAT_SECONDS", 0.01)
    monkeypatch.setattr(hub_module, "_ANSWER_SECONDS", 0.01)
    hub = Hub(clock)
    async with running(hub):
        assert await hub.states_of([1]) == {}
        monkeypatch.setattr(hub_module, "_ANSWER_SECONDS", 3600)
        assert await hub.states_of([1]) == {}
        publisher.publish(report(1, pv=7))
        async with running(publisher):
            await eventually(lambda: pv_of(hub.states.get(1)) == 7)
