"""Carrying out a unit's bulk reads and bulk writes, in the scanner that owns its link."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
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
from devices.writes.execution import PointOutcome, WriteStatus
from devices.writes.values import ReadResult, WantedValue, to_json

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25
_PROGRESS_SECONDS = 0.3
# The share of a bulk write's progress that its checks stand for.
_SHARE_OF_CHECKS = 0.3


class _Stop(Exception):
    """Ends a job early, in this state."""

    def __init__(self, state: str, message: str = "") -> None:
        self.state, self.message = state, message


class BulkJobRunner:
    """Runs one unit's bulk jobs. Scans and single commands go on between their requests.

    `outage` and `after_write` are as for `UnitWriter`.
    """

    def __init__(
        self,
        driver: Driver,
        writer: UnitWriter,
        database: DatabaseThread,
        owner: str,
        *,
        outage: Callable[[], str],
        after_write: Callable[[Item], Awaitable[None]],
    ) -> None:
        self.writing = False
        self._driver = driver
        self._writer = writer
        self._database = database
        self._owner = owner
        self._outage = outage
        self._after_write = after_write
        self._offered: asyncio.Queue[BulkWrite | BulkRead] = asyncio.Queue()
        self._taken: set[BulkWrite | BulkRead] = set()
        self._progress_reported_at = 0.0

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
                tasks.create_task(self._run_job(await self._offered.get()))

    async def _run_job(self, bulk_job: BulkWrite | BulkRead) -> None:
        try:
            if problem := self._outage():
                # It is offered again each second until its time runs out.
                await self._database(bulk_queue.note_delay, bulk_job, problem)
            elif await self._database(bulk_queue.claim, bulk_job, self._owner):
                if isinstance(bulk_job, BulkWrite):
                    await self._bulk_write(bulk_job)
                else:
                    await self._bulk_read(bulk_job)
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

    async def _bulk_read(self, bulk_read: BulkRead) -> None:
        read_results = await self._read(bulk_read, await self._reader(), bulk_read.wanted_values, 0, 1)
        await self._persist(bulk_queue.end, bulk_read, State.DONE, progress=1, seen=to_json(read_results))

    async def _bulk_write(self, bulk_write: BulkWrite) -> None:
        """Checks every value before any is written, and then writes a step at a time."""
        reader = await self._reader()
        invalidations = self._invalidations
        read_results = await self._read(bulk_write, reader, bulk_write.wanted_values, 0, _SHARE_OF_CHECKS)
        if not await self._database(bulk_queue.record_progress, bulk_write, seen=to_json(read_results)):
            raise _Stop(State.CANCELLED)
        _check(read_results, may_be_live=bulk_write.may_be_live)

        writable_now = [
            wanted._replace(expected=None)
            for wanted, result in zip(bulk_write.wanted_values, read_results, strict=True)
            if not result.later
        ]
        planner = BulkWritePlanner(reader, writable_now, may_be_live=bulk_write.may_be_live)
        while planner.refs_left:
            progress = 1 - (1 - _SHARE_OF_CHECKS) * planner.refs_left / len(writable_now)
            async with self._writer.turn:
                if self._invalidations != invalidations:
                    invalidations = self._invalidations
                    planner.forget()
                step = await planner.prepare()
                await self._write_step(bulk_write, planner, step, progress)

        if len(writable_now) < len(read_results):
            raise _Stop(
                State.INTERRUPTED,
                Message("Switch the unit off and on, so that its new scales apply. Then finish the load."),
            )
        if planner.had_side_effects and len({wanted.ref.item for wanted in writable_now}) > 1:
            await self._check_nothing_undone(bulk_write, writable_now)
        await self._persist(bulk_queue.end, bulk_write, State.DONE, progress=1)

    @property
    def _invalidations(self) -> int:
        """Counts what may have changed the meaning of the values that were read."""
        return self._writer.dangerous_writes + self._driver.link.counters.connects

    async def _reader(self) -> BulkReader:
        return BulkReader(self._driver, await self._driver.layout(), self._writer.turn)

    async def _read(
        self,
        bulk_job: BulkWrite | BulkRead,
        reader: BulkReader,
        wanted_values: list[WantedValue],
        start: float,
        end: float,
    ) -> list[ReadResult]:
        """Reads the values, while the job's progress goes from `start` to `end`."""

        async def report_progress(share: float) -> None:
            if (now := self._driver.clock.monotonic()) - self._progress_reported_at >= _PROGRESS_SECONDS:
                self._progress_reported_at = now
                if not await self._database(
                    bulk_queue.record_progress, bulk_job, progress=start + share * (end - start)
                ):
                    raise _Stop(State.CANCELLED)

        return await reader.compare(wanted_values, report_progress)

    async def _write_step(
        self, bulk_write: BulkWrite, planner: BulkWritePlanner, step: WriteStep, progress: float
    ) -> None:
        if step.refused:
            raise Refused(next(iter(step.refused.values())))
        if not step.plans:
            return
        values = [(ref, plan.values[ref.number], plan.before[ref.number]) for ref, plan in step.refs()]
        commands = await self._database(bulk_queue.begin_step, bulk_write, values, progress)
        if commands is None:
            raise _Stop(State.CANCELLED)
        cut_short = PointOutcome(WriteStatus.UNKNOWN, None, Message("The load ended while it was being sent."))
        outcomes = dict.fromkeys(commands, cut_short)
        self.writing = sent = True
        try:
            outcomes = await planner.send(step, unguarded)
            for item in {plan.item for plan in step.plans}:
                await self._after_write(item)
        except NotSent as cause:
            outcomes = dict.fromkeys(commands, PointOutcome(WriteStatus.REFUSED, None, sentences(NEVER_SENT, cause)))
            sent = False
        finally:
            self.writing = False
            by_command = {commands[ref]: outcome for ref, outcome in outcomes.items()}
            await self._persist(bulk_queue.end_step, by_command, sent=sent)
        for outcome in outcomes.values():
            if outcome.status is not WriteStatus.CONFIRMED:
                raise _Stop(State.INTERRUPTED, outcome.message)

    async def _check_nothing_undone(self, bulk_write: BulkWrite, wanted_values: list[WantedValue]) -> None:
        read_results = await self._read(bulk_write, await self._reader(), wanted_values, 0.99, 1)
        if undone := [result.ref.item for result in read_results if result.differs]:
            raise _Stop(
                State.INTERRUPTED,
                Message("The device has since changed {undone}.", undone=listed(dict.fromkeys(undone))),
            )

    async def _persist(self, work: Callable[..., None], *arguments: Any, **fields: Any) -> None:
        """Stores an outcome, waiting for the database unless the scanner is stopping."""
        while True:
            with suppress(DatabaseUnavailable):
                return await self._database(work, *arguments, **fields)
            if (task := asyncio.current_task()) and task.cancelling():
                return None
            await asyncio.sleep(_RETRY_SECONDS)


def _check(read_results: list[ReadResult], *, may_be_live: bool) -> None:
    if problems := [result.problem for result in read_results if result.problem]:
        raise _Stop(State.REFUSED, sentences(Message("Nothing was written."), problems[0]))
    if not may_be_live and any(result.live and result.differs for result in read_results):
        raise _Stop(
            State.REFUSED,
            Message("Nothing was written. It would change what is running, and was not started as a live load."),
        )
