"""Carrying out a unit's jobs in their lanes, in the scanner that owns its link."""

import asyncio
import logging
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from django.conf import settings

from devices.commands import queue
from devices.commands.job_record import ClaimLost, JobRecord, RanOut
from devices.commands.queue import AnyJob, QueuedJob, State
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.drivers.base import Driver
from devices.drivers.check import check_unit
from devices.errors import DeviceError
from devices.messages import Message, sentences
from devices.models import BulkRead, WriteJob
from devices.writes.checks import ValueRefused
from devices.writes.engine import WriteEngine
from devices.writes.job import UnitScans
from devices.writes.lanes import WriteLane
from devices.writes.values import to_json

log = logging.getLogger(__name__)

_FINISHING_SECONDS = 3


class JobDatabases(NamedTuple):
    """A load's rows can take seconds to store, so the upper lanes have a connection of their own."""

    commands: DatabaseThread
    loads: DatabaseThread


class _Running(NamedTuple):
    record: JobRecord
    task: asyncio.Task[None]


class JobRunner:
    """Gives each of a unit's jobs a task. Only the writes of the operator lane wait for those before them."""

    def __init__(self, driver: Driver, scans: UnitScans, databases: JobDatabases, owner: str) -> None:
        self.engine = WriteEngine(driver, scans)
        self._driver = driver
        self._scans = scans
        self._databases = databases
        self._owner = owner
        self._running: dict[AnyJob, _Running] = {}
        self._stopping = False

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def offer(self, queued: QueuedJob) -> None:
        """Takes a job, unless it has it already. Jobs must be offered in the order in which they were queued."""
        job = queued.job
        if job in self._running or self._stopping:
            return
        is_a_command = isinstance(job, WriteJob) and job.lane != WriteLane.LOAD
        database = self._databases.commands if is_a_command else self._databases.loads
        record = JobRecord(queued, self._owner, database, self._driver.clock, self._outage_too_long)
        earlier = self._commands_in_hand() if is_a_command and job.lane == WriteLane.OPERATOR else []
        task = asyncio.create_task(self._run(record, earlier))
        task.add_done_callback(lambda _: self._running.pop(job))
        self._running[job] = _Running(record, task)

    async def stop(self) -> None:
        """Ends its tasks. What has been sent may be read back first, if that is soon."""
        self._stopping = True
        for running in self._running.values():
            running.record.held_back = True
        with suppress(TimeoutError):
            async with asyncio.timeout(_FINISHING_SECONDS):
                while requests := self.engine.in_flight.requests:
                    await requests[0].settled.wait()
        if tasks := [running.task for running in self._running.values()]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def _commands_in_hand(self) -> list[asyncio.Task[None]]:
        running = self._running.items()
        return [each.task for job, each in running if isinstance(job, WriteJob) and job.lane != WriteLane.LOAD]

    def _outage_too_long(self, submitted_at: float) -> bool:
        """The time that a command has for those ahead of it is not for waiting out a lost link."""
        if (failing_since := self._scans.failing_since) is None:
            return False
        driver = self._driver
        patience = settings.COMMAND_SECONDS + driver.write_seconds(driver.link.endpoint, driver.layout_for_a_write)
        return driver.clock.monotonic() >= max(submitted_at, failing_since) + patience

    async def _run(self, record: JobRecord, earlier: Collection[asyncio.Task[None]]) -> None:
        job = record.job
        try:
            if earlier:
                await asyncio.wait(earlier)
            await (self._write(record, job) if isinstance(job, WriteJob) else self._read(record, job))
        except RanOut as cause:
            await record.finish(queue.end, State.EXPIRED, str(cause))
        except (DeviceError, DatabaseUnavailable) as failure:
            await self._fail(record, failure)
        except ClaimLost:
            await record.finish(queue.end_if_begun, Message("Its scanner no longer owns the link."))
        except asyncio.CancelledError:
            await record.finish(queue.end_if_begun, Message("Its scanner was stopped."))
            raise
        except Exception:
            log.exception("%s %s failed.", type(job).__name__, job.pk)
            await record.finish(queue.end, State.INTERRUPTED, Message("Ondo failed while handling it; see the log."))

    async def _read(self, record: JobRecord, job: BulkRead) -> None:
        await record.begin()
        found: dict[str, object] = {}
        if job.purpose == BulkRead.Purpose.CHECK:
            report = await check_unit(self._driver.reading_only(), progress=record.progress)
            found["report"] = report.to_json()
        elif job.purpose == BulkRead.Purpose.INITIAL_SETTINGS:
            await self._driver.read_initial_settings(record.guard)
            await self._scans.start_afresh()
        else:
            results = await self.engine.read(job.wanted_values, record, WriteLane(job.lane))
            found["seen"] = await self._databases.loads(to_json, results)
        await record.finish(queue.end, State.DONE, progress=1, **found)

    async def _write(self, record: JobRecord, job: WriteJob) -> None:
        lane = WriteLane(job.lane)
        if job.direct:
            await self.engine.write_directly(job.wanted_values, record, lane)
        else:
            await record.begin()
            await self.engine.write_differences(job.wanted_values, record, lane, may_be_live=job.may_be_live)
            if lane is WriteLane.OPERATOR:
                await self._scans.catch_up()  # whoever sees it end plans their next action from the stored settings
        await record.finish(queue.end, State.DONE, progress=1)

    async def _fail(self, record: JobRecord, failure: Exception) -> None:
        fault = failure if isinstance(failure, ValueRefused) else None
        if isinstance(record.job, WriteJob) and not record.outcomes:
            await record.finish(queue.end, State.REFUSED, sentences(failure, Message("Nothing was written.")), fault)
        else:
            await record.finish(queue.end, State.INTERRUPTED, str(failure), fault)
