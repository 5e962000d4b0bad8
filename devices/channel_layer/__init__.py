"""Broadcasts between the parts of a site. Any of them may be lost, so none carries anything that must not be.

With Redis they go through Channels' layer, to every process. Without it there is only one process.
"""

from collections.abc import Callable
from typing import Any

from django.conf import settings

from devices.channel_layer import in_process, through_redis


async def broadcast(group: str, message: dict[str, Any]) -> bool:
    """Sends a message to the group's listeners, and says whether it was handed over."""
    if settings.REDIS_URL:
        return await through_redis.broadcast(group, message)
    in_process.broadcast(group, message)
    return True


def announce(group: str) -> None:
    """Tells the group to look at the database now. For a thread that runs no loop."""
    if settings.REDIS_URL:
        through_redis.announce(group)
    else:
        in_process.broadcast(group, {})


async def listen(group: str, hear: Callable[[dict[str, Any]], None]) -> None:
    """Passes the group's messages to `hear`, on this loop, until cancelled."""
    await (through_redis if settings.REDIS_URL else in_process).listen(group, hear)
