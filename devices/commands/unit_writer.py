"""The owner's side of a write: one unit's commands, in order, each to its end."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import nullcontext, suppress
from decimal import Decimal
from time import monotonic
from typing import NamedTuple

from devices.catalog.banks import bank_of
from devices.catalog.items import Item
from devices.catalog.points import parse_number
from devices.commands import queue
from devices.commands.queue import QueuedCommand, State
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.drivers.base import Driver
from devices.drivers.plan import Plan
from devices.errors import DeviceError, NotSent, Refused
from devices.links.link import Guard
from devices.links.turns import urgently
from devices.messages import Message, sentences
from devices.models import Command
from devices.writes.checks import ValueChanged, plan_write
from devices.writes.execution import WriteOutcome, execute, execute_together

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25


class _Due(NamedTuple):
    command: Command
    deadline: float


class UnitWriter:
    """`outage` says why the unit cannot be written to now. `touched` is told of each item that may have changed."""

    def __init__(
        self,
        driver: Driver,
        database: DatabaseThread,
        owner: str,
        *,
        outage: Callable[[], str],
        touched: Callable[[Item], Awaitable[None]],
    ) -> None:
        self._driver = driver
        self._database = database
        self._owner = owner
        self._outage = outage
        self._touched = touched
        self._queue: deque[_Due] = deque()
        self._offered = asyncio.Event()
        self._taken: set[int] = set()
        # Held from a command's claim until its outcome is recorded.
        self.sending = asyncio.Lock()
        # Held by whatever must not come between the requests of a bulk write's step, and by each such step.
        self.turn = asyncio.Lock()
        self.dangerous_writes = 0

    @property
    def busy(self) -> bool:
        return bool(self._taken)

    def offer(self, waiting: QueuedCommand) -> None:
        if waiting.command.pk not in self._taken:
            self._taken.add(waiting.command.pk)
            self._queue.append(_Due(waiting.command, monotonic() + waiting.seconds_left))
            self._offered.set()

    async def run(self) -> None:
        while True:
            while not self._queue:
                self._offered.clear()
                await self._offered.wait()
            taken = [self._queue.popleft()]
            try:
                with urgently():
                    async with self.turn if self._needs_the_turn(taken[0].command) else nullcontext():
                        await self._deliver(taken)
            except Exception:
                log.exception("Command %s failed.", taken[0].command.pk)
                for command, _ in taken:
                    await self._end(command, State.UNKNOWN, Message("Ondo failed while handling it; see the log."))
            self._taken.difference_update(command.pk for command, _ in taken)

    def _needs_the_turn(self, command: Command) -> bool:
        """An operator's STOP, or a new set value, never waits for a load."""
        item = self._driver.catalog.find(command.item)
        return bool(command.area or item.key in ("area", "pattern") or not item.operator)

    async def _deliver(self, taken: list[_Due]) -> None:
        """Adds to `taken` the commands that are next in line and can share its round."""
        planned: list[tuple[_Due, Plan]] = []
        for due in taken:
            if plan := await self._plan_or_refuse(*due):
                planned.append((due, plan))
            if self._queue and self._can_join(self._queue[0].command, [command for command, _ in taken]):
                taken.append(self._queue.popleft())
        if planned:
            async with self.sending:
                await self._send(planned)

    def _can_join(self, command: Command, others: list[Command]) -> bool:
        """A second write to one place waits, so that it is checked against the first."""
        return all(
            {command.item, other.item} <= self._driver.grouped_items
            and (command.item, command.channel) != (other.item, other.channel)
            for other in others
        ) and (self._needs_the_turn(others[0]) or not self._needs_the_turn(command))

    async def _plan_or_refuse(self, command: Command, deadline: float) -> Plan | None:
        try:
            return await self._plan_when_possible(command, deadline)
        except ValueChanged as change:
            await self._touched(self._driver.catalog[command.item])
            await self._end(command, State.REFUSED, str(change), before=change.now)
        except Refused as refusal:
            await self._end(command, State.REFUSED, str(refusal))
        return None

    async def _plan_when_possible(self, command: Command, deadline: float) -> Plan | None:
        """Planning sends nothing of the command, so it is tried until the deadline."""
        noted = ""
        while monotonic() < deadline:
            try:
                if not (cause := self._outage()):
                    return await self._plan(command)
            except Refused:
                raise
            except DeviceError as failure:
                cause = str(failure)
            if cause != noted:
                with suppress(DatabaseUnavailable):
                    await self._database(queue.note_delay, command, noted := cause)
            await asyncio.sleep(_RETRY_SECONDS)
        await self._end(command, State.EXPIRED, sentences(queue.RAN_OUT, noted))
        return None

    async def _plan(self, command: Command) -> Plan:
        catalog = self._driver.catalog
        item = catalog.find(command.item)
        bank = bank_of(catalog, item, area=command.area, pattern=command.pattern, segment=command.segment)
        expected = parse_number(command.expected) if command.expected else None
        return await plan_write(self._driver, item, {command.channel: parse_number(command.value)}, bank, expected)

    async def _send(self, planned: list[tuple[_Due, Plan]]) -> None:
        def in_time() -> None:
            if any(monotonic() >= due.deadline for due, _ in planned):
                raise NotSent(Message("Its time ran out."))

        try:
            planned = [(due, plan) for due, plan in planned if await self._claim(due.command, plan)]
            outcomes = await self._execute([plan for _, plan in planned], in_time)
        except (NotSent, DatabaseUnavailable) as cause:
            for (command, deadline), plan in planned:
                state = State.EXPIRED if monotonic() >= deadline else State.REFUSED
                await self._end(command, state, sentences(queue.NEVER_SENT, cause), before=plan.before[command.channel])
        except asyncio.CancelledError:
            message = Message("The scanner was stopped while it was being sent. Look at the value.")
            with suppress(DatabaseUnavailable):
                for (command, _), plan in planned:
                    before = str(plan.before[command.channel])
                    await self._database(queue.end, command, self._owner, State.UNKNOWN, message, before=before)
            raise
        else:
            for ((command, _), plan), outcome in zip(planned, outcomes, strict=True):
                self.dangerous_writes += bool(plan.item.danger)
                await self._touched(plan.item)
                message = sentences(outcome.message, outcome.caveat)
                values = {"before": plan.before[command.channel], "after": outcome.after.get(command.channel)}
                await self._end(command, outcome.status, message, **values)

    async def _claim(self, command: Command, plan: Plan) -> bool:
        return await self._database(queue.claim, command, self._owner, str(plan.before[command.channel]))

    async def _execute(self, plans: list[Plan], guard: Guard) -> list[WriteOutcome]:
        if len(plans) > 1:
            return await execute_together(self._driver, plans, guard)
        return [await execute(self._driver, plan, guard) for plan in plans]

    async def _end(
        self, command: Command, state: str, message: str, *, before: Decimal | None = None, after: Decimal | None = None
    ) -> None:
        texts = {name: str(value) for name, value in (("before", before), ("after", after)) if value is not None}
        while True:
            with suppress(DatabaseUnavailable):
                return await self._database(queue.end, command, self._owner, state, message, **texts)
            await asyncio.sleep(_RETRY_SECONDS)
