"""The database, for coroutines that must never wait on it by accident."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ParamSpec, TypeVar

from django.db import Error, connection, connections

P = ParamSpec("P")
T = TypeVar("T")

log = logging.getLogger(__name__)

# A process that is frozen inside a transaction must not keep its locks from the one that takes over.
_FROZEN_SECONDS = 5


class DatabaseUnavailable(Exception):
    """The database could not be reached, or could not store what it was given."""


class DatabaseThread:
    """A thread and a connection of its own, so that one slow duty does not hold up another."""

    def __init__(self, duty: str) -> None:
        self._duty = duty
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=f"database-{duty}")
        self._away = False

    async def __call__(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._run, partial(work, *args, **kwargs))

    async def close(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, connections.close_all)
        self._thread.shutdown()

    def _run(self, work: Callable[[], T]) -> T:
        try:
            if connection.vendor == "postgresql" and connection.connection is None:
                connection.cursor().execute(f"SET idle_in_transaction_session_timeout = '{_FROZEN_SECONDS}s'")
            result = work()
        except Error as error:
            if not self._away:
                log.error("The database fails for %s: %s", self._duty, str(error).partition("\n")[0])
            self._away = True
            connections.close_all()
            raise DatabaseUnavailable(str(error)) from error
        if self._away:
            log.info("The database works again for %s.", self._duty)
        self._away = False
        return result
