"""A plan: which values are still to be written, in what order, and on what premises.

A preview plays it against the state that it predicts, and the engine against the device. Both take their steps here.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from devices.catalog.layout import Location
from devices.catalog.points import Point
from devices.drivers.point_write import PointWrite
from devices.errors import Refused
from devices.messages import Message
from devices.writes.checks import check_state, check_value
from devices.writes.ordering import in_steps
from devices.writes.reader import PointReader, Projection
from devices.writes.values import PointRef, WantedValue


class _Postponed(NamedTuple):
    waits_for: Collection[PointRef]
    refusal: str


class Selection(NamedTuple):
    """What of a step can be sent now, and what never can. The rest has been postponed."""

    writes: list[PointWrite]
    refusals: dict[PointRef, str]


class WritePlan:
    """`differing` are the points that do not hold their values. The others are written only if a step resets them.

    `follows` gives, for a point, those that must be written before it.
    """

    def __init__(
        self,
        reader: PointReader,
        wanted_values: Iterable[WantedValue],
        differing: Collection[PointRef],
        follows: Mapping[PointRef, set[PointRef]] | None = None,
    ) -> None:
        self._reader = reader
        self._wanted_values = {wanted.ref: wanted for wanted in wanted_values}
        self._final_values = {ref: wanted.value or Decimal(0) for ref, wanted in self._wanted_values.items()}
        self._differing = set(differing)
        self._follows = follows or {}
        self._steps = deque(in_steps(reader.catalog, self._wanted_values))
        self._left = set(self._wanted_values)
        self._postponed: dict[PointRef, _Postponed] = {}
        # Where the plan's own writes may have changed other settings, and where their scale.
        self._changed: set[Location] = set()
        self._rescaled: set[Location] = set()

    @property
    def share_done(self) -> float:
        return 1 - len(self._left) / max(1, len(self._wanted_values))

    @property
    def had_side_effects(self) -> bool:
        return bool(self._changed)

    @property
    def never_freed(self) -> dict[PointRef, str]:
        """Once there is no further step: the postponed values that nothing made way for, each with its refusal."""
        return {ref: postponed.refusal for ref, postponed in self._postponed.items()}

    def wanted(self, ref: PointRef) -> WantedValue:
        """A value, without the premises that the plan's own writes have outdated."""
        wanted = self._wanted_values[ref]
        if self._is_among(ref, self._changed):
            wanted = wanted._replace(expected=None)
        return wanted._replace(scale=None) if self._is_among(ref, self._rescaled) else wanted

    def sv_behind(self, ref: PointRef) -> WantedValue | None:
        """For tuning that goes to whichever level is in use: the SV that was written first, to choose that level."""
        sv = PointRef("sv", ref.number)
        is_levelled = self._reader.catalog[ref.item].level_key and sv in self._follows.get(ref, ())
        return self._wanted_values[sv] if is_levelled and sv not in self._left else None

    def next_step(self) -> list[PointRef]:
        """The points of the next step. There are none once the plan has ended."""
        while self._steps:
            step = self._steps.popleft()
            if needed := [ref for ref in step if ref in self._differing or self._is_among(ref, self._changed)]:
                self.finish(set(step).difference(needed))
                return needed
            self.finish(step)
        return []

    def finish(self, refs: Collection[PointRef]) -> None:
        """Takes points off the plan, and makes those that waited for them the next step."""
        self._left.difference_update(refs)
        freed = [ref for ref, postponed in self._postponed.items() if not self._left.issuperset(postponed.waits_for)]
        for ref in freed:
            del self._postponed[ref]
        self.take_next(freed)

    def take_next(self, refs: Collection[PointRef]) -> None:
        if refs:
            self._steps.extendleft(reversed(in_steps(self._reader.catalog, refs)))

    def note_written(self, points: Iterable[Point]) -> None:
        for point in points:
            if point.item.has_side_effects:
                self._changed.add(Location(point.location.module))
            if point.item.rescales:
                self._rescaled.add(Location(point.location.module))

    async def select(
        self, step: list[PointRef], state: dict[PointRef, Decimal], *, predicted: bool = False
    ) -> Selection:
        """Checks each value of a step, as if `state` and the values before it had been written. They join `state`.

        What a side effect does to limits cannot be `predicted`, so a prediction leaves those to the final state.
        """
        selection = Selection([], {})
        now = Projection(self._reader, state)
        final = Projection(self._reader, self._final_values)
        for ref in step:
            limits_known = not (predicted and self._is_among(ref, self._changed))
            try:
                write = await self._reader.resolve(partial(self._judge, ref, now, final, limits_known), step)
            except Refused as refusal:
                selection.refusals[ref] = str(refusal)
            else:
                if write:
                    selection.writes.append(write)
                    state[ref] = write.value
        return selection

    def _judge(self, ref: PointRef, now: Projection, final: Projection, limits_known: bool) -> PointWrite | None:
        """The write of a value that can be sent now. One that the rest of the plan will make way for is postponed."""
        wanted, point = self._wanted_values[ref], now.point(ref)
        if earlier := self._follows.get(ref, set()) & self._left:
            self._postponed[ref] = _Postponed(
                earlier, Message("No order of the values lets {point} be written.", point=point)
            )
            return None
        checks: list[Callable[[Point, WantedValue], object]] = [check_state, *([check_value] if limits_known else [])]
        for check in checks:
            now.asked.clear()
            try:
                check(point, wanted)
            except Refused as refusal:
                if not (causes := (now.asked & self._left) - {ref}):
                    raise
                check(final.point(ref), wanted)
                self._postponed[ref] = _Postponed(causes, str(refusal))
                return None
        value = point.exact(self._final_values[ref])
        self._reader.driver.access.check_fits(point.item, value)
        point.describe(value)  # so that the outcome can be put into words with the link down
        return PointWrite(point, value)

    def _is_among(self, ref: PointRef, modules: Collection[Location]) -> bool:
        if not modules:
            return False
        module = self._reader.point(ref).location.module
        return module is None or Location(module) in modules or Location() in modules
