"""One step of a plan: checked against the device as it is now, sent a request at a time, and read back."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from dataclasses import replace
from functools import partial

from devices.catalog.forms import Number
from devices.catalog.points import Held, Point
from devices.catalog.readings import Readings
from devices.drivers.indirect import IndirectDriver
from devices.drivers.point_write import PointWrite
from devices.errors import BadReply, NoReply, Refused, Unavailable
from devices.messages import Message, sentences
from devices.writes.checks import ValueRefused, check_old_value, check_premises, is_live
from devices.writes.comparison import differs
from devices.writes.in_flight import SentRequest
from devices.writes.job import JobInHand
from devices.writes.lanes import WriteLane
from devices.writes.plan import WritePlan
from devices.writes.read_back import read_back
from devices.writes.record import PointOutcome, WriteStatus
from devices.writes.sending import Overtaken, RequestSender
from devices.writes.values import PointRef, ref_of

# A timer can fire this much early.
_TIMER_SLACK = 0.02
_KEPT_SECONDS = 0.25
_CUT_SHORT = Message("The scanner was stopped while it was being sent. Look at the value.")


class WriteStep:
    """With `just_read`, what the job's reader holds is taken for the present."""

    def __init__(self, job: JobInHand, plan: WritePlan, refs: list[PointRef], *, just_read: bool = False) -> None:
        self._job = job
        self._plan = plan
        self._reader = job.reader
        self._driver = job.reader.driver
        self._item = job.reader.catalog[refs[0].item]
        self._unsent = refs
        self._just_read = just_read
        # Those of the unsent that have passed their checks.
        self._writes: list[PointWrite] = []
        self._live: dict[PointRef, bool] = {}
        self._cautions: dict[PointRef, list[str]] = {}
        self._senders: list[RequestSender] = []
        self._finished: set[PointRef] = set()
        self._outcomes: dict[PointRef, PointOutcome] = {}
        # What other jobs have had in flight since the checks began.
        self._others: list[SentRequest] = []
        self._restarts = 0
        # The scans' settings, while the checks rest on them.
        self._scanned: Readings | None = None
        self._may_trust_scans = job.direct and job.lane is WriteLane.OPERATOR
        self._in_trouble = False
        self._unlocked = False

    async def run(self) -> Mapping[PointRef, PointOutcome]:
        """Whatever ends it, all that was sent is read back and recorded first."""
        exclusive = nullcontext() if self._job.lane is WriteLane.STOP else self._driver.exclusive(self._item)
        try:
            async with exclusive, AsyncExitStack() as unlocking:
                try:
                    await self._send_all(unlocking)
                except Exception:
                    await self._read_back()
                    raise
                await self._read_back()
        except Unavailable as failure:
            if self._unlocked:  # the unit may have been left so
                self._outcomes = self._unknown(str(failure))
            raise
        finally:
            await self._record()
        self._plan.finish(self._finished)
        self._plan.take_next(self._unsent)
        return self._outcomes

    @property
    def _sent(self) -> list[SentRequest]:
        return [sender.sent for sender in self._senders if sender.sent]

    @property
    def _may_send_more(self) -> bool:
        """After a request that was not acknowledged, the rest waits for its read-back. No STOP waits for that."""
        return self._job.lane is WriteLane.STOP or not any(request.failure for request in self._sent)

    async def _send_all(self, unlocking: AsyncExitStack) -> None:
        with self._job.in_flight.watched(self._job) as self._others:
            while True:
                try:
                    async with self._unit_answering():
                        if not self._unlocked and await self._driver.must_unlock_to_check(self._item):
                            self._restarts = self._driver.access.retries.possible_restarts
                            await self._enter_mode(unlocking)
                        await self._check()
                        if self._writes and self._item.needs_initial_mode and not self._unlocked:
                            await self._unlock(unlocking)
                        while self._writes and self._may_send_more:
                            await self._send_next_request()
                    return
                except Overtaken:
                    for rival in self._rivals():
                        await rival.settled.wait()
                except Unavailable as trouble:
                    await self._job.record.wait_out(trouble)
                    self._in_trouble = True
                except Refused:
                    if not self._scanned:
                        raise
                # Whatever it was, the next checks rest on nothing that was read before it.
                self._reader.forget()
                self._just_read = self._may_trust_scans = False

    @asynccontextmanager
    async def _unit_answering(self) -> AsyncIterator[None]:
        """Reads first from a unit that is in doubt, since a write into silence could not be sent again."""
        self._scanned = None
        if not (self._in_trouble or self._job.scans.unit_is_in_doubt(self._driver.link)):
            yield
            return
        async with self._driver.turns.reserved() as reservation:
            await self._driver.probe()
            self._in_trouble = False
            # A STOP keeps the link, or a long read of the unit's rediscovery would come next.
            with reservation.for_at_most(_KEPT_SECONDS if self._job.lane is WriteLane.STOP else 0):
                yield

    async def _check(self) -> None:
        """Checks the unsent values against the device. For STOP and HOLD that takes no read."""
        self._others[:] = [request for request in self._others if not request.settled.is_set()]
        self._restarts = self._driver.access.retries.possible_restarts
        if not self._just_read:
            self._reader.forget(but_stored_banks=not self._plan.had_side_effects)
        if self._may_trust_scans:
            await self._take_settings_from_scans()

        if self._plan.had_side_effects and not self._job.direct:
            await self._drop_what_is_already_so()
        for ref in self._unsent:
            await self._check_premises(ref)
        self._writes, refusals = await self._plan.select(self._unsent, {})
        for ref, refusal in refusals.items():
            raise ValueRefused(refusal, ref)
        self._unsent = [ref_of(point) for point, _ in self._writes]
        if self._writes and self._job.lane is not WriteLane.STOP:
            await self._driver.check_writes(self._writes, self._reader.readings)
            await self._note_cautions()
            self._check_not_overtaken()

    async def _note_cautions(self) -> None:
        """A caution stops nothing, so it is not worth a read where the scans have what it depends on, or a transfer."""
        if not self._item.cautions:
            return
        scanned = self._job.scans.scanned_settings()
        for point, value in self._writes:
            if scanned:
                self._cautions[ref_of(point)] = replace(point, source=scanned).known_cautions(value)
            elif self._job.direct and not isinstance(self._driver, IndirectDriver):
                now = self._reader.point(ref_of(point))
                self._cautions[ref_of(point)] = await self._reader.resolve(partial(now.cautions, value), self._unsent)

    async def _take_settings_from_scans(self) -> None:
        """Spares slow reads. It is only for a value that the scans watch, since that shows if they are out of date."""
        scanned = self._job.scans.scanned_settings()
        if not (scanned and scanned.of(self._item)) or self._unsent[0].bank or self._item.needs_stop:
            return
        numbers = [ref.number for ref in self._unsent]
        if trusted := await self._driver.settings_to_trust(scanned, self._item, numbers):
            self._reader.readings, self._scanned = trusted, scanned

    async def _drop_what_is_already_so(self) -> None:
        """Reads the points whose old values are in doubt, and finishes those that hold their new ones."""
        reader, plan = self._reader, self._plan
        if in_doubt := [ref for ref in self._unsent if plan.wanted(ref).expected is None]:
            await reader.read(in_doubt)
            for ref in in_doubt:
                if not await reader.resolve(partial(differs, reader.point(ref), plan.wanted(ref).value), in_doubt):
                    self._finished.add(ref)
            self._unsent = [ref for ref in self._unsent if ref not in self._finished]

    async def _unlock(self, unlocking: AsyncExitStack) -> None:
        """Enters the mode that the item needs. That is a write too, so all that can refuse the values comes first."""
        await self._reader.read(self._unsent)
        for point, _ in self._writes:
            check_old_value(point, self._reader.point(ref_of(point)).value, self._plan.wanted(ref_of(point)).expected)
        await self._enter_mode(unlocking)

    async def _enter_mode(self, unlocking: AsyncExitStack) -> None:
        self._just_read = False
        await self._job.record.claim([])
        try:
            await unlocking.enter_async_context(self._driver.unlocked(self._guard))
        except (NoReply, BadReply) as failure:  # and like any other, it is not repeated
            raise Refused(
                sentences(Message("The unit may not have entered the mode that this needs."), failure)
            ) from failure
        self._unlocked = True

    async def _check_premises(self, ref: PointRef) -> None:
        point = self._reader.point(ref)
        try:
            await self._reader.resolve(partial(check_premises, point, self._plan.wanted(ref)), self._unsent)
            if sv := self._plan.sv_behind(ref):
                held = self._reader.point(sv.ref)
                await self._reader.resolve(lambda: check_old_value(held, held.value, sv.value), self._unsent)
            self._live[ref] = await self._reader.resolve(partial(is_live, point), self._unsent)
        except Refused as refusal:
            raise ValueRefused(str(refusal), ref) from None

    async def _send_next_request(self) -> None:
        busy_seconds = self._job.in_flight.busy_seconds
        requests = self._driver.in_requests(self._writes)
        # While one module is busy with its part, the others can be sent theirs.
        writes = min(requests, key=busy_seconds) if self._item.busy_seconds else requests[0]
        if seconds := busy_seconds(writes):
            await self._driver.clock.sleep(seconds + _TIMER_SLACK)
            raise Overtaken
        wanted_values = {(ref := ref_of(point)): self._plan.wanted(ref) for point, _ in writes}
        sender = RequestSender(
            self._job,
            writes,
            wanted_values,
            self._live,
            check_held=self._check_held,
            guard=partial(self._guard, writes),
        )
        self._senders.append(sender)
        await sender.send()
        self._outcomes |= sender.unchanged
        self._finished.update(sender.unchanged or wanted_values)
        self._unsent = [ref for ref in self._unsent if ref not in self._finished]
        self._writes = [write for write in self._writes if ref_of(write.point) not in self._finished]

    def _check_held(self, point: Point, held: Held) -> None:
        """A new scale resets or rescales a value, so one that is as the scans have it shows that theirs still holds."""
        if self._scanned and str(held) != str(self._scanned.held(point.item, point.number)):
            raise Overtaken

    def _guard(self, writes: list[PointWrite] | None = None) -> None:
        self._job.record.guard()
        if self._job.in_flight.busy_seconds(writes or []):
            raise Overtaken
        if self._job.lane is not WriteLane.STOP:
            self._check_not_overtaken()

    def _check_not_overtaken(self) -> None:
        if self._driver.access.retries.possible_restarts != self._restarts or self._rivals():
            raise Overtaken

    def _rivals(self) -> list[SentRequest]:
        """The other jobs' requests that may have changed what this step was checked against."""
        if self._job.lane is WriteLane.STOP:
            return []
        return [request for request in self._others if self._is_rival(request)]

    def _is_rival(self, request: SentRequest) -> bool:
        points = [point for point, _ in self._writes]
        beside = {point.item for point in request.points_beside(points)}
        if request.lane > self._job.lane:
            # The one thing in a lower lane that is waited for: without it, nobody knows what a count means.
            has_a_scale = isinstance(self._item.form, Number) and not isinstance(self._item.form.decimals, int)
            return has_a_scale and any(item.rescales for item in beside)
        if any(request.write_to(point, live=self._live[ref_of(point)]) for point in points):
            return True
        return any(item.danger or (item is not self._item and self._reader.readings.of(item)) for item in beside)

    async def _read_back(self) -> None:
        if sent := self._sent:
            self._outcomes |= await read_back(self._reader, sent)
            for ref, cautions in self._cautions.items():
                if (outcome := self._outcomes.get(ref)) and outcome.status is WriteStatus.CONFIRMED and cautions:
                    self._outcomes[ref] = outcome._replace(caveat=sentences(outcome.caveat, *cautions))

    def _unknown(self, message: str) -> dict[PointRef, PointOutcome]:
        claims = (claim for request in self._sent for claim in request.claims.values())
        return {claim.ref: PointOutcome(WriteStatus.UNKNOWN, message, claim.before) for claim in claims}

    async def _record(self) -> None:
        sent = self._sent
        for request in sent:
            self._job.in_flight.settle(request)
            self._plan.note_written(point for point, _ in request.writes)
        self._outcomes = self._unknown(_CUT_SHORT) | self._outcomes
        task = asyncio.current_task()
        try:
            if sent and not (task and task.cancelling()):
                await self._job.scans.after_writes(sent)
        finally:
            if self._outcomes:
                await self._job.record.end(self._outcomes)
