"""From a queued command to the device and back, through a real scanner."""

import asyncio

import pytest
from django.db import OperationalError

from devices.commands.job_record import JobRecord
from devices.scanning import leases
from devices.simulator.device import WriteEffect
from devices.simulator.wires.noise import WireFault
from tests.support import commands
from tests.support.scanning import ended, order, scanning
from tests.support.waiting import eventually

pytestmark = pytest.mark.usefixtures("committing")
wire, device, unit, scan = commands.wire, commands.device, commands.unit, commands.scan


def is_a_write(request):
    return request[7] == 6


@pytest.fixture
def engineer(person, committing):
    return person("engineer")


async def test_a_write_is_confirmed_with_what_was_there_before_and_after(scan, unit, engineer):
    command = await ended(await order(engineer, unit, "sv", "200", 1, reason="Product B"))
    assert (command.state, command.before, command.after, command.reason) == (
        "confirmed",
        "160.0",
        "200.0",
        "Product B",
    )


async def test_a_command_submitted_twice_reaches_the_device_once(scan, unit, engineer, device):
    first, second = await asyncio.gather(*(order(engineer, unit, "sv", 200, 1, key="once") for _ in range(2)))
    await ended(first)
    third = await order(engineer, unit, "sv", 200, 1, key="once")
    await ended(await order(engineer, unit, "sv", 210, 2))
    assert first.pk == second.pk == third.pk
    assert [write.number for write in device.writes] == [1, 2]


async def test_commands_reach_the_device_in_order(scan, unit, engineer, device):
    queued = [await order(engineer, unit, "sv", value, 1) for value in range(200, 210)]
    await ended(queued[-1])
    assert [write.raw for write in device.writes] == list(range(2000, 2100, 10))


async def test_a_command_waits_for_a_short_outage(scan, unit, engineer, wire, device):
    wire.unplugged = True
    await scan.next_problem(unit)
    command = await order(engineer, unit, "sv", 200, 1)
    await eventually(lambda: command.refresh_from_db() or "No reply" in command.message)
    wire.unplugged = False
    assert (await ended(command)).state == "confirmed"
    assert len(device.writes) == 1


async def test_a_command_that_missed_its_deadline_is_never_sent(scan, unit, engineer, wire, device, settings):
    wire.unplugged = True
    await scan.next_problem(unit)
    settings.COMMAND_SECONDS = 1
    assert (await ended(await order(engineer, unit, "sv", 200, 1))).state == "expired"
    wire.unplugged, settings.COMMAND_SECONDS = False, 60
    await ended(await order(engineer, unit, "sv", 210, 2))
    assert device.writes == [("sv", 2, 2100, None, WriteEffect.STORED)]


async def test_a_write_that_cannot_be_read_back_is_unknown_and_not_repeated(scan, unit, engineer, wire, device):
    def pull_the_cable(request):
        wire.unplugged = is_a_write(request)
        return wire.unplugged

    wire.wire_faults.append(WireFault(lost=True, when=pull_the_cable))
    assert (await ended(await order(engineer, unit, "sv", 200, 1))).state == "unknown"
    wire.unplugged = False
    await scan.next_report(unit)
    assert len(device.writes) == 1


async def test_the_state_of_the_device_is_judged_when_the_write_is_made(scan, unit, engineer, device):
    command = await ended(await order(engineer, unit, "sv_high", 300, 1))
    assert (command.state, device.writes) == ("refused", [])
    assert "STOP" in command.message


async def test_a_limit_that_was_just_raised_does_not_refuse_the_next_write(scan, unit, engineer):
    for item, value, channel in (("run", 0, None), ("sv_high", 390, 1), ("sv", 380, 1)):
        assert (await ended(await order(engineer, unit, item, value, channel))).state == "confirmed"


async def test_a_value_that_changed_meanwhile_is_refused_and_shown(scan, unit, engineer, device):
    command = await ended(await order(engineer, unit, "sv", 200, 1, expected="150"))
    assert (command.state, command.before, device.writes) == ("refused", "160.0", [])


@pytest.mark.parametrize(("worker", "state"), [("a", "expired"), (None, "confirmed")])
async def test_a_late_heartbeat_holds_writes_back_only_where_another_scanner_could_take_over(
    unit, engineer, device, monkeypatch, settings, worker, state
):
    monkeypatch.setattr(leases, "WRITING_SECONDS", -1)
    settings.COMMAND_SECONDS = 1 if worker else 60
    async with scanning(worker=worker) as scan:
        await scan.next_report(unit)
        command = await ended(await order(engineer, unit, "sv", 200, 1))
        assert (command.state, len(device.writes)) == (state, state == "confirmed")
        await scan.next_report(unit)


async def test_a_claim_that_may_or_may_not_have_been_stored_sends_nothing(scan, unit, engineer, device, monkeypatch):
    claim = JobRecord._claim_values

    def claim_and_fail(*arguments):
        claim(*arguments)
        raise OperationalError("The connection was lost.")

    monkeypatch.setattr(JobRecord, "_claim_values", claim_and_fail)
    command = await ended(await order(engineer, unit, "sv", 200, 1))
    assert (command.state, device.writes) == ("refused", [])
