"""Broadcasts between processes, through Channels' Redis layer."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer

log = logging.getLogger(__name__)

_SEND_SECONDS = 1
_RETRY_SECONDS = 1
_PROBE = "probe"
_PROBE_SECONDS = 2
_MOST_LOST_PROBES = 3

_listening_loops: list[asyncio.AbstractEventLoop] = []


async def broadcast(group: str, message: dict[str, Any]) -> bool:
    """Says whether it was handed over."""
    return await _hand_over(_layer().group_send(group, {"type": group, **message}), group)


async def _hand_over(sending: Awaitable[None], group: str) -> bool:
    try:
        with _keeping_cancellation():
            async with asyncio.timeout(_SEND_SECONDS):
                await sending
    except Exception as error:  # each backend has its own
        log.debug("A message to %s was lost: %r", group, error)
        return False
    return True


def announce(group: str) -> None:
    """Says "look now", from a thread that runs no loop."""
    if _listening_loops:
        # On a loop of its own, the layer would connect anew each time.
        with suppress(RuntimeError):  # that loop has just closed
            asyncio.run_coroutine_threadsafe(broadcast(group, {}), _listening_loops[-1])
    else:
        async_to_sync(broadcast)(group, {})


async def listen(group: str, hear: Callable[[dict[str, Any]], None]) -> None:
    """Passes on the group's messages until cancelled, through outages."""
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
    with _keeping_cancellation():
        channel = await layer.new_channel()
        await layer.group_add(group, channel)
    heard = asyncio.Event()
    tasks = [
        asyncio.create_task(_pass_on(group, channel, hear, heard)),
        asyncio.create_task(_fail_when_silent(group, channel, heard)),
    ]
    try:
        # Neither ends by itself. A TaskGroup would lose a cancellation that came together with a failure.
        (failed, *_), _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        failed.result()
    finally:
        for task in tasks:
            task.cancel()


async def _pass_on(group: str, channel: str, hear: Callable[[dict[str, Any]], None], heard: asyncio.Event) -> None:
    layer = _layer()
    while True:
        message = await layer.receive(channel)
        heard.set()
        try:
            if message["type"] != _PROBE:
                hear(message)
        except Exception:
            log.exception("A message to %s could not be handled.", group)


async def _fail_when_silent(group: str, channel: str, heard: asyncio.Event) -> None:
    """A subscriber only reads, so it would never notice that a firewall has dropped its connection.

    It therefore sends itself a message whenever it has heard none for a while.
    """
    layer, lost_probes = _layer(), 0
    while lost_probes < _MOST_LOST_PROBES:
        heard.clear()
        await asyncio.sleep(_PROBE_SECONDS)
        await layer.group_add(group, channel)  # it fails if another listener has already reset the layer
        if heard.is_set():
            lost_probes = 0
        else:
            lost_probes += await _hand_over(layer.send(channel, {"type": _PROBE}), group)
    await layer.flush()
    raise ConnectionError("Redis takes messages and delivers none.")


@contextmanager
def _keeping_cancellation() -> Iterator[None]:
    """Redis's client can swallow a cancellation, or turn it into an error, and the process would then never stop."""
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError


def _layer() -> Any:
    return get_channel_layer()
