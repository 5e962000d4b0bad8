"""The owner's side of a bulk read or a bulk write. Scans and single commands go on between its requests."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

from devices.catalog.items import Item
from devices.commands import bulk_queue
from devices.commands.bulk_queue import State
from devices.commands.queue import NEVER_SENT
from devices.commands.unit_writer import UnitWriter
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.drivers.base import Driver
from devices.errors import DeviceError, NotSent, Refused
from devices.links.link import unguarded
from devices.messages import Message, listed, sentences
from devices.models import BulkRead, BulkWrite
from devices.writes.bulk_planner import BulkWritePlanner, WriteStep
from devices.writes.bulk_reader import BulkReader
from devices.writes.execution import WriteStatus
from devices.writes.values import PointRef, ReadResult, WantedValue, to_json

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25
_NOTE_SECONDS = 0.3
# The share of a bulk write's progress that its checks stand for.
_CHECKING = 0.3


class _Stop(Exception):
    def __init__(self, state: str, message: str = "") -> None:
        self.state, self.message = state, message


class BulkJobRunner:
    """`outage` and `touched` are as for the unit writer."""

    def __init__(
        self,
        driver: Driver,
        writer: UnitWriter,
        database: DatabaseThread,
        owner: str,
        *,
        outage: Callable[[], str],
        touched: Callable[[Item], Awaitable[None]],
    ) -> None:
        self.writing = False
        self._driver = driver
        self._writer = writer
        self._database = database
        self._owner = owner
        self._outage = outage
        self._touched = touched
        self._offered: asyncio.Queue[BulkWrite | BulkRead] = asyncio.Queue()
        self._taken: set[BulkWrite | BulkRead] = set()
        self._noted_at = 0.0

    @property
    def busy(self) -> bool:
        return bool(self._taken)

    def offer(self, bulk_job: BulkWrite | BulkRead) -> None:
        if bulk_job not in self._taken:
            self._taken.add(bulk_job)
            self._offered.put_nowait(bulk_job)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                tasks.create_task(self._attend(await self._offered.get()))

    async def _attend(self, bulk_job: BulkWrite | BulkRead) -> None:
        try:
            if problem := self._outage():
                # It is offered again each second until its time runs out.
                await self._database(bulk_queue.note_delay, bulk_job, problem)
            elif await self._database(bulk_queue.claim, bulk_job, self._owner):
                fields = await (self._load(bulk_job) if isinstance(bulk_job, BulkWrite) else self._bulk_read(bulk_job))
                await self._persist(bulk_queue.end, bulk_job, State.DONE, progress=1, **fields)
        except _Stop as stop:
            await self._persist(bulk_queue.end, bulk_job, stop.state, stop.message)
        except (DeviceError, DatabaseUnavailable) as failure:
            await self._persist(bulk_queue.end, bulk_job, State.INTERRUPTED, str(failure))
        except asyncio.CancelledError:
            with suppress(DatabaseUnavailable):
                await self._database(bulk_queue.end, bulk_job, State.INTERRUPTED, Message("Its scanner was stopped."))
            raise
        except Exception:
            log.exception("%s %s failed.", type(bulk_job).__name__, bulk_job.pk)
            await self._persist(
                bulk_queue.end, bulk_job, State.INTERRUPTED, Message("Ondo failed while handling it; see the log.")
            )
        finally:
            self._taken.discard(bulk_job)

    async def _bulk_read(self, bulk_read: BulkRead) -> dict[str, Any]:
        return {"seen": to_json(await self._sight(bulk_read, await self._reader(), bulk_read.wanted_values, 0, 1))}

    async def _load(self, bulk_write: BulkWrite) -> dict[str, Any]:
        reader, upsets = await self._reader(), self._upsets
        read_results = await self._sight(bulk_write, reader, bulk_write.wanted_values, 0, _CHECKING)
        if not await self._database(bulk_queue.note, bulk_write, seen=to_json(read_results)):
            raise _Stop(State.CANCELLED)
        _check(read_results, may_be_live=bulk_write.may_be_live)
        wanted_values = [
            wanted_value._replace(expected=None)
            for wanted_value, seen in zip(bulk_write.wanted_values, read_results, strict=True)
            if not seen.later
        ]
        loader = BulkWritePlanner(reader, wanted_values, may_be_live=bulk_write.may_be_live)
        while left := loader.refs_left:
            async with self._writer.turn:
                if self._upsets != upsets:
                    upsets = self._upsets
                    loader.forget()
                await self._take(
                    bulk_write, loader, await loader.prepare(), 1 - (1 - _CHECKING) * left / len(wanted_values)
                )
        if len(wanted_values) < len(read_results):
            raise _Stop(
                State.INTERRUPTED,
                Message("Switch the unit off and on, so that its new scales apply. Then finish the load."),
            )
        if loader.had_side_effects and len({wanted_value.ref.item for wanted_value in wanted_values}) > 1:
            await self._check_nothing_undone(bulk_write, wanted_values)
        return {}

    @property
    def _upsets(self) -> int:
        """Counts what may have changed the meaning of the values that were read."""
        return self._writer.dangerous_writes + self._driver.link.counters.connects

    async def _reader(self) -> BulkReader:
        return BulkReader(self._driver, await self._driver.layout(), self._writer.turn)

    async def _sight(
        self,
        bulk_job: BulkWrite | BulkRead,
        reader: BulkReader,
        wanted_values: list[WantedValue],
        start: float,
        end: float,
    ) -> list[ReadResult]:
        async def advanced(share: float) -> None:
            if (now := self._driver.clock.monotonic()) - self._noted_at >= _NOTE_SECONDS:
                self._noted_at = now
                if not await self._database(bulk_queue.note, bulk_job, progress=start + share * (end - start)):
                    raise _Stop(State.CANCELLED)

        return await reader.sight(wanted_values, advanced)

    async def _take(self, bulk_write: BulkWrite, loader: BulkWritePlanner, step: WriteStep, progress: float) -> None:
        if step.refused:
            raise Refused(next(iter(step.refused.values())))
        if not step.plans:
            return
        values = [(ref, plan.values[ref.number], plan.before[ref.number]) for ref, plan in step.refs()]
        commands = await self._database(bulk_queue.begin_step, bulk_write, values, progress)
        if commands is None:
            raise _Stop(State.CANCELLED)
        ends: dict[PointRef, tuple[WriteStatus, Decimal | None, str]]
        ends = dict.fromkeys(commands, (WriteStatus.UNKNOWN, None, Message("The load ended while it was being sent.")))
        self.writing = sent = True
        try:
            ends = await loader.send(step, unguarded)
            for item in {plan.item for plan in step.plans}:
                await self._touched(item)
        except NotSent as cause:
            ends = dict.fromkeys(commands, (WriteStatus.REFUSED, None, sentences(NEVER_SENT, cause)))
            sent = False
        finally:
            self.writing = False
            await self._persist(bulk_queue.end_step, {commands[ref]: end for ref, end in ends.items()}, sent=sent)
        if failures := [message for status, _, message in ends.values() if status is not WriteStatus.CONFIRMED]:
            raise _Stop(State.INTERRUPTED, failures[0])

    async def _check_nothing_undone(self, bulk_write: BulkWrite, wanted_values: list[WantedValue]) -> None:
        read_results = await self._sight(bulk_write, await self._reader(), wanted_values, 0.99, 1)
        if undone := [seen.ref.item for seen in read_results if seen.differs]:
            raise _Stop(
                State.INTERRUPTED,
                Message("The device has since changed {undone}.", undone=listed(dict.fromkeys(undone))),
            )

    async def _persist(self, work: Callable[..., None], *arguments: Any, **fields: Any) -> None:
        """An outcome waits for the database, unless the scanner is stopping."""
        while True:
            with suppress(DatabaseUnavailable):
                return await self._database(work, *arguments, **fields)
            if (task := asyncio.current_task()) and task.cancelling():
                return None
            await asyncio.sleep(_RETRY_SECONDS)


def _check(read_results: list[ReadResult], *, may_be_live: bool) -> None:
    if problems := [seen.problem for seen in read_results if seen.problem]:
        raise _Stop(State.REFUSED, sentences(Message("Nothing was written."), problems[0]))
    if not may_be_live and any(seen.live and seen.differs for seen in read_results):
        raise _Stop(
            State.REFUSED,
            Message("Nothing was written. It would change what is running, and was not started as a live load."),
        )
