"""Sending one request of a step, straight after reading what it will replace."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from devices.catalog.points import Held, Point
from devices.drivers.point_write import PointWrite, numbers_by_item
from devices.errors import NotSent, Refused, Rejected, Unavailable
from devices.links.turns import Reservation
from devices.messages import Message
from devices.writes.checks import check_old_value, check_place
from devices.writes.in_flight import SentRequest
from devices.writes.job import JobInHand
from devices.writes.lanes import WriteLane
from devices.writes.record import Claim, PointOutcome, WriteStatus
from devices.writes.values import PointRef, WantedValue, ref_of

# How long the link stands idle for a claim. After that the scans go on, and the old values are read again.
_CLAIM_SECONDS = 0.25


class Overtaken(NotSent):
    """Something has happened since a step was checked, so it must be checked again."""


class _Interrupted(NotSent):
    """Another request came between the read and the write, so the read must be made again."""


class RequestSender:
    """Sends one request at most once.

    `check_held` is shown each old value as it is read, and `guard` is called just before the bytes leave. Either may
    raise Overtaken.
    """

    def __init__(
        self,
        job: JobInHand,
        writes: Sequence[PointWrite],
        wanted_values: Mapping[PointRef, WantedValue],
        live: Mapping[PointRef, bool],
        *,
        check_held: Callable[[Point, Held], None],
        guard: Callable[[], None],
    ) -> None:
        # Set once it has gone out.
        self.sent: SentRequest | None = None
        # The points that already hold their values. If there are any, nothing is sent.
        self.unchanged: dict[PointRef, PointOutcome] = {}
        self._job = job
        self._driver = job.reader.driver
        self._writes = {ref_of(write.point): write for write in writes}
        self._wanted_values = wanted_values
        self._live = {ref: live[ref] for ref in self._writes}
        self._check_held = check_held
        self._step_guard = guard
        self._first = writes[0].point
        self._claims: dict[PointRef, Claim] = {}

    async def send(self) -> None:
        """Raises only if nothing was sent. Any later failure is kept in `sent`."""
        expected = {ref: self._wanted_values[ref].expected for ref in self._writes}
        if None not in expected.values():
            # Claimed ahead, so that not even the database comes between the read and the write.
            await self._claim(
                self._claims_for(expected, {ref.number: self._wanted_values[ref].place for ref in expected})
            )
        reads_first = self._job.lane is not WriteLane.STOP or any(value is not None for value in expected.values())
        while not (self.sent or self.unchanged):
            async with (
                self._job.reader.selector_held(self._first.item, self._first.bank, for_a_write=True),
                self._driver.turns.reserved() as reservation,
            ):
                claims = await self._read_old_values() if reads_first else self._claims_for(expected, {})
                if self.unchanged:
                    return
                if claims != self._claims:
                    with reservation.for_at_most(_CLAIM_SECONDS):
                        await self._claim(claims)
                    if self._driver.access.selector_for(self._first.item, self._first.bank):
                        continue  # so that the look at the selector is fresh
                await self._send_once(reservation if reads_first else None)

    async def _claim(self, claims: dict[PointRef, Claim]) -> None:
        await self._job.record.claim(list(claims.values()))
        self._claims = claims

    def _claims_for(
        self, before: Mapping[PointRef, Decimal | None], places: Mapping[int | None, int | None]
    ) -> dict[PointRef, Claim]:
        return {
            ref: Claim(ref, value, point.measure, before[ref], places.get(ref.number))
            for ref, (point, value) in self._writes.items()
        }

    async def _read_old_values(self) -> dict[PointRef, Claim]:
        places = await self._read_places()
        fetched = await self._driver.fetch_fresh(numbers_by_item(point for point, _ in self._writes.values()))
        before: dict[PointRef, Decimal | None] = {}
        for ref, (point, value) in self._writes.items():
            wanted, held = self._wanted_values[ref], fetched[point.item, point.bank][point.number]
            self._check_held(point, held)
            check_place(point, places.get(ref.number), wanted.place)
            old = point.value_of(held)
            before[ref] = None if self._may_not_show_yet(point, old) else old
            needless = before[ref] == value and value not in point.item.momentary
            if self._job.direct or not needless:
                check_old_value(point, old, wanted.expected)
            if needless and (not self._job.direct or self._driver.skips_unchanged(point.item)):
                self.unchanged[ref] = _already_held(point, old)
        return self._claims_for(before, places)

    async def _read_places(self) -> dict[int | None, int | None]:
        """The area or level in use on each channel. A direct write goes by its checks, which were only just made."""
        if self._job.direct:
            return {ref.number: self._wanted_values[ref].place for ref in self._writes}
        selector = self._driver.catalog.selector_of(self._first.item)
        if self._first.bank or not selector:
            return {}
        places = await self._driver.fetch(selector, list({ref.number for ref in self._writes}), None)
        return {number: int(place) for number, place in places.items()}

    def _may_not_show_yet(self, point: Point, old: Decimal) -> bool:
        """Whether another job has sent this point a value that the device does not show so far."""
        others = (request for request in self._job.in_flight.requests if request.sender is not self._job)
        writes = (request.write_to(point, live=self._live[ref_of(point)]) for request in others)
        return any(write and write.value != old for write in writes)

    async def _send_once(self, reservation: Reservation | None) -> None:
        def guard() -> None:
            self._job.record.guard()
            if not self.sent:
                self._step_guard()
                if reservation and not reservation.intact:
                    raise _Interrupted
                self._note_sent()

        writes = list(self._writes.values())
        try:
            await self._driver.send(writes, guard)
        except (Refused, Unavailable) as failure:
            if self.sent and isinstance(failure, Rejected | Unavailable) and not isinstance(failure, NotSent):
                self.sent.failure = failure
            else:
                self._note_not_sent()
                if not isinstance(failure, _Interrupted):
                    raise
        finally:
            if self.sent:
                self._job.in_flight.note_busy(writes)

    def _note_sent(self) -> None:
        selector = self._driver.access.selector_for(self._first.item, self._first.bank)
        moves = selector.moves_by_others if selector else 0
        writes = list(self._writes.values())
        self.sent = SentRequest(self._job, self._job.lane, writes, self._claims, self._live, moves)
        self._job.in_flight.add(self.sent)

    def _note_not_sent(self) -> None:
        """A transfer through another device passes the guard several times, and only the last sends the value."""
        if self.sent:
            self._job.in_flight.settle(self.sent)
            self.sent = None


def _already_held(point: Point, value: Decimal) -> PointOutcome:
    message, caveat = Message("The device already holds this value."), Message("Nothing was written.")
    return PointOutcome(WriteStatus.CONFIRMED, message, value, value, point.describe(value), caveat)
