"""Sending a checked write once, and reading it back."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from devices.drivers.access.base import Values
from devices.drivers.base import Banked, Driver
from devices.drivers.plan import Plan
from devices.errors import DeviceError, NotSent, Refused, Rejected, Unavailable
from devices.links.link import Guard, unguarded
from devices.messages import Message, sentences

_READ_BACK_PAUSE = 0.1


class WriteStatus(StrEnum):
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class WriteOutcome:
    """How a plan ended. `after` is what was read back."""

    status: WriteStatus
    message: str
    after: Values = field(default_factory=dict)
    # What someone whose write was confirmed should still know.
    caveat: str = ""


class PointOutcome(NamedTuple):
    """How the write of one point ended."""

    status: WriteStatus
    after: Decimal | None
    message: str


async def execute(driver: Driver, plan: Plan, guard: Guard = unguarded) -> WriteOutcome:
    """Sends a plan once and reads it back.

    Raises NotSent if nothing left this computer. Every other end is an outcome.
    """
    if not plan.changes:
        return WriteOutcome(
            WriteStatus.CONFIRMED,
            Message("The device already holds this value."),
            plan.before,
            Message("Nothing was written."),
        )
    try:
        async with driver.unlocked(plan, guard):
            return await _send_and_verify(driver, plan, guard)
    except NotSent:
        raise
    except Refused as refusal:
        return WriteOutcome(WriteStatus.REFUSED, str(refusal))
    except DeviceError as failure:
        return WriteOutcome(WriteStatus.UNKNOWN, str(failure))


async def execute_together(driver: Driver, plans: Sequence[Plan], guard: Guard = unguarded) -> list[WriteOutcome]:
    """As `execute`, for plans that are sent together: one area, one channel's programs, or grouped items."""

    async def read() -> None:
        wanted: dict[Banked, list[int | None]] = {}
        for plan in plans:
            wanted.setdefault((plan.item, plan.bank), []).extend(plan.values)
        held = await driver.fetch_many(wanted)
        for plan in plans:
            plan.readings.merge(plan.item, held[plan.item, plan.bank], plan.bank)

    try:
        failed_send = await _send_failure(driver.send_many(plans, guard))
    except NotSent:
        raise
    except Refused as refusal:
        return [WriteOutcome(WriteStatus.REFUSED, str(refusal))] * len(plans)
    try:
        afters = await _read_back(driver, plans, read, *driver.read_back_window(plans[0]))
    except DeviceError as failure:
        return [_unread(failed_send or failure)] * len(plans)
    return [_judge(driver, plan, after, failed_send) for plan, after in zip(plans, afters, strict=True)]


async def _send_failure(sending: Awaitable[None]) -> DeviceError | None:
    """Sends, and returns any failure after which only reading back can tell what the device holds."""
    try:
        await sending
    except NotSent:
        raise
    except (Rejected, Unavailable) as failure:
        return failure
    return None


async def _send_and_verify(driver: Driver, plan: Plan, guard: Guard) -> WriteOutcome:
    async def read() -> None:
        plan.readings.merge(plan.item, await driver.read_back(plan), plan.bank)

    failed_send = await _send_failure(driver.send(plan, guard))
    earliest, latest = driver.read_back_window(plan)
    # Of several values, the device may have taken those before the one that it rejected.
    wholly_rejected = isinstance(failed_send, Rejected) and len(plan.changes) == 1
    if wholly_rejected:
        earliest = latest = 0
    else:
        # Waiting out a busy module here keeps the next write, from any process, from being dropped.
        earliest = max(earliest, plan.item.busy_seconds)
    try:
        (after,) = await _read_back(driver, [plan], read, earliest, max(earliest, latest))
    except DeviceError as failure:
        if wholly_rejected:
            return WriteOutcome(WriteStatus.REFUSED, str(failed_send))
        return _unread(failed_send or failure)
    return _judge(driver, plan, after, failed_send)


def _unread(cause: DeviceError) -> WriteOutcome:
    return WriteOutcome(
        WriteStatus.UNKNOWN, Message("It was sent once and could not be read back. {cause}", cause=cause)
    )


async def _read_back(
    driver: Driver, plans: Sequence[Plan], read: Callable[[], Awaitable[None]], earliest: float, latest: float
) -> list[Values]:
    """Repeats the read, never the write, until the device agrees or has had its time."""
    clock = driver.clock
    deadline = clock.monotonic() + latest
    await clock.sleep(earliest)
    while True:
        last_try = clock.monotonic() >= deadline
        try:
            await read()
        except DeviceError:
            if last_try:
                raise
        else:
            afters: list[Values] = [{number: point.value for number, point in plan.points.items()} for plan in plans]
            if last_try or afters == [plan.values for plan in plans] or _is_momentary(plans[0]):
                return afters
        await clock.sleep(max(_READ_BACK_PAUSE, latest / 20))


def _is_momentary(plan: Plan) -> bool:
    return all(value in plan.item.momentary for value in plan.values.values())


def _judge(driver: Driver, plan: Plan, after: Values, failed_send: DeviceError | None) -> WriteOutcome:
    wrong = [number for number, value in plan.values.items() if after[number] != value]
    point = plan.points[wrong[0] if wrong else next(iter(after))]
    holds = Message("{point} is {value}.", point=point, value=point.describe(point.value))
    if isinstance(failed_send, Rejected) and (wrong or after == plan.before):
        return WriteOutcome(WriteStatus.REFUSED, sentences(failed_send, holds), after)
    if not wrong:
        restart = Message("It takes effect after a power cycle.") if plan.item.needs_power_cycle else ""
        return WriteOutcome(WriteStatus.CONFIRMED, Message("Read back: {holds}", holds=holds), after, restart)
    if failed_send:
        return WriteOutcome(
            WriteStatus.UNKNOWN,
            Message(
                "It was sent once and not acknowledged. {trouble} For now {holds}", trouble=failed_send, holds=holds
            ),
            after,
        )
    if _is_momentary(plan):
        return WriteOutcome(
            WriteStatus.CONFIRMED,
            Message("Acknowledged."),
            after,
            Message("This order clears itself, so it cannot be read back."),
        )
    if not driver.link.surely_ours:
        return WriteOutcome(
            WriteStatus.UNKNOWN,
            Message("It was acknowledged, but another scanner may have written since. For now {holds}", holds=holds),
            after,
        )
    if_ignored = driver.when_ignored.get(plan.item.key, "")
    return WriteOutcome(
        WriteStatus.REFUSED,
        sentences(Message("The device acknowledged the write and ignored it: {holds}", holds=holds), if_ignored),
        after,
    )
