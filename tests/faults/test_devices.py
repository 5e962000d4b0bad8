"""Devices that misbehave, beside healthy ones."""

import asyncio
from random import Random

import pytest

from tests.support.site import next_unit


def dribbles(send, reply):
    if reply and not send.__self__.is_closing():
        send(reply[:1])
        asyncio.get_running_loop().call_later(0.3, dribbles, send, reply[1:])


def answers_rubbish(send, reply):
    send(reply[:4] + Random(reply).randbytes(100_000))


def flaps(send, reply):
    if int.from_bytes(reply[:2]) % 90 > 2:  # its transaction number; one hang-up alone costs no scan
        send(reply)
    else:
        send.__self__.transport.abort()


def afflict(wire):
    wire.ailment, serve = None, wire.serve
    wire.serve = lambda receive, send, *hang_up: serve(
        receive, lambda reply: wire.ailment(send, reply) if wire.ailment else send(reply), *hang_up
    )


@pytest.mark.slow
async def test_healthy_units_go_on_and_the_others_name_their_trouble_and_come_back(site, simulate, ordeal_for):
    ordeal, sick = await ordeal_for(site), {}
    for ailment in (dribbles, answers_rubbish, flaps):
        sick[ailment] = await simulate()
        afflict(sick[ailment])
        await site.add_unit(sick[ailment].url, ailment.__name__)
    server = await site.serve()
    await ordeal.begin()
    async with site.session() as session, site.socket(session, "Line 1") as live:
        for ailment, wire in sick.items():
            wire.ailment = ailment
        await server.prints("dribbles: No whole reply")
        await server.prints("answers_rubbish: What came back is not Modbus")
        await server.prints("flaps: .* closed the connection.*left out")
        assert not any([(await next_unit(live, bool))["afterGap"] for _ in range(25)])
    assert len(server.output.splitlines()) < 30

    for ailment, wire in sick.items():
        wire.ailment = None
        await site.quality_becomes("good", ailment.__name__)
        assert {value for _, value in await ordeal.sv_history(ailment.__name__, 1)} <= {160, None}
    await ordeal.end()
    assert not any(f"{name}:" in server.output for name in ordeal.wires)
