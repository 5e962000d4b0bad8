"""The owner's side of a survey or a batch. Scans and single commands go on between its requests."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

from devices.catalog.items import Item
from devices.commands import bulk_queue
from devices.commands.bulk_queue import State
from devices.commands.queue import NEVER_SENT
from devices.commands.unit_writer import Courier
from devices.db.thread import Database, DatabaseAway
from devices.drivers.base import Driver
from devices.errors import DeviceError, NotSent, Refused
from devices.links.link import unguarded
from devices.messages import Message, listed, sentences
from devices.models import Batch, Survey
from devices.writes.bulk_planner import Loader, Step
from devices.writes.bulk_reader import Surveyor
from devices.writes.execution import Verdict
from devices.writes.values import Aim, Cell, Sighting, to_json

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25
_NOTE_SECONDS = 0.3
_TENDING_SECONDS = 1
_TENDING_RETRY_SECONDS = 10
# The share of a batch's progress that its checks stand for.
_CHECKING = 0.3


class _Stop(Exception):
    def __init__(self, state: str, message: str = "") -> None:
        self.state, self.message = state, message


class Porter:
    """`outage` and `touched` are as for the courier."""

    def __init__(
        self,
        driver: Driver,
        courier: Courier,
        database: Database,
        owner: str,
        *,
        outage: Callable[[], str],
        touched: Callable[[Item], Awaitable[None]],
    ) -> None:
        self.writing = False
        self._driver = driver
        self._courier = courier
        self._database = database
        self._owner = owner
        self._outage = outage
        self._touched = touched
        self._offered: asyncio.Queue[Batch | Survey] = asyncio.Queue()
        self._taken: set[Batch | Survey] = set()
        self._noted_at = 0.0

    def offer(self, errand: Batch | Survey) -> None:
        if errand not in self._taken:
            self._taken.add(errand)
            self._offered.put_nowait(errand)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._tend())
            while True:
                tasks.create_task(self._attend(await self._offered.get()))

    async def _tend(self) -> None:
        """The driver's own slow reads, while nobody is waiting for the unit. The scan reports an outage."""
        trouble = ""
        while self._driver.needs_tending:
            await asyncio.sleep(_TENDING_SECONDS)
            if self._outage() or self._taken or self._courier.busy:
                continue
            try:
                await self._driver.tend()
            except Exception as failure:
                if str(failure) != trouble:
                    endpoint, unforeseen = self._driver.link.endpoint, not isinstance(failure, DeviceError)
                    log.warning("%s: settings were not renewed. %s", endpoint, failure, exc_info=unforeseen)
                trouble = str(failure)
                await asyncio.sleep(_TENDING_RETRY_SECONDS)

    async def _attend(self, errand: Batch | Survey) -> None:
        try:
            if problem := self._outage():
                # It is offered again each second until its time runs out.
                await self._database(bulk_queue.note_delay, errand, problem)
            elif await self._database(bulk_queue.claim, errand, self._owner):
                fields = await (self._load(errand) if isinstance(errand, Batch) else self._survey(errand))
                await self._persist(bulk_queue.end, errand, State.DONE, progress=1, **fields)
        except _Stop as stop:
            await self._persist(bulk_queue.end, errand, stop.state, stop.message)
        except (DeviceError, DatabaseAway) as failure:
            await self._persist(bulk_queue.end, errand, State.INTERRUPTED, str(failure))
        except asyncio.CancelledError:
            with suppress(DatabaseAway):
                await self._database(bulk_queue.end, errand, State.INTERRUPTED, Message("Its scanner was stopped."))
            raise
        except Exception:
            log.exception("%s %s failed.", type(errand).__name__, errand.pk)
            await self._persist(
                bulk_queue.end, errand, State.INTERRUPTED, Message("Ondo failed while handling it; see the log.")
            )
        finally:
            self._taken.discard(errand)

    async def _survey(self, survey: Survey) -> dict[str, Any]:
        return {"seen": to_json(await self._sight(survey, await self._surveyor(), survey.aims, 0, 1))}

    async def _load(self, batch: Batch) -> dict[str, Any]:
        surveyor, upsets = await self._surveyor(), self._upsets
        sightings = await self._sight(batch, surveyor, batch.aims, 0, _CHECKING)
        if not await self._database(bulk_queue.note, batch, seen=to_json(sightings)):
            raise _Stop(State.CANCELLED)
        _check(sightings, may_be_live=batch.may_be_live)
        aims = [aim._replace(expected=None) for aim, seen in zip(batch.aims, sightings, strict=True) if not seen.later]
        loader = Loader(surveyor, aims, may_be_live=batch.may_be_live)
        while left := loader.cells_left:
            async with self._courier.turn:
                if self._upsets != upsets:
                    upsets = self._upsets
                    loader.forget()
                await self._take(batch, loader, await loader.prepare(), 1 - (1 - _CHECKING) * left / len(aims))
        if len(aims) < len(sightings):
            raise _Stop(
                State.INTERRUPTED,
                Message("Switch the unit off and on, so that its new scales apply. Then finish the load."),
            )
        if loader.had_side_effects and len({aim.cell.item for aim in aims}) > 1:
            await self._check_nothing_undone(batch, aims)
        return {}

    @property
    def _upsets(self) -> int:
        """Counts what may have changed the meaning of the values that were read."""
        return self._courier.dangerous_writes + self._driver.link.counters.connects

    async def _surveyor(self) -> Surveyor:
        return Surveyor(self._driver, await self._driver.layout(), self._courier.turn)

    async def _sight(
        self, errand: Batch | Survey, surveyor: Surveyor, aims: list[Aim], start: float, end: float
    ) -> list[Sighting]:
        async def advanced(share: float) -> None:
            if (now := self._driver.clock.monotonic()) - self._noted_at >= _NOTE_SECONDS:
                self._noted_at = now
                if not await self._database(bulk_queue.note, errand, progress=start + share * (end - start)):
                    raise _Stop(State.CANCELLED)

        return await surveyor.sight(aims, advanced)

    async def _take(self, batch: Batch, loader: Loader, step: Step, progress: float) -> None:
        if step.refused:
            raise Refused(next(iter(step.refused.values())))
        if not step.plans:
            return
        values = [(cell, plan.values[cell.number], plan.before[cell.number]) for cell, plan in step.cells()]
        commands = await self._database(bulk_queue.begin_step, batch, values, progress)
        if commands is None:
            raise _Stop(State.CANCELLED)
        ends: dict[Cell, tuple[Verdict, Decimal | None, str]]
        ends = dict.fromkeys(commands, (Verdict.UNKNOWN, None, Message("The load ended while it was being sent.")))
        self.writing = sent = True
        try:
            ends = await loader.send(step, unguarded)
            for item in {plan.item for plan in step.plans}:
                await self._touched(item)
        except NotSent as cause:
            ends = dict.fromkeys(commands, (Verdict.REFUSED, None, sentences(NEVER_SENT, cause)))
            sent = False
        finally:
            self.writing = False
            await self._persist(bulk_queue.end_step, {commands[cell]: end for cell, end in ends.items()}, sent=sent)
        if failures := [message for verdict, _, message in ends.values() if verdict is not Verdict.CONFIRMED]:
            raise _Stop(State.INTERRUPTED, failures[0])

    async def _check_nothing_undone(self, batch: Batch, aims: list[Aim]) -> None:
        sightings = await self._sight(batch, await self._surveyor(), aims, 0.99, 1)
        if undone := [seen.cell.item for seen in sightings if seen.differs]:
            raise _Stop(
                State.INTERRUPTED,
                Message("The device has since changed {undone}.", undone=listed(dict.fromkeys(undone))),
            )

    async def _persist(self, work: Callable[..., None], *arguments: Any, **fields: Any) -> None:
        """An outcome waits for the database, unless the scanner is stopping."""
        while True:
            with suppress(DatabaseAway):
                return await self._database(work, *arguments, **fields)
            if (task := asyncio.current_task()) and task.cancelling():
                return None
            await asyncio.sleep(_RETRY_SECONDS)


def _check(sightings: list[Sighting], *, may_be_live: bool) -> None:
    if problems := [seen.problem for seen in sightings if seen.problem]:
        raise _Stop(State.REFUSED, sentences(Message("Nothing was written."), problems[0]))
    if not may_be_live and any(seen.live and seen.differs for seen in sightings):
        raise _Stop(
            State.REFUSED,
            Message("Nothing was written. It would change what is running, and was not started as a live load."),
        )
