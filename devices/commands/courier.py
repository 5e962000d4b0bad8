"""The owner's side of a write: one unit's commands, in order, each to its end."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import nullcontext, suppress
from decimal import Decimal
from time import monotonic

from devices.catalog.banks import bank_of
from devices.catalog.items import Item
from devices.catalog.places import parse_number
from devices.commands import ledger
from devices.commands.ledger import State, Waiting
from devices.database import Database, DatabaseAway
from devices.drivers.driver import Driver
from devices.drivers.writing import Changed, Plan, carry_out, plan_write
from devices.errors import DeviceError, NotSent, Refused
from devices.links.turns import urgently
from devices.models import Command

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25


class Courier:
    """`outage` says why the unit cannot be written to now. `touched` is told of each item that may have changed."""

    def __init__(
        self,
        driver: Driver,
        database: Database,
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
        self._queue: asyncio.Queue[tuple[Command, float]] = asyncio.Queue()
        self._taken: set[int] = set()
        # Held from a command's claim until its outcome is recorded.
        self.sending = asyncio.Lock()
        # Held by whatever must not come between the requests of a batch's step, and by each such step.
        self.turn = asyncio.Lock()
        self.dangerous_writes = 0

    def offer(self, waiting: Waiting) -> None:
        if waiting.command.pk not in self._taken:
            self._taken.add(waiting.command.pk)
            self._queue.put_nowait((waiting.command, monotonic() + waiting.seconds_left))

    async def run(self) -> None:
        while True:
            command, deadline = await self._queue.get()
            try:
                with urgently():
                    async with self.turn if self._needs_the_turn(command) else nullcontext():
                        await self._deliver(command, deadline)
            except Exception:
                log.exception("Command %s failed.", command.pk)
                await self._end(command, State.UNKNOWN, "Ondo failed while handling it; see the log.")
            self._taken.discard(command.pk)

    def _needs_the_turn(self, command: Command) -> bool:
        """An operator's STOP, or a new set value, never waits for a load."""
        item = self._driver.catalog.find(command.item)
        return bool(command.area or item.key in ("area", "pattern") or not item.operator)

    async def _deliver(self, command: Command, deadline: float) -> None:
        try:
            plan = await self._plan_when_possible(command, deadline)
        except Changed as change:
            await self._touched(self._driver.catalog[command.item])
            await self._end(command, State.REFUSED, str(change), before=change.now)
        except Refused as refusal:
            await self._end(command, State.REFUSED, str(refusal))
        else:
            if plan:
                async with self.sending:
                    await self._send(command, plan, deadline)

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
                with suppress(DatabaseAway):
                    await self._database(ledger.note_delay, command, noted := cause)
            await asyncio.sleep(_RETRY_SECONDS)
        return None

    async def _plan(self, command: Command) -> Plan:
        catalog = self._driver.catalog
        item = catalog.find(command.item)
        bank = bank_of(catalog, item, area=command.area, pattern=command.pattern, segment=command.segment)
        expected = parse_number(command.expected) if command.expected else None
        return await plan_write(self._driver, item, {command.channel: parse_number(command.value)}, bank, expected)

    async def _send(self, command: Command, plan: Plan, deadline: float) -> None:
        def in_time() -> None:
            if monotonic() >= deadline:
                raise NotSent("Its time ran out.")

        before = plan.before[command.channel]
        try:
            if not await self._database(ledger.claim, command, self._owner, str(before)):
                return
            outcome = await carry_out(self._driver, plan, in_time)
        except (NotSent, DatabaseAway) as cause:
            state = State.EXPIRED if monotonic() >= deadline else State.REFUSED
            await self._end(command, state, f"It was never sent. {cause}", before=before)
        except asyncio.CancelledError:
            with suppress(DatabaseAway):
                message = "The scanner was stopped while it was being sent. Look at the value."
                await self._database(ledger.end, command, self._owner, State.UNKNOWN, message, before=str(before))
            raise
        else:
            self.dangerous_writes += bool(plan.item.danger)
            await self._touched(plan.item)
            message = f"{outcome.message} {outcome.caveat}".strip()
            await self._end(command, outcome.verdict, message, before=before, after=outcome.after.get(command.channel))

    async def _end(
        self, command: Command, state: str, message: str, *, before: Decimal | None = None, after: Decimal | None = None
    ) -> None:
        texts = {name: str(value) for name, value in (("before", before), ("after", after)) if value is not None}
        while True:
            with suppress(DatabaseAway):
                return await self._database(ledger.end, command, self._owner, state, message, **texts)
            await asyncio.sleep(_RETRY_SECONDS)
