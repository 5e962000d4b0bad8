import asyncio

from devices.links.turns import Turns, Urgency, with_urgency


def speak(turns, order, name, urgency=Urgency.ROUTINE):
    async def take_a_turn():
        with with_urgency(urgency):
            async with turns:
                order.append(name)

    return asyncio.create_task(take_a_turn())


async def others_run():
    for _ in range(5):
        await asyncio.sleep(0)


async def test_the_most_urgent_goes_first_and_equals_keep_their_order():
    turns, order = Turns(), []
    async with turns:
        tasks = [speak(turns, order, name, Urgency(int(name[0]))) for name in ("3a", "2", "3b", "1")]
        await others_run()
    await asyncio.gather(*tasks)
    assert order == ["1", "2", "3a", "3b"]


async def test_a_reservation_keeps_equals_out_between_its_own_turns():
    turns, order = Turns(), []
    async with turns.reserved() as reservation:
        other = speak(turns, order, "other")
        for name in ("read", "write"):
            await others_run()
            async with turns:
                order.append(name)
        assert reservation.intact
    await other
    assert order == ["read", "write", "other"]


async def test_a_more_urgent_task_ends_a_reservation():
    turns, order = Turns(), []
    async with turns.reserved() as reservation:
        await speak(turns, order, "stop", Urgency.STOP)
        assert not reservation.intact


async def test_a_reservation_that_waits_too_long_for_something_else_lets_others_in():
    turns, order = Turns(), []
    async with turns.reserved() as reservation:
        with reservation.for_at_most(0):
            await speak(turns, order, "scan")
        assert not reservation.intact


async def test_a_waiter_that_is_cancelled_as_its_turn_comes_passes_it_on():
    turns, order = Turns(), []
    async with turns:
        first, second = speak(turns, order, "first"), speak(turns, order, "second")
        await others_run()
    first.cancel()
    await second
    assert (order, turns.busy) == (["second"], False)
