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
from devices.writes.execution import WriteOutcome, WriteStatus, execute, execute_together
from devices.writes.ordering import in_steps
from devices.writes.values import PointRef, WantedValue

# Another master can change a scale at any time, so none is trusted for longer than this.
_FRESH_SECONDS = 10


@dataclass
class WriteStep:
    plans: list[Plan] = field(default_factory=list)
    # Why the device would not take these now.
    refused: dict[WantedValue, str] = field(default_factory=dict)

    def refs(self) -> Iterable[tuple[PointRef, Plan]]:
        return ((PointRef(plan.item.key, number, plan.bank), plan) for plan in self.plans for number in plan.values)


class BulkWritePlanner:
    """Its caller holds the bulk reader's turn from `prepare` to the end of `send`."""

    def __init__(self, reader: BulkReader, wanted_values: Sequence[WantedValue], *, may_be_live: bool) -> None:
        self._reader, self._driver = reader, reader.driver
        self._wanted_values = {wanted_value.ref: wanted_value for wanted_value in wanted_values}
        self._may_be_live = may_be_live
        self._steps = deque(in_steps(self._driver.catalog, self._wanted_values, self._driver.grouped_items))
        self._put_off: set[PointRef] = set()
        self._read_at = self._driver.clock.monotonic()
        self._stale = False
        # Whether anything has been sent that can change other settings.
        self.had_side_effects = False

    @property
    def refs_left(self) -> int:
        return sum(map(len, self._steps))

    def forget(self) -> None:
        self._reader.readings = Readings(self._driver.catalog)
        self._read_at, self._stale = self._driver.clock.monotonic(), True

    async def prepare(self) -> WriteStep:
        """The next step, planned against the device as it is now."""
        refs, reader, step = self._steps.popleft(), self._reader, WriteStep()
        if self._driver.clock.monotonic() - self._read_at > _FRESH_SECONDS:
            self.forget()
        if self._stale:
            await reader.read(refs)
        written: dict[PointRef, Decimal] = {}
        for (item, bank), numbers in by_item(self._driver.catalog, refs).items():
            wanted_values = [self._wanted_values[PointRef(item.key, number, bank)] for number in numbers]
            source = Projection(reader.readings, written)
            if ready := [
                wanted_value
                for wanted_value in wanted_values
                if await self._is_ready(wanted_value, source, numbers, step)
            ]:
                step.plans.append(reader.plan(ready, source))
                await self._driver.check_plan(step.plans[-1])
                written.update(
                    (wanted_value.ref, wanted_value.value) for wanted_value in ready if wanted_value.value is not None
                )
            await asyncio.sleep(0)  # scans go on meanwhile
        if step.plans and not self._may_be_live:
            await self._check_not_live(step)
        return step

    async def send(self, step: WriteStep, guard: Guard) -> dict[PointRef, tuple[WriteStatus, Decimal | None, str]]:
        """For each point: its status, what was read back, and a message. Raises NotSent if nothing left."""
        first = step.plans[0]
        if first.item.in_area or first.item.indexes or len(step.plans) > 1:
            outcomes = await execute_together(self._driver, step.plans, guard)
        else:
            outcomes = [await execute(self._driver, first, guard)]
        if first.item.danger or first.item.needs_initial_mode:
            self.had_side_effects = True
            self.forget()
        return {
            PointRef(plan.item.key, number, plan.bank): _status(plan, number, outcome)
            for plan, outcome in zip(step.plans, outcomes, strict=True)
            for number in plan.values
        }

    async def _is_ready(
        self, wanted_value: WantedValue, source: Projection, numbers: list[int | None], step: WriteStep
    ) -> bool:
        resolve = partial(self._driver.resolve, self._reader.readings, among=numbers)
        try:
            if differs := await resolve(partial(self._reader.differs, wanted_value)):
                await resolve(partial(self._reader.check, wanted_value, source))
        except Refused as refusal:
            if wanted_value.ref in self._put_off or not self._steps:
                step.refused[wanted_value] = str(refusal)
            else:
                self._put_behind_the_next_step(wanted_value.ref)
            return False
        return bool(differs)

    def _put_behind_the_next_step(self, ref: PointRef) -> None:
        """The upper of two limits cannot go below the lower until that has moved, and it comes next."""
        if len(self._steps) < 2 or not (self._steps[1][0] in self._put_off and self._steps[1][0].item == ref.item):
            self._steps.insert(1, [])
        self._steps[1].append(ref)
        self._put_off.add(ref)

    async def _check_not_live(self, step: WriteStep) -> None:
        """An area can be switched to, or a pattern started, while it is being loaded."""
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


def _status(plan: Plan, number: int | None, outcome: WriteOutcome) -> tuple[WriteStatus, Decimal | None, str]:
    """A request can be taken in part, so each point goes by its own read-back."""
    after = outcome.after.get(number)
    if outcome.status is WriteStatus.CONFIRMED or (after == plan.values[number] != plan.before[number]):
        return WriteStatus.CONFIRMED, after, outcome.caveat
    return outcome.status, after, outcome.message
