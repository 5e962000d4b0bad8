"""A clock that jumps to the next timer, with sockets, a wire and a database that keep its time."""

import asyncio
import sqlite3
import warnings
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import async_solipsism
from django.db import connections
from django.db.utils import ConnectionHandler

from devices.clock import Clock
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.simulator.wires.wire import Wire
from tests.support.clock import START_MS

START = datetime.fromtimestamp(START_MS / 1000, UTC)


class VirtualClock(Clock):
    def __init__(self):
        self.loop = async_solipsism.EventLoop()
        self._looks = 0

    def monotonic(self):
        return self.loop.time()

    def perf_counter(self):
        # It creeps, or a wait for less than the loop's resolution would never end.
        self._looks += 1
        return self.loop.time() + self._looks * 1e-6

    def epoch_ms(self):
        return START_MS + round(self.loop.time() * 1000)

    def now(self):
        return START + timedelta(milliseconds=round(self.loop.time() * 1000))

    def run(self, main):
        with patch("django.utils.timezone.now", self.now), asyncio.Runner(loop_factory=lambda: self.loop) as runner:
            connections["default"].connection.create_function("strftime", 2, self._sql_now)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", async_solipsism.ResolutionWarning)
                return runner.run(main)

    def _sql_now(self, _format, _now):
        return self.now().strftime("%Y-%m-%d %H:%M:%S.%f")[:-3]


def seconds(moment):
    return (moment - START).total_seconds()


class VirtualWire(Wire):
    async def wait_until(self, moment):
        await asyncio.sleep(max(0, round(moment - asyncio.get_running_loop().time(), 5)))


class VirtualDatabase(DatabaseThread):
    """Does its work on the loop, in order, and takes the time that `latency` gives. A dead one does nothing."""

    def __init__(self, duty, latency):
        super().__init__(duty)
        self.dead = False
        self._latency = latency
        self._turn = asyncio.Lock()

    async def __call__(self, work, *args, **kwargs):
        async with self._turn:
            await asyncio.sleep(self._latency())
            if self.dead:
                raise DatabaseUnavailable
            result = work(*args, **kwargs)
            await asyncio.sleep(self._latency())
            return result

    async def close(self):
        pass


class MemoryDatabase:
    """Django's default database, copied into memory, where it can be put back to a saved state at once."""

    def __init__(self):
        self._saved = {}

    @contextmanager
    def in_use(self):
        original = connections["default"]
        original.ensure_connection()
        memory = ConnectionHandler({"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}})["default"]
        memory.ensure_connection()
        original.connection.backup(memory.connection)
        connections["default"] = memory
        try:
            self.reset_to(None, lambda: None)
            # Django gives each task a connection of its own.
            with patch.object(connections, "create_connection", lambda _alias: memory):
                yield self
        finally:
            connections["default"] = original
            memory.connection.close()

    def reset_to(self, name, fill):
        """Gives the state that `fill` makes of the first one. That is done only once for each name."""
        live = connections["default"].connection
        if name in self._saved:
            self._saved[name].backup(live)
            return
        if self._saved:
            self._saved[None].backup(live)
        fill()
        self._saved[name] = sqlite3.connect(":memory:")
        live.backup(self._saved[name])
