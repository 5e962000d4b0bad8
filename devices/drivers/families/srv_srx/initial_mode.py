"""Entering and leaving initial setting mode, of which a unit has one."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from decimal import Decimal

from devices.drivers.base import Driver
from devices.errors import BadReply, DeviceError, NoReply, NotSent, Refused
from devices.links.link import Guard, unguarded
from devices.messages import Message

_PAUSE_SECONDS = 0.2
_TRIES_TO_LEAVE = 5


class InitialMode:
    """`patience` is how long the unit may take to show a change of mode."""

    def __init__(self, driver: Driver, patience: float) -> None:
        self._driver = driver
        self._clock = driver.clock
        self._item = driver.catalog["initial_mode"]
        self._patience = patience

    @asynccontextmanager
    async def entered(self, guard: Guard) -> AsyncIterator[None]:
        """Leaves the mode again whatever happens, since no control can start while it is on."""
        entering = True
        try:
            try:
                entered = await self._set(1, guard)
            except NotSent:
                entering = False
                raise
            if not entered:
                raise Refused(Message("The unit did not enter initial setting mode, so nothing was written."))
            yield
        finally:
            if entering:
                await _to_its_end(self._leave())

    async def wait_until(self, condition: Callable[[], Awaitable[bool]]) -> bool:
        deadline = self._clock.monotonic() + self._patience
        while not await condition():
            if self._clock.monotonic() >= deadline:
                return False
            await self._clock.sleep(_PAUSE_SECONDS)
        return True

    async def _leave(self) -> None:
        for _ in range(_TRIES_TO_LEAVE):
            with suppress(DeviceError):
                await self._is(0)  # a write cannot be the first thing on a new connection
                if await self._set(0, unguarded):
                    return
            await self._clock.sleep(1)
        raise NoReply(
            Message("The unit may still be in initial setting mode, where control cannot start. Set initial_mode to 0.")
        )

    async def _set(self, mode: int, guard: Guard) -> bool:
        with suppress(NoReply, BadReply):  # reading the mode tells
            await self._driver.access.write(self._item, {None: Decimal(mode)}, None, patience=0, guard=guard)
        try:
            return await self.wait_until(lambda: self._is(mode))
        except NotSent as failure:  # of the read; the write has gone
            raise NoReply(str(failure)) from failure

    async def _is(self, mode: int) -> bool:
        return (await self._driver.access.read(self._item, [None]))[None] == mode


async def _to_its_end(work: Awaitable[None]) -> None:
    """Awaits `work` to its end, even if the caller is cancelled meanwhile."""
    task = asyncio.ensure_future(work)
    try:
        await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task])
        raise
