"""Writes that flow and alarms that stand while something is broken, and the account that is taken afterwards."""

import asyncio
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count

import httpx

from devices.simulator.wires.noise import WireFault
from tests.support.waiting import eventually

_WRITE_ONE = 6
_ARRIVALS_ALLOWED = {"confirmed": {1}, "refused": {0}, "expired": {0}, "unknown": {0, 1}}


def is_a_write(request):
    return request[7] == _WRITE_ONE


def _note_who_writes(wire):
    """Numbers each connection, and lists that number for each write that arrives."""
    wire.writers, serve, numbers = [], wire.serve, count()

    async def noting(receive, send, *hang_up):
        number = next(numbers)

        async def received():
            if (data := await receive()) and is_a_write(data):
                wire.writers.append(number)
            return data

        await serve(received, send, *hang_up)

    wire.serve = noting


class Ordeal:
    def __init__(self, site, wires):
        self.site = site
        self.wires = wires
        for wire in wires.values():
            _note_who_writes(wire)
        self._day = {
            end: (datetime.now(UTC) + timedelta(hours=n)).isoformat() for end, n in (("start", -12), ("end", 12))
        }
        self._accepted = {}
        self._burnt = []
        self._stored = set()
        self._writing = None
        self._enough = False

    async def begin(self):
        self._break_a_sensor()
        await eventually(self._all_alarms_show)
        self._writing = asyncio.create_task(self._keep_writing())
        await self.writes_arrive()
        self._stored = await eventually(self._samples)

    async def at_the_next_write(self, unit, strike):
        """Strikes when a write has reached the device and nobody knows, and breaks a sensor meanwhile."""
        struck = asyncio.Event()

        def when(request):
            if is_a_write(request):
                strike()
                struck.set()
            return struck.is_set()

        self.wires[unit].wire_faults.append(WireFault(when=when))
        await struck.wait()
        self._break_a_sensor()

    async def end(self):
        await self.writes_arrive()
        self._enough = True
        await self._writing
        commands = await eventually(self._ended_commands)
        arrivals = Counter(write.raw for wire in self.wires.values() for write in wire.devices[0].writes)
        assert {command["id"] for command in commands} == set(self._accepted.values())
        for command in commands:
            assert arrivals.pop(round(10 * command["value"]), 0) in _ARRIVALS_ALLOWED[command["state"]], command
        assert not arrivals
        for wire in self.wires.values():
            assert wire.writers == sorted(wire.writers)

        await eventually(self._all_alarms_show)
        entries = (await self.site.get("alarms/history", kind="burnout", **self._day))["items"]
        assert sorted((entry["unit"], entry["channel"]) for entry in entries) == sorted(self._burnt)
        assert self._stored < await self._samples()
        for process in self.site.processes:
            assert "Traceback" not in process.output, process.output[-3000:]

    def close(self):
        if self._writing:
            self._writing.cancel()

    async def sv_history(self, unit, channel):
        (series,) = (await self.site.get("history", unit=unit, channel=channel, item="sv", **self._day))["series"]
        return series["points"]

    async def times_stored(self, unit):
        points = await self.sv_history(unit, 1)
        return {round(1000 * datetime.fromisoformat(time).timestamp()) for time, value in points if value is not None}

    def _break_a_sensor(self):
        channel = 2 + len(self._burnt) // len(self.wires)
        for name, wire in self.wires.items():
            wire.devices[0].loops[channel].zone.burnout = True
            self._burnt.append((name, channel))

    async def _keep_writing(self):
        """As a careful script would: it asks again with the same key until it has an answer."""
        tenths = 1000
        while not self._enough or tenths not in self._accepted:
            tenths += tenths in self._accepted
            order = {
                "unit": list(self.wires)[tenths % len(self.wires)],
                "item": "sv",
                "channel": 1,
                "value": tenths / 10,
            }
            with suppress(httpx.TransportError):
                answer = await self.site.api("POST", "commands", json=order, headers={"Idempotency-Key": str(tenths)})
                if answer.status_code != 503:
                    self._accepted[tenths] = answer.raise_for_status().json()["id"]
            await asyncio.sleep(0.2)

    async def writes_arrive(self):
        before = {name: len(wire.writers) for name, wire in self.wires.items()}
        await eventually(
            lambda: self._writing.done() or all(len(self.wires[name].writers) > n + 1 for name, n in before.items())
        )

    async def _ended_commands(self):
        commands = (await self.site.get("commands", limit=1000))["items"]
        return all(command["ended"] for command in commands) and commands

    async def _all_alarms_show(self):
        alarms = (await self.site.get("alarms"))["items"]
        return set(self._burnt) <= {(a["unit"], a["channel"]) for a in alarms if a["kind"] == "burnout" and a["id"]}

    async def _samples(self):
        return {
            (unit, *point) for unit in self.wires for point in await self.sv_history(unit, 1) if point[1] is not None
        }
