"""The simulated PLC and its SRX, driven by pymcprotocol as the manual's sections 5.4.6 and 5.4.7 drive real ones."""

import asyncio

import pymcprotocol
import pytest
from pymcprotocol.mcprotocolerror import MCProtocolError, UnsupportedComandError

from devices.protocols import melsec
from devices.simulator.families.srx import Srx
from devices.simulator.wires.framing import MelsecFraming
from devices.simulator.wires.melsec import Plc
from devices.simulator.wires.ports import served
from tests.support.bench import make_wire


@pytest.fixture
def device(clock):
    return Srx.example("X-TIO:0-2", clock=clock)


class Ladder:
    def __init__(self, client, clock):
        self.client, self._clock = client, clock

    async def read(self, register, count=1):
        return await asyncio.to_thread(self.client.batchread_wordunits, register, count)

    async def write(self, register, *words):
        await asyncio.to_thread(self.client.batchwrite_wordunits, register, list(words))

    async def transfer(self, register, request):
        """Gives the states that it showed, and how many seconds it took."""
        await self.write(register, request)
        states, started = [], self._clock.now
        while (words := await self.read(register, 2))[0]:
            states += [] if words[1] in states else [words[1]]
            self._clock.now += 0.25
        self._clock.now += 0.5
        return [*states, words[1]], self._clock.now - started - 0.5


@pytest.fixture
async def ladder(device, clock):
    async with served(make_wire([device], "melsec")) as url:
        client = pymcprotocol.Type3E()
        client.soc_timeout = 30
        await asyncio.to_thread(client.connect, "127.0.0.1", int(url.rpartition(":")[2].partition("?")[0]))
        yield Ladder(client, clock)
        client.close()


async def test_the_header_and_monitors_fill_by_themselves_and_the_settings_do_not(ladder, device, clock):
    first = await ladder.read("D1000", 300)
    clock.now += 0.25
    assert (first[:2], first[5:10], first[13]) == ([0, 1], [0, 1, 10, 3, 6], 1)
    assert (first[30] > 3900, first[36:40], any(first[140:])) == (True, [0] * 4, False)
    assert await ladder.read("D1002") == [1 - first[2]]


async def test_a_fixed_transfer_shows_its_states_and_takes_the_manuals_time(ladder, device):
    states, seconds = await ladder.transfer("D1000", 2)
    assert (states, 2 <= seconds <= 4) == ([1, 3, 1], True)
    assert (await ladder.read("D1150"), await ladder.read("D1250", 4)) == ([4000], [1, 0, 1, 0])
    await ladder.write("D1150", 1000, 20000)
    states, seconds = await ladder.transfer("D1000", 1)
    assert (states, 3 <= seconds <= 7) == ([1, 2, 1], True)
    assert (device.get("sv", 1), device.get("sv", 2)) == (100, 400)
    assert [state >> 7 for state in await ladder.read("D1070", 2)] == [0, 1]


async def test_setting_from_an_unfilled_block_writes_zeros(ladder, device):
    await ladder.transfer("D1000", 1)
    assert [device.get(key, 1) for key in ("sv", "p", "run", "program_mode")] == [0, 0, 0, 0]


async def test_the_manuals_specified_transfer(ladder, device):
    await ladder.write("D1010", 0x8888 - 0x10000, 5)
    await ladder.write("D1014", 1000, 1000, 2000, 2000, 900)
    assert (await ladder.transfer("D1012", 1))[0] == [1, 2, 1]
    assert device.get("segment_level", 1, bank=16 + 5) == 90
    await ladder.write("D1014", *[7] * 16)
    assert (await ladder.transfer("D1012", 2))[0] == [1, 3, 1]
    assert await ladder.read("D1014", 16) == [1000, 1000, 2000, 2000, 900, *[0] * 11]


async def test_the_environment_applies_after_a_restart_and_only_if_it_came_from_the_host(ladder, device, clock):
    device.set("plc_register_type", 2)
    device.set("plc_monitors", 2046)
    await ladder.write("D1010", 0x7D03, 1, 0, 1, 20)
    await ladder.transfer("D1012", 1)
    assert (device.get("plc_channels"), await ladder.read("W3EF")) == (20, [0])
    device.power_cycle()
    clock.now += 4
    assert await ladder.read("W3EF") == [0]
    clock.now += 2
    assert (await ladder.read("W3EF"), await ladder.read("W406"), await ladder.read("W410") > [0]) == ([10], [0], True)


async def test_it_refuses_what_a_plc_would(ladder):
    for register, count, code in (("D12287", 2, "C056"), ("D0", 961, "C052"), ("M0", 1, "C05B")):
        with pytest.raises(MCProtocolError, match=code):
            await ladder.read(register, count)
    with pytest.raises(UnsupportedComandError):
        await asyncio.to_thread(ladder.client.read_cputype)
    await ladder.write("R32767", -5)
    assert await ladder.read("R32767") == [-5]


def test_a_request_may_arrive_cut_at_any_position(device):
    plc, request = Plc([device]), melsec.read(melsec.Area.D, 1007, 1).opening
    for cut in range(1, len(request)):
        framing = MelsecFraming(plc)
        assert (framing.feed(request[:cut]), framing.feed(request[cut:]).hex()) == (b"", "d00000ffff0300040000000a00")
