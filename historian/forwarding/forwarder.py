"""Getting items into the database in order, by way of a spool whenever it is away or slow."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from time import monotonic
from typing import Generic, TypeVar
from uuid import uuid4

from devices import write_first
from devices.clock import Clock
from devices.db.thread import DatabaseThread
from historian.forwarding.batches import Batch, Contents, T, store_once
from historian.forwarding.spool import Spool

log = logging.getLogger(__name__)

R = TypeVar("R")

_AT_ONCE = 1000
_SPOOLED_AFTER = 1
_TICK_SECONDS = 0.25
_LAST_TRY_SECONDS = 3
# A backlog is stored at the faster of these. Any faster, and the journal would grow by gigabytes before it was folded.
_ITEMS_A_SECOND = 4000
_TIMES_AS_FAST = 30


class Forwarder(Generic[T]):
    """Items are in memory until they are stored or spooled. What is in the spool is always stored first."""

    def __init__(
        self,
        contents: Contents[T],
        database: DatabaseThread,
        spool: Spool | None,
        clock: Clock,
        on_stored: Callable[[Sequence[T]], None] = lambda _: None,
    ) -> None:
        self._contents, self._database, self._spool, self._clock = contents, database, spool, clock
        self._on_stored = on_stored
        self._source, self._numbers = uuid4().hex, count(1)
        self._new: list[T] = []
        self._held: deque[Batch[T]] = deque()
        self._held_since = self._waiting_since = 0.0
        self._read: deque[bytes] | None = None
        self._disk = ThreadPoolExecutor(1, thread_name_prefix=f"spool-{contents.name}")
        self._flushing = asyncio.Lock()
        self._is_open = spool is None
        self._is_closing = False
        # How many items are only in memory.
        self.in_memory = 0
        # Why the spool last refused, if it did.
        self.problem = ""

    @property
    def is_spooling(self) -> bool:
        return bool(self._spool and self._spool.size)

    @property
    def seconds_behind(self) -> float:
        """How long it has had items to store and stored none."""
        return self._clock.monotonic() - self._waiting_since if self.in_memory or self.is_spooling else 0

    def add(self, items: Iterable[T]) -> None:
        if not self.in_memory:
            self._held_since = self._clock.monotonic()
            self._waiting_since = self._waiting_since if self.is_spooling else self._held_since
        before = len(self._new)
        self._new.extend(items)
        self.in_memory += len(self._new) - before

    async def flush(self) -> None:
        """Stores everything, or raises DatabaseUnavailable."""
        async with self._flushing:
            await self._open()
            self._make_batches()
            while (self.is_spooling and not self._is_closing) or (self._held and not self.is_spooling):
                await (self._store_from_the_spool() if self.is_spooling else self._store_from_memory())

    async def keep_spooling(self) -> None:
        """It runs apart from `flush`, which may hang on the database."""
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            if self.in_memory and (self.is_spooling or self._clock.monotonic() - self._held_since >= _SPOOLED_AFTER):
                await asyncio.shield(self.spool())

    async def spool(self) -> None:
        await self._open()
        self._make_batches()
        if not (self._spool and (batches := list(self._held))):
            return
        spool, began = self._spool, self._clock.monotonic()
        try:
            await self._on_disk(lambda: spool.append([self._contents.pack(batch) for batch in batches[:_AT_ONCE]]))
        except OSError as failure:
            self._note(failure)
            await asyncio.sleep(0 if self._is_closing else _SPOOLED_AFTER)
        else:
            self.problem = ""
            self._forget(batches[:_AT_ONCE][-1], began)

    async def close(self) -> None:
        """A backlog stays in the spool, for the next start."""
        self._is_closing = True
        flushing = asyncio.create_task(self.flush())
        await asyncio.wait([flushing], timeout=_LAST_TRY_SECONDS if self._spool else None)
        while self._spool and self.in_memory:
            await self.spool()
            if self.problem:
                break
        await asyncio.gather(flushing, return_exceptions=True)
        if self.in_memory:
            log.error(
                "%d %s are lost: Ondo is stopping, and they could not be kept.", self.in_memory, self._contents.name
            )
        if self._spool:
            await self._on_disk(self._spool.close)
        self._disk.shutdown(wait=False)

    async def _open(self) -> None:
        if self._spool and not self._is_open:
            try:
                await self._on_disk(self._spool.open)
            except OSError as failure:
                self._note(failure)
            self._is_open, self._waiting_since = True, self._clock.monotonic()

    def _make_batches(self) -> None:
        new, self._new = self._new, []
        for first in range(0, len(new), _AT_ONCE):
            items = new[first : first + _AT_ONCE]
            self._held.append(Batch(self._source, next(self._numbers), self._clock.epoch_ms(), items))

    async def _store_from_memory(self) -> None:
        batches, began = _first_of(self._held), self._clock.monotonic()
        await self._store(batches, 0)
        self._forget(batches[-1], began)

    async def _store_from_the_spool(self) -> None:
        assert self._spool
        if self._read is None:
            self._read = deque(await self._on_disk(self._spool.oldest))
        if read := self._read:
            began, size = monotonic(), self._spool.size
            batches = await self._on_disk(lambda: _first_of(map(self._contents.unpack, read)))
            await self._store(batches, size)
            for _ in batches:
                read.popleft()
            await asyncio.sleep(max(_rest_after(batches, monotonic() - began), write_first.seconds_to_wait()))
        if not read:
            self._read = None
            await self._on_disk(self._spool.remove_oldest)

    async def _store(self, batches: list[Batch[T]], spooled_bytes: int) -> None:
        await self._database(store_once, self._contents, batches, spooled_bytes)
        self._waiting_since = self._clock.monotonic()
        for batch in batches:
            self._on_stored(batch.items)

    def _forget(self, last: Batch[T], held_since: float) -> None:
        while self._held and self._held[0].number <= last.number:
            self.in_memory -= len(self._held.popleft().items)
        self._held_since = self._held_since if self._held else held_since

    def _note(self, failure: OSError) -> None:
        if not self.problem:
            log.error("The %s cannot be spooled, and are held in memory: %s", self._contents.name, failure)
        self.problem = failure.strerror or str(failure)

    async def _on_disk(self, work: Callable[[], R]) -> R:
        return await asyncio.get_running_loop().run_in_executor(self._disk, work)


def _first_of(batches: Iterable[Batch[T]]) -> list[Batch[T]]:
    """As many as make one transaction."""
    taken: list[Batch[T]] = []
    items = 0
    for batch in batches:
        if taken and (batch.source != taken[-1].source or batch.number <= taken[-1].number):
            break
        taken.append(batch)
        if (items := items + len(batch.items)) >= _AT_ONCE:
            break
    return taken


def _rest_after(batches: list[Batch[T]], took: float) -> float:
    """Half of the time at least is left to scans and writes."""
    span = abs(batches[-1].time - batches[0].time) / 1000
    return max(took, min(sum(len(batch.items) for batch in batches) / _ITEMS_A_SECOND, span / _TIMES_AS_FAST) - took)
