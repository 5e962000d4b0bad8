"""The threads that requests run in, and their database connections."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from contextvars import Context

from asgiref.sync import ThreadSensitiveContext, sync_to_async
from django.db import connections


async def in_its_own_thread(request: Callable[[], Awaitable[None]]) -> None:
    """Runs a request as Django would, and leaves no connection open."""
    async with ThreadSensitiveContext():
        try:
            await request()
        finally:
            await sync_to_async(connections.close_all)()


class KeptThreads:
    """A few threads that stay connected to the database, since connecting takes as long as the rest of a request.

    Django starts a thread for a request only where it finds no ThreadSensitiveContext around it.
    """

    def __init__(self, count: int) -> None:
        self._to_make = count
        self._idle: list[Context] = []
        self._kept = AsyncExitStack()

    @property
    def any_idle(self) -> bool:
        return bool(self._idle or self._to_make)

    async def run(self, request: Callable[[], Awaitable[None]]) -> None:
        context = self._idle.pop() if self._idle else await self._make()
        running = asyncio.create_task(_awaited(request), context=context.copy())
        running.add_done_callback(lambda _: self._idle.append(context))
        await running

    async def _make(self) -> Context:
        self._to_make -= 1
        context = Context()
        await asyncio.create_task(self._kept.enter_async_context(ThreadSensitiveContext()), context=context)
        return context


async def _awaited(request: Callable[[], Awaitable[None]]) -> None:
    await request()
