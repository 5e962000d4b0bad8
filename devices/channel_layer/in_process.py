"""Broadcasts between the threads of one process.

Channels' in-memory layer will not do: it is not thread-safe, and a step of the clock ends its groups.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple


class _Listener(NamedTuple):
    group: str
    loop: asyncio.AbstractEventLoop
    hear: Callable[[dict[str, Any]], None]


_listeners: list[_Listener] = []


def broadcast(group: str, message: dict[str, Any]) -> None:
    for listener in list(_listeners):
        if listener.group == group:
            with suppress(RuntimeError):  # its loop has just closed
                listener.loop.call_soon_threadsafe(listener.hear, message)


async def listen(group: str, hear: Callable[[dict[str, Any]], None]) -> None:
    listener = _Listener(group, asyncio.get_running_loop(), hear)
    _listeners.append(listener)
    try:
        await asyncio.Future()
    finally:
        _listeners.remove(listener)
