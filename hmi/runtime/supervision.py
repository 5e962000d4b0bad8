"""Keeping background tasks alive."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)

_RESTART_SECONDS = 2


async def keep_running(work: Callable[[], Awaitable[None]]) -> None:
    """Runs a background task, and starts it again whenever it ends or fails.

    A bug in one must not leave a server that looks alive and does nothing.
    """
    while True:
        try:
            await work()
        except Exception:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            log.exception("A background duty failed, and starts again.")
        await asyncio.sleep(_RESTART_SECONDS)
