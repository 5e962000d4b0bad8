"""Writing many cells a step at a time: only what differs, each sent once, and each step read back before the next."""

import asyncio
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

from devices.catalog.readings import Readings
from devices.errors import Refused
from devices.links.link import Guard
from devices.messages import Message
from devices.writes.bulk_reader import Projection, Surveyor, by_item, is_live
from devices.writes.execution import Outcome, Plan, Verdict, carry_out, carry_out_together
from devices.writes.ordering import in_steps
from devices.writes.values import Aim, Cell

# Another master can change a scale at any time, so none is trusted for longer than this.
_FRESH_SECONDS = 10


@dataclass
class Step:
    plans: list[Plan] = field(default_factory=list)
    # Why the device would not take these now.
    refused: dict[Aim, str] = field(default_factory=dict)

    def cells(self) -> Iterable[tuple[Cell, Plan]]:
        return ((Cell(plan.item.key, number, plan.bank), plan) for plan in self.plans for number in plan.values)


class Loader:
    """Its caller holds the surveyor's turn from `prepare` to the end of `send`."""

    def __init__(self, surveyor: Surveyor, aims: Sequence[Aim], *, may_be_live: bool) -> None:
        self._surveyor, self._driver = surveyor, surveyor.driver
        self._aims = {aim.cell: aim for aim in aims}
        self._may_be_live = may_be_live
        self._steps = deque(in_steps(self._driver.catalog, self._aims, self._driver.one_round))
        self._put_off: set[Cell] = set()
        self._read_at = self._driver.clock.monotonic()
        self._stale = False
        # Whether anything has been sent that can change other settings.
        self.had_side_effects = False

    @property
    def cells_left(self) -> int:
        return sum(map(len, self._steps))

    def forget(self) -> None:
        self._surveyor.readings = Readings(self._driver.catalog)
        self._read_at, self._stale = self._driver.clock.monotonic(), True

    async def prepare(self) -> Step:
        """The next step, planned against the device as it is now."""
        cells, surveyor, step = self._steps.popleft(), self._surveyor, Step()
        if self._driver.clock.monotonic() - self._read_at > _FRESH_SECONDS:
            self.forget()
        if self._stale:
            await surveyor.read(cells)
        written: dict[Cell, Decimal] = {}
        for (item, bank), numbers in by_item(self._driver.catalog, cells).items():
            aims = [self._aims[Cell(item.key, number, bank)] for number in numbers]
            source = Projection(surveyor.readings, written)
            if ready := [aim for aim in aims if await self._is_ready(aim, source, numbers, step)]:
                step.plans.append(surveyor.plan(ready, source))
                await self._driver.check_plan(step.plans[-1])
                written.update((aim.cell, aim.value) for aim in ready if aim.value is not None)
            await asyncio.sleep(0)  # scans go on meanwhile
        if step.plans and not self._may_be_live:
            await self._check_not_live(step)
        return step

    async def send(self, step: Step, guard: Guard) -> dict[Cell, tuple[Verdict, Decimal | None, str]]:
        """For each cell: its verdict, what was read back, and a message. Raises NotSent if nothing left."""
        first = step.plans[0]
        if first.item.in_area or first.item.indexes or len(step.plans) > 1:
            outcomes = await carry_out_together(self._driver, step.plans, guard)
        else:
            outcomes = [await carry_out(self._driver, first, guard)]
        if first.item.danger or first.item.needs_initial_mode:
            self.had_side_effects = True
            self.forget()
        return {
            Cell(plan.item.key, number, plan.bank): _verdict(plan, number, outcome)
            for plan, outcome in zip(step.plans, outcomes, strict=True)
            for number in plan.values
        }

    async def _is_ready(self, aim: Aim, source: Projection, numbers: list[int | None], step: Step) -> bool:
        resolve = partial(self._driver.resolve, self._surveyor.readings, among=numbers)
        try:
            if differs := await resolve(partial(self._surveyor.differs, aim)):
                await resolve(partial(self._surveyor.check, aim, source))
        except Refused as refusal:
            if aim.cell in self._put_off or not self._steps:
                step.refused[aim] = str(refusal)
            else:
                self._put_behind_the_next_step(aim.cell)
            return False
        return bool(differs)

    def _put_behind_the_next_step(self, cell: Cell) -> None:
        """The upper of two limits cannot go below the lower until that has moved, and it comes next."""
        if len(self._steps) < 2 or not (self._steps[1][0] in self._put_off and self._steps[1][0].item == cell.item):
            self._steps.insert(1, [])
        self._steps[1].append(cell)
        self._put_off.add(cell)

    async def _check_not_live(self, step: Step) -> None:
        """An area can be switched to, or a pattern started, while it is being loaded."""
        for key in ("program_mode", "pattern") if step.plans[0].item.indexes else ("area",):
            await self._driver.reread(self._surveyor.readings, self._driver.catalog[key])
        for cell, _ in step.cells():
            if is_live(place := self._surveyor.place(cell)):
                raise Refused(Message("{place} has come into use, so the rest was not written.", place=place))


def _verdict(plan: Plan, number: int | None, outcome: Outcome) -> tuple[Verdict, Decimal | None, str]:
    """A request can be taken in part, so each cell goes by its own read-back."""
    after = outcome.after.get(number)
    if outcome.verdict is Verdict.CONFIRMED or (after == plan.values[number] != plan.before[number]):
        return Verdict.CONFIRMED, after, outcome.caveat
    return outcome.verdict, after, outcome.message
