"""A job's rows in the database, as the write engine sees them."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from django.db import transaction

from devices.clock import Clock
from devices.commands import queue, trail
from devices.commands.queue import AnyJob, QueuedJob
from devices.commands.rights import check_rights, checking_approval, writer
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.errors import NotSent, Refused, Unavailable
from devices.messages import Message, sentences
from devices.models import WriteJob
from devices.writes.record import Claim, PointOutcome, WriteRecord
from devices.writes.values import PointRef, ReadResult, to_json

_RETRY_SECONDS = 0.25
_PROGRESS_SECONDS = 0.3
_GROUP_SECONDS = 0.1
# Once it has begun to write, a job does not wait for a lost link: the machine may have moved on meanwhile.
_MOST_TROUBLES_IN_A_STEP = 4


class ClaimLost(Exception):
    """A job has been cancelled, has expired, or has a link that is now another's."""


class RanOut(Exception):
    """A job's time ran out while its unit could not be reached."""


class JobRecord(WriteRecord):
    """`outage_too_long` is asked whether the unit has been unreachable for too long since a moment."""

    def __init__(
        self,
        queued: QueuedJob,
        owner: str,
        database: DatabaseThread,
        clock: Clock,
        outage_too_long: Callable[[float], bool],
    ) -> None:
        super().__init__()
        self.job: AnyJob = queued.job
        # Set when the scanner is stopping, after which nothing more is sent.
        self.held_back = False
        self._owner = owner
        self._database = database
        self._clock = clock
        self._outage_too_long = outage_too_long
        self._submitted_at = clock.monotonic() - queued.seconds_waited
        self._deadline = clock.monotonic() + queued.seconds_left
        self._direct = isinstance(self.job, WriteJob) and self.job.direct
        self._commands: dict[PointRef, int] = {}
        self._unrecorded: dict[PointRef, PointOutcome] = {}
        self._progress_at = clock.monotonic()
        self._delay = ""
        self._troubles = 0

    async def begin(self) -> None:
        await self._claim_job()
        await self._database(lambda: self.job.wanted_values)

    async def progress(self, share: float) -> None:
        if (now := self._clock.monotonic()) - self._progress_at >= _PROGRESS_SECONDS:
            self._progress_at = now
            await self._claim_job(progress=share)

    async def previewed(self, results: Sequence[ReadResult]) -> None:
        await self._claim_job(seen=await self._database(to_json, results))

    async def ready(self) -> None:
        """Waits until the other units of the load have passed their checks too."""
        job = self._write_job
        while job.group:
            await self._claim_job(checked=True)
            if not (unchecked := await self._database(queue.unchecked_in_group, job)):
                return
            if failed := next((other for other in unchecked if not other.under_way), None):
                raise Refused(
                    Message("{unit}, which is part of the same load, did not pass its checks.", unit=failed.unit)
                )
            await self._clock.sleep(_GROUP_SECONDS)

    async def claim(self, claims: Sequence[Claim]) -> None:
        if self.held_back:
            await asyncio.Future()  # until it is cancelled, so that it stays queued for the next owner
        await self._database(self._claim_values, claims)

    def guard(self) -> None:
        if self.held_back:
            raise NotSent(Message("Its scanner was stopped."))
        if self._direct and self._clock.monotonic() >= self._deadline:
            raise NotSent(self._delay)

    async def wait_out(self, trouble: Unavailable) -> None:
        out_of_time = self._clock.monotonic() >= self._deadline or self._outage_too_long(self._submitted_at)
        if self._direct and out_of_time:
            raise RanOut(sentences(queue.RAN_OUT, trouble))
        if not self._direct and (out_of_time or self.outcomes):
            self._troubles += 1
            if self._troubles >= _MOST_TROUBLES_IN_A_STEP:
                raise trouble
        if self._direct and str(trouble) != self._delay:
            self._delay = str(trouble)
            with suppress(DatabaseUnavailable):
                await self._database(queue.note_delay, self.job, self._delay)
        await self._clock.sleep(_RETRY_SECONDS)
        if not self._direct:
            await self._claim_job()  # it may have been cancelled

    async def end(self, outcomes: Mapping[PointRef, PointOutcome]) -> None:
        await super().end(outcomes)
        self._troubles = 0
        self._unrecorded |= outcomes
        await self._persist(self._record_outcomes)

    async def finish(self, ending: Callable[..., None], *arguments: Any, **fields: Any) -> None:
        """Ends the job with one of the queue's functions."""

        def finish_in_the_database() -> None:
            self._record_outcomes()  # a stop of the scanner may have cut that short
            ending(self.job, self._owner, *arguments, **fields)

        await self._persist(finish_in_the_database)

    @property
    def _write_job(self) -> WriteJob:
        assert isinstance(self.job, WriteJob)
        return self.job

    async def _claim_job(self, **fields: Any) -> None:
        if not await self._database(queue.claim, self.job, self._owner, **fields):
            raise ClaimLost

    def _claim_values(self, claims: Sequence[Claim]) -> None:
        job = self._write_job
        check_rights(writer(job.user_id, job.permission), job.unit, claims, job.permission)
        if job.permission:
            checking_approval.send(WriteJob, job=job)
        known = self._known_commands()
        with transaction.atomic():
            if not queue.claim(job, self._owner):
                raise ClaimLost
            new = trail.record_claims(job, claims, known)
        known |= new

    def _known_commands(self) -> dict[PointRef, int]:
        if self._direct and not self._commands:
            self._commands = trail.queued_commands(self._write_job)
        return self._commands

    def _record_outcomes(self) -> None:
        if outcomes := dict(self._unrecorded):
            known = self._known_commands()
            trail.record_outcomes(self._write_job, {known[ref]: outcomes[ref] for ref in outcomes.keys() & known})
            self._unrecorded = {}

    async def _persist(self, work: Callable[[], None]) -> None:
        """Stores an outcome, waiting for the database unless the scanner is stopping."""
        while True:
            with suppress(DatabaseUnavailable):
                return await self._database(work)
            if (task := asyncio.current_task()) and task.cancelling():
                return None
            await self._clock.sleep(_RETRY_SECONDS)
