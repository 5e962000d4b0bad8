"""Reading back what was sent, and saying no more of it than is known."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

from devices.catalog.points import Point
from devices.drivers.point_write import PointWrite
from devices.errors import DeviceError, Refused, Rejected
from devices.links.turns import Urgency, with_urgency
from devices.messages import Message, sentences
from devices.writes.in_flight import SentRequest
from devices.writes.reader import PointReader
from devices.writes.record import Claim, PointOutcome, WriteStatus
from devices.writes.values import PointRef, ref_of, stored_ref

_PAUSE_SECONDS = 0.1
_MOST_READS = 20
_MOST_EXPLAINED = 4
_MODULE_SILENT = Message("Its module is not answering the unit.")


@dataclass
class _Sent:
    """One point that was sent, and what has been learnt of it since."""

    write: PointWrite
    claim: Claim
    request: SentRequest
    # Each value that was read back, with None for each read that failed.
    seen: list[Decimal | None] = field(default_factory=list)
    trouble: str = ""
    # What the unit itself says of a write that it has ignored.
    why_ignored: str = ""
    # Why an order that must be taken back may not have been.
    left_on: str = ""
    # The area or level that it was to go to was no longer the one shown.
    place_moved: bool = False

    @property
    def is_held(self) -> bool:
        return bool(self.seen) and self.seen[-1] == self.claim.value

    @property
    def wholly_rejected(self) -> bool:
        """Of several values, the device may have taken those before the one that it rejected."""
        return isinstance(self.request.failure, Rejected) and len(self.request.writes) == 1


async def read_back(reader: PointReader, requests: Sequence[SentRequest]) -> dict[PointRef, PointOutcome]:
    """Repeats the read, never the write, until the device agrees or has had its time."""
    clock = reader.driver.clock
    sent = [_Sent(write, each.claims[ref_of(write.point)], each) for each in requests for write in each.writes]
    earliest, latest = _window(reader, sent)
    deadline = clock.monotonic() + latest
    await clock.sleep(earliest)
    unconfirmed = sent
    while True:
        last_try = clock.monotonic() >= deadline
        # Waiting for a device to show a value is never urgent.
        with with_urgency(Urgency.ROUTINE):
            await _read(reader, unconfirmed)
        unconfirmed = [each for each in unconfirmed if not (each.is_held or _was_read_once_if_an_order(each))]
        if last_try or not unconfirmed:
            break
        await clock.sleep(max(_PAUSE_SECONDS, latest / _MOST_READS))
    with with_urgency(Urgency.ROUTINE):
        await _ask_why(reader, unconfirmed)
        await _end_orders(reader, sent)
    return {each.claim.ref: _outcome(reader, each) for each in sent}


async def _ask_why(reader: PointReader, unconfirmed: list[_Sent]) -> None:
    with suppress(DeviceError):
        for each in unconfirmed[:_MOST_EXPLAINED]:
            if each.seen[-1] is not None and not each.request.failure:
                each.why_ignored = await reader.driver.why_ignored(each.write.point)


async def _end_orders(reader: PointReader, sent: list[_Sent]) -> None:
    try:
        await reader.driver.end_orders([each.write for each in sent])
    except DeviceError as failure:
        for each in sent:
            each.left_on = sentences(Message("It may have stayed on."), failure)


def _window(reader: PointReader, sent: list[_Sent]) -> tuple[float, float]:
    # A NAK is one byte with no checksum, so noise may have made it.
    if all(each.wholly_rejected and getattr(each.request.failure, "code", None) for each in sent):
        return 0, 0
    earliest, latest = reader.driver.read_back_window([each.write for each in sent])
    # Waiting out a busy module here keeps the next write, from any process, from being dropped.
    earliest = max(earliest, sent[0].write.point.item.busy_seconds)
    return earliest, max(earliest, latest)


def _was_read_once_if_an_order(sent: _Sent) -> bool:
    return sent.claim.value in sent.write.point.item.momentary and sent.seen[-1] is not None


async def _read(reader: PointReader, sent: list[_Sent]) -> None:
    first = sent[0].write.point
    try:
        async with reader.selector_held(first.item, first.bank):
            held = await reader.driver.read_back([each.write for each in sent])
        values = [None if own is None else each.write.point.value_of(own) for each, own in zip(sent, held, strict=True)]
        for each in sent:
            each.trouble = _MODULE_SILENT
        await _note_places_that_moved(reader, sent)
        values = [
            await _read_where_it_was_to_go(reader, each) if each.place_moved and not first.bank else value
            for each, value in zip(sent, values, strict=True)
        ]
    except DeviceError as failure:
        values = [None] * len(sent)
        for each in sent:
            each.trouble = str(failure)
    for each, value in zip(sent, values, strict=True):
        each.seen.append(value)
        if value is not None and first.bank:
            reader.readings.merge(each.write.point.item, {each.claim.ref.number: value}, each.claim.ref.bank)


async def _note_places_that_moved(reader: PointReader, sent: list[_Sent]) -> None:
    first = sent[0].write.point
    if selector := reader.driver.access.selector_for(first.item, first.bank):
        for each in sent:
            each.place_moved = selector.moves_by_others != each.request.selector_moves
    elif first.bank is None and sent[0].claim.place and (item := reader.catalog.selector_of(first.item)):
        places = await reader.driver.fetch(item, list({each.claim.ref.number for each in sent}), None)
        for each in sent:
            each.place_moved |= places[each.claim.ref.number] != each.claim.place


async def _read_where_it_was_to_go(reader: PointReader, sent: _Sent) -> Decimal | None:
    ref = stored_ref(reader.catalog, sent.claim.ref, sent.claim.place or 0)
    try:
        await reader.driver.check_item(reader.catalog[ref.item])
    except Refused:
        return None
    await reader.read([ref])
    return sent.write.point.value_of(reader.point(ref).held)


def _outcome(reader: PointReader, sent: _Sent) -> PointOutcome:
    point, before, after = sent.write.point, sent.claim.before, sent.seen[-1]
    words = "" if after is None else point.describe(after)
    holds = Message("{point} is {value}.", point=point, value=words) if words else ""
    status, message = _verdict(reader, sent, holds)
    caveat = ""
    if status is WriteStatus.CONFIRMED and not sent.is_held:
        caveat = Message("This order clears itself, so it cannot be read back.")
    elif status is WriteStatus.CONFIRMED and point.item.needs_power_cycle:
        caveat = Message("It takes effect after a power cycle.")
    if status is WriteStatus.UNKNOWN and sent.place_moved:
        before = None  # it may be that of the other place
    return PointOutcome(status, message, before, after, words, sent.left_on or caveat)


def _verdict(reader: PointReader, sent: _Sent, holds: str) -> tuple[WriteStatus, str]:
    point, failure, before, after = sent.write.point, sent.request.failure, sent.claim.before, sent.seen[-1]
    changed_as_wanted = sent.is_held and after != before
    if sent.wholly_rejected and not changed_as_wanted:
        return WriteStatus.REFUSED, sentences(failure, holds)
    if sent.place_moved and not changed_as_wanted:
        return WriteStatus.UNKNOWN, sentences(_gone_astray(point), holds)
    if after is None:
        cause = failure or sent.trouble
        return WriteStatus.UNKNOWN, Message("It was sent once and could not be read back. {cause}", cause=cause)
    if sent.is_held:
        return WriteStatus.CONFIRMED, Message("Read back: {holds}", holds=holds)
    if failure and not isinstance(failure, Rejected):
        return WriteStatus.UNKNOWN, Message(
            "It was sent once and not acknowledged. {trouble} For now {holds}", trouble=failure, holds=holds
        )
    if not failure and sent.claim.value in point.item.momentary:
        return WriteStatus.CONFIRMED, Message("Acknowledged.")
    if _may_have_been_overwritten(reader, sent):
        return WriteStatus.UNKNOWN, Message(
            "It was sent once, and may have been overwritten since. For now {holds}", holds=holds
        )
    if failure:
        return WriteStatus.REFUSED, sentences(failure, holds)
    ignored = Message("The device acknowledged the write and ignored it: {holds}", holds=holds)
    return WriteStatus.REFUSED, sentences(ignored, sent.why_ignored)


def _may_have_been_overwritten(reader: PointReader, sent: _Sent) -> bool:
    """False only if the old value was seen all along, and Ondo has sent nothing since that could bring it back."""
    point, live = sent.write.point, sent.request.live[sent.claim.ref]
    values = set(sent.seen) if sent.claim.before is None else {sent.claim.before, *sent.seen}
    overtaken = any(
        later.write_to(point, live=live) or any(_may_change(other, point) for other in later.points_beside([point]))
        for later in sent.request.overtaken_by
    )
    return len(values) > 1 or overtaken or not reader.driver.link.surely_ours


def _may_change(written: Point, other: Point) -> bool:
    """Whether a write may change what another point of its module shows, as a new SV does the level in use."""
    return bool(written.item.danger or (other.item.level_key and written.number == other.number))


def _gone_astray(point: Point) -> Message:
    if point.item.in_area:
        return Message("The area was switched as it was sent, so another area may have been written.")
    if point.item.indexes:
        return Message("The program window was moved as it was sent, so another channel may have been written.")
    return Message("The PID level changed as it was sent, so another level may have been written.")
