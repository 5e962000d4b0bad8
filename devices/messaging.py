"""Messages between processes. Any of them may be lost, so none carries anything that must not be."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer

log = logging.getLogger(__name__)

_SEND_SECONDS = 1
_RETRY_SECONDS = 1
_REJOIN_SECONDS = 60

_listening_loops: list[asyncio.AbstractEventLoop] = []


async def broadcast(group: str, message: dict[str, Any]) -> bool:
    """Says whether it was handed over."""
    try:
        async with asyncio.timeout(_SEND_SECONDS):
            await _layer().group_send(group, {"type": group, **message})
    except Exception as error:  # each backend has its own
        log.debug("A message to %s was lost: %r", group, error)
        return False
    return True


def announce(group: str) -> None:
    """Says "look now", from a thread that runs no loop."""
    if _listening_loops:
        # The in-memory layer is not thread-safe, and Redis's would otherwise connect anew each time.
        with suppress(RuntimeError):  # that loop has just closed
            asyncio.run_coroutine_threadsafe(broadcast(group, {}), _listening_loops[-1])
    else:
        async_to_sync(broadcast)(group, {})


async def listen(group: str, hear: Callable[[dict[str, Any]], None]) -> None:
    """Passes on the group's messages until cancelled, through outages and the expiry of groups."""
    _listening_loops.append(loop := asyncio.get_running_loop())
    try:
        while True:
            try:
                await _listen_once(group, hear)
            except Exception as error:
                log.debug("Listening to %s failed: %r", group, error)
                await asyncio.sleep(_RETRY_SECONDS)
    finally:
        _listening_loops.remove(loop)


async def _listen_once(group: str, hear: Callable[[dict[str, Any]], None]) -> None:
    layer = _layer()
    channel = await layer.new_channel()

    async def stay_joined() -> None:
        while True:
            await layer.group_add(group, channel)
            await asyncio.sleep(min(_REJOIN_SECONDS, getattr(layer, "group_expiry", _REJOIN_SECONDS) / 4))

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(stay_joined())
        while True:
            message = await layer.receive(channel)
            try:
                hear(message)
            except Exception:
                log.exception("A message to %s could not be handled.", group)


def _layer() -> Any:
    return get_channel_layer()
