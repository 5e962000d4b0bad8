"""Writing many points a step at a time: only what differs, each sent once, and each step read back before the next."""

import asyncio
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from devices.catalog.readings import Readings
from devices.catalog.traits import ItemRole
from devices.drivers.plan import Plan
from devices.errors import Refused
from devices.links.link import Guard
from devices.messages import Message
from devices.writes.bulk_reader import BulkReader, Projection, by_item, is_live
from devices.writes.execution import PointOutcome, WriteOutcome, WriteStatus, execute, execute_together
from devices.writes.ordering import in_steps
from devices.writes.values import PointRef, WantedValue

# Another master can change a scale at any time, so none is trusted for longer than this.
_FRESH_SECONDS = 10


@dataclass
class WriteStep:
    """What is sent together, and read back before anything more is sent."""

    plans: list[Plan] = field(default_factory=list)
    # Why the device would not take these now.
    refused: dict[WantedValue, str] = field(default_factory=dict)

    def refs(self) -> Iterable[tuple[PointRef, Plan]]:
        return ((PointRef(plan.item.key, number, plan.bank), plan) for plan in self.plans for number in plan.values)


class BulkWritePlanner:
    """Plans and sends the steps of one bulk write.

    Its caller holds the bulk reader's turn from `prepare` to the end of `send`.
    """

    def __init__(self, reader: BulkReader, wanted_values: Sequence[WantedValue], *, may_be_live: bool) -> None:
        self._reader, self._driver = reader, reader.driver
        self._wanted_values = {wanted.ref: wanted for wanted in wanted_values}
        self._may_be_live = may_be_live
        self._steps = deque(in_steps(self._driver.catalog, self._wanted_values, self._driver.grouped_items))
        self._postponed: set[PointRef] = set()
        self._read_at = self._driver.clock.monotonic()
        self._stale = False
        # Whether anything has been sent that can change other settings.
        self.had_side_effects = False

    @property
    def refs_left(self) -> int:
        return sum(map(len, self._steps))

    def forget(self) -> None:
        """Drops all that was read, so that each further step reads afresh."""
        self._reader.readings = Readings(self._driver.catalog)
        self._read_at, self._stale = self._driver.clock.monotonic(), True

    async def prepare(self) -> WriteStep:
        """The next step, planned against the device as it is now."""
        refs = self._steps.popleft()
        reader, step = self._reader, WriteStep()
        if self._driver.clock.monotonic() - self._read_at > _FRESH_SECONDS:
            self.forget()
        if self._stale:
            await reader.read(refs)
        written: dict[PointRef, Decimal] = {}
        for (item, bank), numbers in by_item(self._driver.catalog, refs).items():
            wanted_values = [self._wanted_values[PointRef(item.key, number, bank)] for number in numbers]
            source = Projection(reader.readings, written)
            ready = [wanted for wanted in wanted_values if await self._is_ready(wanted, source, numbers, step)]
            if ready:
                plan = reader.plan(ready, source)
                await self._driver.check_plan(plan)
                step.plans.append(plan)
                written.update((wanted.ref, wanted.value) for wanted in ready if wanted.value is not None)
            await asyncio.sleep(0)  # scans go on meanwhile
        if step.plans and not self._may_be_live:
            await self._check_not_live(step)
        return step

    async def send(self, step: WriteStep, guard: Guard) -> dict[PointRef, PointOutcome]:
        """Sends a step and reads it back. Raises NotSent if nothing left this computer."""
        first = step.plans[0]
        if first.item.in_area or first.item.indexes or len(step.plans) > 1:
            outcomes = await execute_together(self._driver, step.plans, guard)
        else:
            outcomes = [await execute(self._driver, first, guard)]
        if first.item.danger or first.item.needs_initial_mode:
            self.had_side_effects = True
            self.forget()
        return {
            PointRef(plan.item.key, number, plan.bank): _outcome_of(plan, number, outcome)
            for plan, outcome in zip(step.plans, outcomes, strict=True)
            for number in plan.values
        }

    async def _is_ready(
        self, wanted: WantedValue, source: Projection, numbers: list[int | None], step: WriteStep
    ) -> bool:
        """Whether a value is to be sent in this step. One that the device would not take gets one later try."""
        resolve = partial(self._driver.resolve, self._reader.readings, among=numbers)
        try:
            if differs := await resolve(partial(self._reader.differs, wanted)):
                await resolve(partial(self._reader.check, wanted, source))
        except Refused as refusal:
            if wanted.ref in self._postponed or not self._steps:
                step.refused[wanted] = str(refusal)
            else:
                self._postpone(wanted.ref)
            return False
        return bool(differs)

    def _postpone(self, ref: PointRef) -> None:
        """Moves a point to just after the next step.

        The upper of two limits cannot go below the lower until that has moved, and the lower comes next.
        """
        after_next = self._steps[1] if len(self._steps) > 1 else []
        if after_next and after_next[0] in self._postponed and after_next[0].item == ref.item:
            after_next.append(ref)  # the item's other channels are already waiting there
        else:
            self._steps.insert(1, [ref])
        self._postponed.add(ref)

    async def _check_not_live(self, step: WriteStep) -> None:
        """Refuses a step whose area has been switched to, or whose pattern started, since the load began."""
        catalog = self._driver.catalog
        if step.plans[0].item.indexes:
            selectors = catalog.with_roles(ItemRole.PROGRAM_MODE, ItemRole.RUNNING_PATTERN)
        else:
            selectors = [catalog["area"]] if catalog.areas else []
        for item in selectors:
            await self._driver.reread(self._reader.readings, item)
        for ref, _ in step.refs():
            if is_live(point := self._reader.point(ref)):
                raise Refused(Message("{point} has come into use, so the rest was not written.", point=point))


def _outcome_of(plan: Plan, number: int | None, outcome: WriteOutcome) -> PointOutcome:
    """One point's outcome, by its own read-back, since a device can take a request in part."""
    after = outcome.after.get(number)
    changed_as_wanted = after == plan.values[number] and after != plan.before[number]
    if outcome.status is WriteStatus.CONFIRMED or changed_as_wanted:
        return PointOutcome(WriteStatus.CONFIRMED, after, outcome.caveat)
    return PointOutcome(outcome.status, after, outcome.message)
