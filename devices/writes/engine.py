"""The one way in which a value reaches a device. A single write is a plan of one step."""

from collections.abc import Sequence

from devices.drivers.base import Driver
from devices.errors import DeviceError, Refused, Unavailable
from devices.links.turns import with_urgency
from devices.messages import Message, listed
from devices.writes.checks import ValueRefused, check_writable
from devices.writes.comparison import compare
from devices.writes.in_flight import InFlight, SentRequest
from devices.writes.job import JobInHand, UnitScans
from devices.writes.lanes import WriteLane
from devices.writes.plan import WritePlan
from devices.writes.preview import Preview, preview
from devices.writes.reader import PointReader
from devices.writes.record import WriteRecord, WriteStatus
from devices.writes.step import WriteStep
from devices.writes.values import PointRef, ReadResult, WantedValue

# The share of a write's progress that its preview stands for.
_SHARE_OF_PREVIEW = 0.3
# A preview that has taken no longer than this is also the check of the first step.
_FRESH_SECONDS = 1


class Unfinished(DeviceError):
    """A write has stopped after sending something. Its record says how each value ended."""


class WriteEngine:
    """Writes to one unit. Any number of its writes and reads may be under way at once."""

    def __init__(self, driver: Driver, scans: UnitScans | None = None) -> None:
        self.in_flight = InFlight(driver.clock)
        self._driver = driver
        self._scans = scans or UnitScans()

    async def read(
        self, wanted_values: Sequence[WantedValue], record: WriteRecord, lane: WriteLane
    ) -> list[ReadResult]:
        """Reads points, and for those with a value, says what writing it would do."""
        with with_urgency(lane.urgency):
            reader = await self._reader([], record, lane)
            return (await self._preview(reader, wanted_values, record, share=1)).results

    async def write_directly(self, wanted_values: Sequence[WantedValue], record: WriteRecord, lane: WriteLane) -> None:
        """Sends values as they are asked for, whatever the device holds."""
        with with_urgency(lane.urgency):
            job = JobInHand(
                lane, True, record, await self._reader(wanted_values, record, lane), self.in_flight, self._scans
            )
            await self._take_steps(job, WritePlan(job.reader, wanted_values, [each.ref for each in wanted_values]))

    async def write_differences(
        self, wanted_values: Sequence[WantedValue], record: WriteRecord, lane: WriteLane, *, may_be_live: bool
    ) -> None:
        """Checks every value before any is written, and then sends those that differ."""
        clock = self._driver.clock
        with with_urgency(lane.urgency):
            job = JobInHand(lane, False, record, await self._reader([], record, lane), self.in_flight, self._scans)
            for request in [request for request in self.in_flight.requests if request.lane < lane]:
                await request.settled.wait()
            with self.in_flight.watched(job) as others:
                began, connects = clock.monotonic(), self._driver.link.counters.connects
                previewed = await self._preview(job.reader, wanted_values, record, _SHARE_OF_PREVIEW)
                await record.previewed(previewed.results)
                _check_ready(previewed.results, may_be_live=may_be_live)
                await record.ready()
                plan = _plan_of(job.reader, previewed, others)
                undisturbed = not others and connects == self._driver.link.counters.connects
                just_read = undisturbed and clock.monotonic() - began <= _FRESH_SECONDS
                await self._take_steps(job, plan, others, just_read=just_read)
            if any(result.later for result in previewed.results):
                raise Unfinished(
                    Message("Switch the unit off and on, so that its new scales apply. Then finish the load.")
                )
            if plan.had_side_effects and len({wanted.ref.item for wanted in wanted_values}) > 1:
                await self._check_nothing_undone(job, previewed.wanted_values)

    async def _reader(self, to_reach: Sequence[WantedValue], record: WriteRecord, lane: WriteLane) -> PointReader:
        """A reader for the unit, once it is known to have these points. Only a load waits for rediscovery."""
        layout = self._driver.layout if lane is WriteLane.LOAD else self._driver.known_layout
        while True:
            try:
                reader = PointReader(self._driver, await layout())
                for item in {reader.catalog.find(wanted.ref.item) for wanted in to_reach}:
                    check_writable(item)
                    if not await self._driver.must_unlock_to_check(item):
                        await self._driver.check_item(item)
                for wanted in to_reach:
                    reader.point(wanted.ref)
                return reader
            except Unavailable as trouble:
                await record.wait_out(trouble)

    async def _preview(
        self, reader: PointReader, wanted_values: Sequence[WantedValue], record: WriteRecord, share: float
    ) -> Preview:
        """`share` is that of the job's progress which the preview stands for."""
        in_trouble = self._scans.unit_is_in_doubt(self._driver.link)
        while True:
            try:
                if in_trouble:
                    await self._driver.probe()
                previewed = await preview(reader, wanted_values, lambda done: record.progress(done * share))
                if self._scans.unit_is_in_doubt(self._driver.link):
                    await self._driver.probe()
                return previewed
            except Unavailable as trouble:
                await record.wait_out(trouble)
                reader.forget()
                in_trouble = True

    async def _take_steps(
        self, job: JobInHand, plan: WritePlan, others: Sequence[SentRequest] = (), *, just_read: bool = False
    ) -> None:
        while refs := plan.next_step():
            _check_not_written_by_a_higher_lane(job, plan, refs, others)
            outcomes = await WriteStep(job, plan, refs, just_read=just_read).run()
            for outcome in outcomes.values():
                if outcome.status is not WriteStatus.CONFIRMED:
                    raise Unfinished(outcome.message)
            if not job.direct:
                await job.record.progress(_SHARE_OF_PREVIEW + (1 - _SHARE_OF_PREVIEW) * plan.share_done)
            just_read = False
        for ref, refusal in plan.never_freed.items():
            raise ValueRefused(refusal, ref)

    async def _check_nothing_undone(self, job: JobInHand, wanted_values: Sequence[WantedValue]) -> None:
        settings = [
            WantedValue(wanted.ref, wanted.value)
            for wanted in wanted_values
            if not (item := job.reader.catalog[wanted.ref.item]).momentary and not item.level_key
        ]
        job.reader.forget()
        results = await compare(job.reader, settings, lambda _: job.record.progress(1))
        if undone := [ref.item for ref, result in results.items() if result.differs]:
            raise Unfinished(Message("The device has since changed {undone}.", undone=listed(dict.fromkeys(undone))))


def _check_ready(results: Sequence[ReadResult], *, may_be_live: bool) -> None:
    for result in results:
        if result.problem:
            raise ValueRefused(result.problem, result.ref, result.value)
    if not may_be_live and any(result.live and result.differs for result in results):
        raise Refused(Message("It would change what is running, and was not started as a live load."))


def _plan_of(reader: PointReader, previewed: Preview, others: Sequence[SentRequest]) -> WritePlan:
    """The plan of a preview. A value that seemed to be so already is sent if another job's was on its way there."""
    differing = set(previewed.differing)
    for request in others:
        for wanted in previewed.wanted_values:
            if request.write_to(reader.point(wanted.ref), live=not wanted.idle):
                differing.add(wanted.ref)
    return WritePlan(reader, previewed.wanted_values, differing, previewed.follows)


def _check_not_written_by_a_higher_lane(
    job: JobInHand, plan: WritePlan, refs: Sequence[PointRef], others: Sequence[SentRequest]
) -> None:
    """Where side effects have put the old value in doubt, only this keeps a load from undoing an operator's write."""
    for request in (request for request in others if request.lane < job.lane):
        for ref in refs:
            point, wanted = job.reader.point(ref), plan.wanted(ref)
            write = wanted.expected is None and request.write_to(point, live=not wanted.idle)
            if write and write.value != wanted.value:
                raise ValueRefused(Message("{point} has been written by someone else meanwhile.", point=point), ref)
