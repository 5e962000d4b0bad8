"""Carrying out a unit's commands, in the scanner that owns its link."""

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
from devices.catalog.traits import ItemRole
from devices.commands import queue
from devices.commands.queue import QueuedCommand, State
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.drivers.base import Driver
from devices.drivers.plan import Plan
from devices.errors import DeviceError, NotSent, Refused
from devices.links.link import Guard
from devices.links.turns import Urgency, with_urgency
from devices.messages import Message, sentences
from devices.models import Command
from devices.writes.checks import ValueChanged, plan_write
from devices.writes.execution import WriteOutcome, execute, execute_together

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25


class _Pending(NamedTuple):
    command: Command
    deadline: float


class UnitWriter:
    """Checks, sends and reads back one unit's commands, in the order in which they were queued.

    `outage` says why the unit cannot be written to now. `after_write` is told of each item that may have changed.
    """

    def __init__(
        self,
        driver: Driver,
        database: DatabaseThread,
        owner: str,
        *,
        outage: Callable[[], str],
        after_write: Callable[[Item], Awaitable[None]],
    ) -> None:
        self._driver = driver
        self._database = database
        self._owner = owner
        self._outage = outage
        self._after_write = after_write
        self._queue: deque[_Pending] = deque()
        self._offered = asyncio.Event()
        self._taken: set[int] = set()
        # The commands in hand. It is one, unless the driver sends several items together.
        self._group: list[Command] = []
        # Held from a command's claim until its outcome is recorded.
        self.sending = asyncio.Lock()
        # Held by whatever must not come between the requests of a bulk write's step, and by each such step.
        self.turn = asyncio.Lock()
        self.dangerous_writes = 0

    @property
    def busy(self) -> bool:
        return bool(self._taken)

    def offer(self, queued: QueuedCommand) -> None:
        """Adds a command to the queue, unless it has it already."""
        if queued.command.pk not in self._taken:
            self._taken.add(queued.command.pk)
            self._queue.append(_Pending(queued.command, monotonic() + queued.seconds_left))
            self._offered.set()

    async def run(self) -> None:
        while True:
            while not self._queue:
                self._offered.clear()
                await self._offered.wait()
            first = self._queue.popleft()
            self._group = [first.command]
            try:
                with with_urgency(Urgency.OPERATOR):
                    async with self.turn if self._needs_the_turn(first.command) else nullcontext():
                        await self._write_group(first)
            except Exception:
                log.exception("Command %s failed.", first.command.pk)
                for command in self._group:
                    await self._end(command, State.UNKNOWN, Message("Ondo failed while handling it; see the log."))
            self._taken.difference_update(command.pk for command in self._group)

    def _needs_the_turn(self, command: Command) -> bool:
        """Whether it must wait for a bulk write's step. An operator's STOP or new set value never does."""
        item = self._driver.catalog.find(command.item)
        switches_what_runs = item.key == "area" or item.role is ItemRole.RUNNING_PATTERN
        return bool(command.area) or switches_what_runs or not item.operator

    async def _write_group(self, first: _Pending) -> None:
        """Plans a command, and those behind it that can be sent with it, and then sends them."""
        planned: list[tuple[_Pending, Plan]] = []
        pending: _Pending | None = first
        while pending:
            if plan := await self._plan_or_refuse(pending.command, pending.deadline):
                planned.append((pending, plan))
            pending = self._take_next_into_group()
        if planned:
            async with self.sending:
                await self._send(planned)

    def _take_next_into_group(self) -> _Pending | None:
        if not self._queue or not self._fits_the_group(self._queue[0].command):
            return None
        pending = self._queue.popleft()
        self._group.append(pending.command)
        return pending

    def _fits_the_group(self, command: Command) -> bool:
        if any(member.item not in self._driver.grouped_items for member in (command, *self._group)):
            return False
        # A second write to one point waits, so that it is checked against the first.
        if any((member.item, member.channel) == (command.item, command.channel) for member in self._group):
            return False
        holds_the_turn = self._needs_the_turn(self._group[0])
        return holds_the_turn or not self._needs_the_turn(command)

    async def _plan_or_refuse(self, command: Command, deadline: float) -> Plan | None:
        try:
            return await self._plan_when_possible(command, deadline)
        except ValueChanged as change:
            await self._after_write(self._driver.catalog[command.item])
            await self._end(command, State.REFUSED, str(change), before=change.now)
        except Refused as refusal:
            await self._end(command, State.REFUSED, str(refusal))
        return None

    async def _plan_when_possible(self, command: Command, deadline: float) -> Plan | None:
        """Plans the command, trying until its deadline. That is safe, as planning sends nothing of it."""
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
                noted = cause
                with suppress(DatabaseUnavailable):
                    await self._database(queue.note_delay, command, cause)
            await asyncio.sleep(_RETRY_SECONDS)
        await self._end(command, State.EXPIRED, sentences(queue.RAN_OUT, noted))
        return None

    async def _plan(self, command: Command) -> Plan:
        catalog = self._driver.catalog
        item = catalog.find(command.item)
        bank = bank_of(catalog, item, area=command.area, pattern=command.pattern, segment=command.segment)
        expected = parse_number(command.expected) if command.expected else None
        return await plan_write(self._driver, item, {command.channel: parse_number(command.value)}, bank, expected)

    async def _send(self, planned: list[tuple[_Pending, Plan]]) -> None:
        def in_time() -> None:
            if any(monotonic() >= pending.deadline for pending, _ in planned):
                raise NotSent(Message("Its time ran out."))

        try:
            planned = [(pending, plan) for pending, plan in planned if await self._claim(pending.command, plan)]
            outcomes = await self._execute([plan for _, plan in planned], in_time)
        except (NotSent, DatabaseUnavailable) as cause:
            for (command, deadline), plan in planned:
                state = State.EXPIRED if monotonic() >= deadline else State.REFUSED
                await self._end(command, state, sentences(queue.NEVER_SENT, cause), before=plan.before[command.channel])
        except asyncio.CancelledError:
            message = Message("The scanner was stopped while it was being sent. Look at the value.")
            with suppress(DatabaseUnavailable):
                for (command, _), plan in planned:
                    held = str(plan.before[command.channel])
                    await self._database(queue.end, command, self._owner, State.UNKNOWN, message, before=held)
            raise
        else:
            for ((command, _), plan), outcome in zip(planned, outcomes, strict=True):
                if plan.item.danger:
                    self.dangerous_writes += 1
                await self._after_write(plan.item)
                message = sentences(outcome.message, outcome.caveat)
                before, after = plan.before[command.channel], outcome.after.get(command.channel)
                await self._end(command, outcome.status, message, before=before, after=after)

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
