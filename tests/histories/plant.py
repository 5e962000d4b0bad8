"""The simulated unit of a history, with its own log of all that happens to it, its line, and a real scanner."""

import asyncio
from contextlib import AsyncExitStack, suppress
from decimal import Decimal
from random import Random
from typing import NamedTuple

from devices.links.endpoint import Endpoint, Scheme
from devices.scanning import leases
from devices.scanning.scanner import Scanner
from devices.simulator.device import WriteEffect
from devices.simulator.quirks import Quirk
from devices.simulator.running import device_class
from devices.simulator.wires.gateway import Gateway
from devices.simulator.wires.noise import Noise, WireFault
from devices.simulator.wires.ports import served
from devices.writes.checks import place_of
from tests.histories.script import AREAS
from tests.histories.virtual import VirtualDatabase, VirtualWire

PORT = 5020
LEVEL_BOUNDS = (60, 100)
_SHOWN = ("pv", "sv_monitor", "sv")
_BAUD = 38400


class Arrival(NamedTuple):
    """A write as the device took it. `place` is the memory area or level that it really went to."""

    time: float
    request: int
    key: str
    number: int | None
    bank: int | None
    place: int | None
    value: Decimal
    measure: str
    before: Decimal
    stored: bool


class Outside(NamedTuple):
    """What another master or a power cut did, after so many requests. With no `number`, it did it everywhere."""

    time: float
    request: int
    what: str
    number: int | None = None


def url_for(history):
    if history.scheme == "melsec":
        return f"melsec://127.0.0.1:{PORT}?writes=yes"
    if history.scheme == "gateway":
        return f"modbus-tcp://127.0.0.1:{PORT}"
    return f"{history.scheme}://127.0.0.1:{PORT}" + ("" if history.scheme == "modbus-tcp" else f"?baud={_BAUD}")


def device_for(history, clock):
    device = device_class(history.model).build(history.modules, clock=clock)
    device.step_seconds = 1
    for channel in device.loops:
        for level, bound in enumerate(LEVEL_BOUNDS, 1) if history.model == "srx" else ():
            device.set("level_high", bound, channel, level)
            device.set("level_p", 50 + level, channel, level)
        for area in AREAS if device.catalog.areas else [None]:
            device.set("sv", 10 + (area or 0), channel, area)
            device.set("p", 50 + (area or 0), channel, area)
    device.set("run", int(history.running))
    return device


class Plant:
    def __init__(self, history, clock):
        self.history = history
        self.clock = clock
        self.device = device_for(history, clock)
        self.arrivals = []
        self.outside = []
        # When each request reached the device.
        self.requests = []
        # Each PV and SV that the device gave out: (time, key, channel, value, measure).
        self.given = []
        # Each (start, end) during which the unit, its line, the scanner or the database was not sound.
        self.troubles = []
        self.reports = []
        self._slow_until = 0
        self._random = Random(0)
        self._serving = AsyncExitStack()
        self._restarting = asyncio.Lock()
        self._keep_a_log()
        self.device.quirks = set(map(Quirk, history.quirks))
        gateway = Gateway() if history.scheme == "gateway" else None
        endpoint = Endpoint(Scheme.MODBUS_TCP if gateway else Scheme(history.scheme), "127.0.0.1", PORT, _BAUD)
        self.wire = VirtualWire([self.device], endpoint, paced=True, gateway=gateway)

    @property
    def now(self):
        return self.clock.monotonic()

    async def start(self):
        await self._serving.enter_async_context(served(self.wire))
        self._start_scanner()
        while not any(report.frame for _, report in self.reports):
            assert self.now < 60, f"No scan has succeeded: {self.reports[-1:]}"
            await asyncio.sleep(0.1)
        await asyncio.sleep(0.1)
        self.began_at = self.now

    async def stop(self):
        await self._stop_scanner()
        await self._serving.aclose()

    # The events of a history.

    async def other_sv(self, channel, value):
        self._from_outside("sv", channel)
        self.device.set("sv", value, channel)

    async def other_switch(self, channel, area):
        self._from_outside("area", channel)
        self.device.set("area", area, channel)

    async def other_selector(self, channel, area):
        self._from_outside("selector", channel)
        self.wire.slaves[self.device].selected[channel] = area

    async def other_run(self, value):
        self._from_outside("run")
        self.device.set("run", value)

    async def change_degrees(self, channel):
        """As another master must do it: in STOP, and on an SRX with a power cycle."""
        device = self.device
        await self.other_run(0)
        self._from_outside("degrees", channel)
        other = 1 - int(device.get("temperature_unit", channel))
        if self.history.model == "com-me":
            self._write(device.catalog["temperature_unit"], channel, other)
            device.begin_request()
            self.troubles.append((self.now, self.now + 6))
        else:
            device.set("temperature_unit", other, channel)
            await self.power_cycle() if self.history.model == "srx" else device.take_up_inputs()

    async def bad_reply(self, fault, of_a_write, times):
        arrived = len(self.arrivals)

        def strikes(_request):
            if of_a_write and len(self.arrivals) == arrived:
                return False
            self.troubles.append((self.now, self.now + 3 + fault.get("late_by", 0)))
            return True

        self.wire.wire_faults += [WireFault(**fault, when=strikes) for _ in range(times)]

    async def noise(self, damaged, lost, stray, seconds, seed):
        self.wire.noise = noise = Noise(damaged, lost, stray, random=Random(seed))
        await self._trouble_for(seconds)
        noise.clear()

    async def hang_up(self):
        self.wire.hang_up(reset=False)
        await self._trouble_for(0)

    async def busy(self, seconds):
        self.device.be_busy(seconds)
        await self._trouble_for(seconds)

    async def slow_replies(self, by, seconds):
        self.wire.reply_delay = by
        await self._trouble_for(seconds)
        self.wire.reply_delay = 0

    async def _trouble_for(self, seconds):
        self.troubles.append((self.now, self.now + seconds + 3))
        await asyncio.sleep(seconds)

    async def unplug(self, seconds):
        self.troubles.append((self.now, self.now + seconds + 2))
        async with self._restarting:
            self.troubles.append((self.now, self.now + seconds + 2))
            self.wire.unplugged = True
            await asyncio.sleep(seconds)
            self.wire.unplugged = False

    async def power_cycle(self):
        self.troubles.append((self.now, self.now + 60))
        async with self._restarting:
            self._from_outside("power")
            self.wire.unplugged = True
            self.device.power_cycle()
            await asyncio.sleep(4)
            if self.history.scheme == "modbus-tcp":
                await self._serving.aclose()
                await self._serving.enter_async_context(served(self.wire))
            if self.history.model == "srv":
                self.device.ready_at = self.now + 3  # instead of half a minute
            self.wire.unplugged = False

    async def restart_scanner(self, killed):
        began = self.now
        async with self._restarting:
            if killed:
                self.scanner._config = {}  # so that it sends nothing more
                for database in self._databases:
                    database.dead = True
            await self._stop_scanner()
            leases.release()
            self._start_scanner()
        self.troubles.append((began, self.now + 2))

    async def slow_database(self, seconds):
        self._slow_until = self.now + seconds
        self.troubles.append((self.now, self.now + seconds + 2))

    def _start_scanner(self):
        self._databases = []

        def database(duty):
            self._databases.append(VirtualDatabase(duty, self._database_seconds))
            return self._databases[-1]

        self.scanner = Scanner(
            lambda report: self.reports.append((self.now, report)), clock=self.clock, database=database
        )
        self._scanning = asyncio.create_task(self.scanner.run())

    async def _stop_scanner(self):
        self._scanning.cancel()
        with suppress(asyncio.CancelledError):
            await self._scanning

    def _database_seconds(self):
        return 0.2 if self.now < self._slow_until else self._random.choice([0.001, 0.002, 0.004])

    def _from_outside(self, what, number=None):
        self.outside.append(Outside(self.now, len(self.requests), what, number))

    def _keep_a_log(self):
        device = self.device
        begin_request, read, self._write = device.begin_request, device.read, device.write

        def logged_request():
            self.requests.append(self.now)
            begin_request()

        def logged_read(item, number, bank=None):
            count = read(item, number, bank)
            if item.key in _SHOWN and bank is None and count is not None and number in device.loops:
                point = device.point(item.key, number)
                self.given.append((self.now, item.key, number, point.value_of(count), point.measure))
            return count

        def logged_write(item, number, count, bank=None):
            point = device.point(item.key, number, bank)
            facts = (bank, bank or place_of(point), point.value_of(count), point.measure, point.value)
            effect = self._write(item, number, count, bank)
            self.arrivals.append(
                Arrival(self.now, len(self.requests), item.key, number, *facts, effect is WriteEffect.STORED)
            )
            return effect

        device.begin_request, device.read, device.write = logged_request, logged_read, logged_write
